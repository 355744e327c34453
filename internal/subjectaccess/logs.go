package subjectaccess

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"time"
)

// longestLine is in bytes. The line of a full clinic list or Bundle is far shorter.
const longestLine = 16 << 20

// A logLine is the part of a line of the access log that the page needs.
type logLine struct {
	Time                       time.Time
	User, Organisation, System string
	Method, Path               string
	Status                     int
	Patients                   []string
}

// A logFile stays open and keeps the size that it had, so that each reading of it
// gives the same lines while a server appends to it or rotates it.
type logFile struct {
	*os.File
	info os.FileInfo
}

type logFiles []logFile

// openLogs opens each file once, however many times it is named.
func openLogs(paths []string) (logs logFiles, err error) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err == nil && !info.Mode().IsRegular() {
			err = fmt.Errorf("%s is not a file: name each access log itself", path)
		}
		if err != nil {
			logs.close()
			return nil, err
		}
		if slices.ContainsFunc(logs, func(f logFile) bool { return os.SameFile(f.info, info) }) {
			continue
		}
		f, err := os.Open(path) //nolint:gosec // the operator names the file
		if err != nil {
			logs.close()
			return nil, err
		}
		logs = append(logs, logFile{f, info})
	}
	return logs, nil
}

func (logs logFiles) close() {
	for _, f := range logs {
		_ = f.Close() // it was only read
	}
}

// A Period is a stretch of time for which there are logs.
type Period struct{ First, Last time.Time }

// Coverage says how much the logs can tell.
type Coverage struct {
	// Periods are in order. A new one starts after a day or more that no file covers.
	Periods []Period
	// Unreadable counts the damaged lines, such as a crash leaves.
	Unreadable int
}

// scan calls found with each line that has one of some NHS numbers anywhere in it.
func (logs logFiles) scan(ctx context.Context, own numbers, found func(logLine)) (Coverage, error) {
	var (
		coverage  Coverage
		beginning = map[[sha256.Size]byte]string{}
	)
	for _, f := range logs {
		s := fileScan{found: found}
		for _, number := range own {
			s.wanted = append(s.wanted, []byte(number))
		}
		if err := s.run(ctx, io.NewSectionReader(f, 0, f.info.Size())); err != nil {
			return coverage, fmt.Errorf("%s: %w", f.Name(), err)
		}
		coverage.Unreadable += s.unreadable
		if s.period.First.IsZero() {
			continue
		}
		if other, seen := beginning[s.firstLine]; seen {
			return coverage, fmt.Errorf("%s and %s are copies of one log, which would be counted twice: leave out the shorter", other, f.Name())
		}
		beginning[s.firstLine] = f.Name()
		coverage.Periods = append(coverage.Periods, s.period)
	}
	coverage.Periods = joined(coverage.Periods)
	return coverage, nil
}

func joined(periods []Period) (all []Period) {
	slices.SortFunc(periods, func(a, b Period) int { return a.First.Compare(b.First) })
	for _, p := range periods {
		if len(all) == 0 || p.First.Sub(all[len(all)-1].Last) >= 24*time.Hour {
			all = append(all, p)
		}
		all[len(all)-1].include(p.Last)
	}
	return all
}

func (p *Period) include(t time.Time) {
	if p.First.IsZero() || t.Before(p.First) {
		p.First = t
	}
	if t.After(p.Last) {
		p.Last = t
	}
}

// A fileScan is one reading of one file.
type fileScan struct {
	wanted [][]byte
	found  func(logLine)

	period     Period
	firstLine  [sha256.Size]byte
	unreadable int
}

func (s *fileScan) run(ctx context.Context, file io.Reader) error {
	text, err := unzipped(file)
	if err != nil {
		return err
	}
	lines, count := bufio.NewScanner(text), 0
	lines.Buffer(make([]byte, 256<<10), longestLine)
	for lines.Scan() {
		count++
		if count%1000 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		line := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\uFEFF")))
		if len(line) > 0 {
			s.read(line)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("cannot be read beyond line %d: %w", count, err)
	}
	if s.period.First.IsZero() && s.unreadable > 0 {
		return fmt.Errorf("none of its %d lines is of an access log: give the files of --audit-log, in UTF-8, plain or gzipped", s.unreadable)
	}
	return nil
}

func unzipped(file io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(file)
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" { // a failure to read comes again
		return gzip.NewReader(buffered)
	}
	return buffered, nil
}

var lineStart = []byte(`{"time":"`)

func (s *fileScan) read(text []byte) {
	// A crash can cut a line short, and the server's next line is then joined to
	// it.
	if last := bytes.LastIndex(text, lineStart); last > 0 {
		s.unreadable++
		text = text[last:]
	}
	wanted := slices.ContainsFunc(s.wanted, func(number []byte) bool { return bytes.Contains(text, number) })
	at, plain := timeOf(text)
	var line logLine
	if wanted || !plain {
		if json.Unmarshal(text, &line) != nil || line.Time.IsZero() || line.Method == "" {
			s.unreadable++
			return
		}
		at = line.Time
	}
	if s.period.First.IsZero() {
		s.firstLine = sha256.Sum256(text)
	}
	s.period.include(at)
	if wanted {
		s.found(line)
	}
}

// timeOf reads the time of a whole line that is laid out as the server writes it.
// Most lines are about other patients, and this spares decoding them.
func timeOf(text []byte) (at time.Time, ok bool) {
	rest, ok := bytes.CutPrefix(text, lineStart)
	if !ok || !bytes.HasSuffix(rest, []byte("}")) || !bytes.Contains(rest, []byte(`"method":"`)) {
		return at, false
	}
	stamp, _, _ := bytes.Cut(rest, []byte(`"`))
	err := at.UnmarshalText(stamp)
	return at, err == nil
}
