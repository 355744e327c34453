package main

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// writeFile lets fill write a file, or standard output if the path is empty or
// "-". A file gets its name only once it is complete, and only its owner can
// read it.
func writeFile(path string, fill func(io.Writer) error) error {
	buffered := func(f *os.File) error {
		w := bufio.NewWriterSize(f, 256<<10)
		if err := fill(w); err != nil {
			return err
		}
		return w.Flush()
	}
	if path == "" || path == "-" {
		return buffered(os.Stdout)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	// A pipe or a device must not be replaced.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0) //nolint:gosec // the operator names the file
		if err != nil {
			return err
		}
		return errors.Join(buffered(f), f.Close())
	}

	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*.partial")
	if err != nil {
		return err
	}
	if err = errors.Join(buffered(f), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return nil
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// A progress is a bar that shows only on a terminal. Failing to draw it is no
// reason to stop.
type progress struct{ bar *progressbar.ProgressBar }

// newProgress takes a total that may be rough, or -1 if there is none.
func newProgress(label string, total int64) progress {
	if !isTerminal(os.Stderr) || total == 0 {
		return progress{}
	}
	return progress{progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(label), progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true),
		// A spinner on a timer of its own would go on drawing after it is cleared.
		progressbar.OptionSetSpinnerChangeInterval(0))}
}

func (p progress) add(n int) {
	if p.bar != nil {
		_ = p.bar.Add(n)
	}
}

func (p progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
