package importer

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"raflag/internal/table"
)

// headSize is how much of a file is looked at to tell what it is.
const headSize = 256 << 10

// markupStart matches what may come before the first element of HTML or XML.
const markupStart = `^(?s:\s|<\?.*?\?>|<!--.*?-->)*`

var (
	webPage     = regexp.MustCompile(`(?i)` + markupStart + `<(!doctype html|html|head|body|meta|link|title|style|table|div|p|br|h\d)[\s/>]|^MIME-Version:`)
	oldWorkbook = regexp.MustCompile(markupStart + `<(\w+:)?Workbook\s`)
)

// A reading is the first pass over one file.
type reading struct {
	*Import
	path string
	// step is called for each row or resource, and may stop the reading.
	step func() error
}

// Read takes in a file, or standard input for "-". What kind it is shows in its
// content, whatever its name. It tells progress of each row or resource.
func (im *Import) Read(ctx context.Context, path string, progress func(rows int)) (err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil { //nolint:gosec // the operator names the file
			return err
		}
		defer func() { err = errors.Join(err, file.Close()) }()
	}
	r := reading{im, path, func() error { progress(1); return ctx.Err() }}
	if err := r.read(file); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// unpack returns a file's text, unzipped and decoded, or reports that it is a workbook.
func (r reading) unpack(file *os.File) (text *bufio.Reader, isWorkbook bool, err error) {
	in := bufio.NewReaderSize(file, headSize)
	info, err := file.Stat()
	if err != nil {
		return nil, false, err
	}
	direct := r.path != "-" && info.Mode().IsRegular()
	if startsWith(in, "\x1F\x8B") {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, false, err
		}
		in, direct = bufio.NewReaderSize(whole{unzipped}, headSize), false
	}
	switch zipped := startsWith(in, "PK\x03\x04"); {
	case zipped && direct:
		return nil, true, nil
	case zipped:
		return nil, false, errors.New("a workbook must be a plain file, not gzipped or piped")
	case startsWith(in, "\xD0\xCF\x11\xE0"):
		return nil, false, errors.New("an .xls workbook, or one with a password: save it as .xlsx with none")
	}
	text, err = r.decoded(in)
	return text, false, err
}

func (r reading) read(file *os.File) error {
	in, isWorkbook, err := r.unpack(file)
	if err != nil {
		return err
	}
	if isWorkbook {
		return r.readWorkbook()
	}
	head, err := in.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	head = bytes.TrimSpace(head)
	switch {
	case len(head) == 0:
		r.remark(source{file: r.path}, "the file is empty")
		return nil
	case webPage.Match(head):
		return errors.New("an HTML page, as some systems save under the name .xls: open it in a spreadsheet and save it as .xlsx")
	case head[0] == '<' && oldWorkbook.Match(head):
		return errors.New("a workbook in Excel 2003's XML, as some systems save under the name .xls: open it in a spreadsheet and save it as .xlsx")
	case head[0] == '<':
		return r.fhirReader().readXML(in)
	case head[0] == '{' || head[0] == '[' && bytes.HasPrefix(bytes.TrimSpace(head[1:]), []byte("{")):
		return r.fhirReader().readJSON(in, head)
	}
	text := table.NewText(in, r.headerScore)
	if err = r.readSheet(text.Sheet); errors.Is(err, errNoHeader) {
		return fmt.Errorf("read as a table, since it does not start as JSON or XML does: %w", err)
	}
	if text.Western {
		r.remark(source{file: r.path}, "not UTF-8, so read as Windows-1252; give --encoding if it is in another")
	}
	return err
}

func startsWith(in *bufio.Reader, prefix string) bool {
	head, _ := in.Peek(len(prefix)) // an error comes again with the next read
	return string(head) == prefix
}

// whole is a reader that returns a clear error if a gzipped file was cut short.
// Some parsers would otherwise report that as a flaw in the content.
type whole struct{ io.Reader }

func (w whole) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the gzipped file is cut short")
	}
	return n, err
}

// decoded returns the text in UTF-8, with no byte order mark. If the first
// bytes show the encoding, --encoding is ignored. If neither gives one, the
// bytes are left as they are.
func (r reading) decoded(in *bufio.Reader) (*bufio.Reader, error) {
	const mark = "\uFEFF"
	var from encoding.Encoding
	switch head, _ := in.Peek(2); {
	case startsWith(in, mark):
		_, err := in.Discard(len(mark))
		return in, err
	case len(head) < 2:
		return in, nil
	case startsWith(in, "\xFF\xFE") || head[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case startsWith(in, "\xFE\xFF") || head[0] == 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case r.options.Encoding == "":
		return in, nil
	default:
		var err error
		if from, err = htmlindex.Get(r.options.Encoding); err != nil {
			return nil, fmt.Errorf("--encoding %q is not known: give a name such as utf-8, windows-1250 or macintosh", r.options.Encoding)
		}
	}
	return bufio.NewReaderSize(transform.NewReader(in, from.NewDecoder()), headSize), nil
}
