// Package spool sorts more values than fit in memory. The values wait in a
// temporary file, and memory holds 24 bytes for each.
package spool

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"iter"
	"os"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// A Spool holds values that JSON can carry. Add them all, then sort them.
type Spool[T any] struct {
	file   *os.File
	named  bool // the file could not be removed while open
	out    *bufio.Writer
	places []place
	size   int64
}

type place struct {
	key, offset int64
	length      int
}

// A file's name need not be UTF-8.
var anyText = jsontext.AllowInvalidUTF8(true)

// New returns an empty spool. Only its owner can read the file, which loses its
// name at once, so that not even a kill leaves it behind. Windows does not
// allow that, and there [Spool.Close] removes it.
func New[T any]() (*Spool[T], error) {
	file, err := os.CreateTemp("", "raflag-spool-")
	if err != nil {
		return nil, err
	}
	return &Spool[T]{file: file, named: os.Remove(file.Name()) != nil, out: bufio.NewWriterSize(file, 64<<10)}, nil
}

// Close frees the file.
func (s *Spool[T]) Close() error {
	err := s.file.Close()
	if s.named {
		err = errors.Join(err, os.Remove(s.file.Name()))
	}
	return err
}

// Len returns how many values have been added.
func (s *Spool[T]) Len() int { return len(s.places) }

// Add keeps a value.
func (s *Spool[T]) Add(value *T) error {
	data, err := json.Marshal(value, anyText)
	if err != nil {
		return err
	}
	s.places = append(s.places, place{offset: s.size, length: len(data)})
	s.size += int64(len(data))
	_, err = s.out.Write(data)
	return err
}

// Sort returns the groups of values that share a key, lowest key first. Each
// keeps the order in which its values were added. Call it once.
func (s *Spool[T]) Sort(key func(*T) (int64, error)) (iter.Seq[Group[T]], error) {
	if err := s.out.Flush(); err != nil {
		return nil, err
	}
	in := bufio.NewReaderSize(io.NewSectionReader(s.file, 0, s.size), 64<<10)
	for i := range s.places {
		var value T
		err := read(in, s.places[i].length, &value)
		if err == nil {
			s.places[i].key, err = key(&value)
		}
		if err != nil {
			return nil, err
		}
	}
	slices.SortFunc(s.places, func(a, b place) int { return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.offset, b.offset)) })
	return s.groups, nil
}

func (s *Spool[T]) groups(yield func(Group[T]) bool) {
	for rest := s.places; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].key == rest[0].key {
			n++
		}
		if !yield(Group[T]{s.file, rest[:n]}) {
			return
		}
		rest = rest[n:]
	}
}

func read(in io.Reader, length int, value any) error {
	data := make([]byte, length)
	if _, err := io.ReadFull(in, data); err != nil {
		return err
	}
	return json.Unmarshal(data, value, anyText)
}

// A Group is the values of one key, still on disk. Many can be read at once.
type Group[T any] struct {
	file   *os.File
	places []place
}

// Key returns what the values share.
func (g Group[T]) Key() int64 { return g.places[0].key }

// Len returns how many values there are.
func (g Group[T]) Len() int { return len(g.places) }

// Bytes returns the size of the values as JSON.
func (g Group[T]) Bytes() (size int) {
	for _, p := range g.places {
		size += p.length
	}
	return size
}

// Values reads the values one by one.
func (g Group[T]) Values() iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for _, p := range g.places {
			value := new(T)
			if !yield(value, read(io.NewSectionReader(g.file, p.offset, int64(p.length)), p.length, value)) {
				return
			}
		}
	}
}
