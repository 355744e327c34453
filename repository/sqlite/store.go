// Package sqlite stores versions in one file, for a server without MongoDB.
// Other processes can read the file while the server runs.
package sqlite

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	driver "modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"raflag/repository"
)

// FileName is the store's name within its folder.
const FileName = "raflag.db"

//go:embed schema.sql
var schema string

// SQLite's settings:
//
// A negative cache_size is in KiB. The cache really uses about twice that much
// memory.
//
// wal_autocheckpoint is raised so that the busy pages of the indexes are
// rewritten less often.
//
// The write-ahead log grows for as long as a reader, such as a backup, holds
// it. journal_size_limit shrinks it again afterwards.
var (
	readerPragmas = []string{"query_only(true)", "cache_size(-4096)"}
	writerPragmas = []string{
		"journal_mode(WAL)", "cache_size(-4096)", "wal_autocheckpoint(4000)", "journal_size_limit(20000000)",
	}
)

// Options adjust [Open].
type Options struct {
	// ReadOnly opens a store that must exist already.
	ReadOnly bool
	// Throwaway never waits for the disk, so a power cut can spoil the store. It
	// is for one that is deleted when the process ends.
	Throwaway bool
}

func (o Options) writerPragmas() []string {
	if o.Throwaway {
		return append([]string{"synchronous(OFF)"}, writerPragmas...)
	}
	return append([]string{"synchronous(FULL)", "fullfsync(true)"}, writerPragmas...)
}

// A Store is a [repository.Store] in SQLite.
type Store struct {
	// SQLite takes one writer at a time, and readers beside it.
	writer, readers *pool
}

var (
	_ repository.Store      = (*Store)(nil)
	_ repository.ManyReader = (*Store)(nil)
)

// Open opens the store in a folder, making both if need be.
func Open(ctx context.Context, dir string, o Options) (*Store, error) {
	path, err := filepath.Abs(filepath.Join(dir, FileName))
	if err != nil {
		return nil, err
	}
	if o.ReadOnly {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s holds %w", dir, repository.ErrNoStore)
		}
	} else if err := createPrivate(path); err != nil {
		return nil, err
	}

	s := &Store{}
	if s.readers, err = openPool(path, min(max(2, runtime.GOMAXPROCS(0)), 8), readerPragmas...); err != nil {
		return nil, err
	}
	if o.ReadOnly {
		s.writer = s.readers
	} else if s.writer, err = openPool(path, 1, o.writerPragmas()...); err != nil {
		return nil, errors.Join(err, s.readers.db.Close())
	}
	if err := s.prepare(ctx, o.ReadOnly); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, classify(err)), s.Close())
	}
	return s, nil
}

// createPrivate makes an empty file that only its owner can read. SQLite gives
// its other files the same mode.
func createPrivate(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	// Never open one that exists: closing it would drop this process's locks on it.
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600) //nolint:gosec // the operator names the folder
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return f.Close()
}

func dataSource(path string, pragmas []string) string {
	query := url.Values{"_pragma": append([]string{"busy_timeout(4000)"}, pragmas...)}
	location := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query.Encode()}
	return location.String()
}

func (s *Store) prepare(ctx context.Context, readOnly bool) error {
	format, err := s.writer.format(ctx)
	switch {
	case err != nil || format > 0:
		return err
	case readOnly:
		return fmt.Errorf("the file holds %w", repository.ErrNoStore)
	}
	return s.writer.transact(ctx, func() error {
		// Another process may have got here first.
		if format, err := s.writer.format(ctx); err != nil || format > 0 {
			return err
		}
		_, err := s.writer.db.ExecContext(ctx, schema+setFormat)
		return err
	})
}

// Grouping implements [repository.Store].
func (s *Store) Grouping() repository.Grouping { return repository.Grouping{Writers: 1, Members: 64} }

// Ping implements [repository.Store].
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.Format(ctx)
	return err
}

// Close implements [repository.Store].
func (s *Store) Close() error { return errors.Join(s.readers.db.Close(), s.writer.db.Close()) }

// classify marks the errors that can pass, such as a full disk, as
// [repository.ErrUnavailable].
func classify(err error) error {
	switch code(err) {
	case codes.SQLITE_FULL, codes.SQLITE_IOERR, codes.SQLITE_BUSY, codes.SQLITE_LOCKED, codes.SQLITE_CANTOPEN, codes.SQLITE_NOMEM:
		return unavailable(err)
	}
	return err
}

// code returns an error's primary result code, or 0.
func code(err error) int {
	if e, ok := errors.AsType[*driver.Error](err); ok {
		return e.Code() & 0xFF
	}
	return 0
}

func unavailable(err error) error { return fmt.Errorf("%w: %w", repository.ErrUnavailable, err) }
