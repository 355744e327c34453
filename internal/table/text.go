package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const (
	separators = ",\t;|"

	// maxRow bounds a row in bytes, and so what an unclosed quotation can swallow.
	maxRow = 1 << 20
)

// A Text is CSV, or the same with another separator.
type Text struct {
	Sheet
	// Western is set, as the rows are read, if the first cell beyond ASCII is not
	// UTF-8. Such cells are then read as Windows-1252, in which Excel saves CSV
	// in the UK. In a file that has shown itself to be UTF-8, they stay invalid.
	Western bool
	unicode bool
}

// NewText takes the separator that gives the best row, by the caller's score, in
// as much of the text as the reader can buffer.
func NewText(in *bufio.Reader, score func(Row) int) *Text {
	head, _ := in.Peek(in.Size()) // an error comes again when the rows are read
	separator, best := separators[0], 0
	for _, candidate := range []byte(separators) {
		for row, err := range newText(bufio.NewReader(bytes.NewReader(head)), candidate).Rows {
			if points := score(row); err == nil && points > best {
				separator, best = candidate, points
			}
		}
	}
	return newText(in, separator)
}

func newText(in *bufio.Reader, separator byte) *Text {
	t, s := &Text{Sheet: Sheet{Epoch: epoch1900}}, splitter{in: in, separator: separator}
	t.Rows = func(yield func(Row, error) bool) {
		for number := 1; !s.ended; number++ {
			cells, err := s.row()
			if err != nil {
				yield(Row{}, fmt.Errorf("row %d: %w", number, err))
				return
			}
			for i := range cells {
				cells[i] = t.decode(cells[i])
			}
			if row := (Row{Number: number, Cells: tidy(cells), Width: len(cells)}); len(row.Cells) > 0 && !yield(row, nil) {
				return
			}
		}
	}
	return t
}

func (t *Text) decode(cell string) string {
	// An invalid byte counts as one character, so this holds only for real UTF-8.
	t.unicode = t.unicode || !t.Western && utf8.RuneCountInString(cell) < len(cell)
	if t.unicode || utf8.ValidString(cell) {
		return cell
	}
	t.Western = true
	cell, _ = charmap.Windows1252.NewDecoder().String(cell) // it takes any byte
	return cell
}

// A splitter cuts text into cells. With encoding/csv, either a 5" in a note is
// an error, or an unclosed quotation swallows other patients' rows without a
// word. Nor does it count blank rows, or end one at a lone carriage return.
type splitter struct {
	in        *bufio.Reader
	separator byte
	size      int // of the row so far
	ended     bool
}

var errUnclosed = errors.New("a cell opens with a quotation mark that is not closed")

func (s *splitter) row() (cells []string, err error) {
	var cell []byte
	quoted := false
	for s.size = 0; ; {
		c, err := s.next()
		switch {
		case err != nil:
			return nil, err
		case s.ended || c == '\n':
			return append(cells, string(cell)), nil
		case c == s.separator:
			cells, cell, quoted = append(cells, string(cell)), cell[:0], false
		case c == '"' && !quoted && len(bytes.TrimLeft(cell, " ")) == 0:
			if cell, err = s.quotation(); err != nil {
				return nil, err
			}
			quoted = true
		default:
			cell = append(cell, c)
		}
	}
}

// quotation reads on from an opening quotation mark to the closing one.
func (s *splitter) quotation() (text []byte, err error) {
	for {
		c, err := s.next()
		switch {
		case s.ended || s.size > maxRow:
			return nil, errUnclosed
		case err != nil:
			return nil, err
		case c != '"' || s.skip('"'):
			text = append(text, c)
		case s.atEndOfCell():
			return text, nil
		case bytes.ContainsRune(text, '\n'):
			// The quotation was never closed, and this mark opens a cell of a later
			// row.
			return nil, errUnclosed
		default:
			return fmt.Appendf(nil, `"%s"`, text), nil // as in: "Jo" is her name
		}
	}
}

// atEndOfCell looks ahead, past any spaces.
func (s *splitter) atEndOfCell() bool {
	ahead, _ := s.in.Peek(256)
	ahead = bytes.TrimLeft(ahead, " ")
	return len(ahead) == 0 || ahead[0] == s.separator || strings.IndexByte("\r\n", ahead[0]) >= 0
}

// next returns the next byte, with any ending of a line as one \n.
func (s *splitter) next() (byte, error) {
	s.size++
	if s.size > maxRow {
		return 0, errors.New("the row is over the limit of 1 MiB")
	}
	c, err := s.in.ReadByte()
	s.ended = errors.Is(err, io.EOF)
	if s.ended {
		return 0, nil
	}
	if c == '\r' {
		s.skip('\n')
		c = '\n'
	}
	return c, err
}

func (s *splitter) skip(c byte) bool {
	ahead, _ := s.in.Peek(1)
	if len(ahead) == 0 || ahead[0] != c {
		return false
	}
	_, _ = s.in.Discard(1) // it is buffered
	return true
}
