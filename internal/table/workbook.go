package table

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
	"golang.org/x/net/html/charset"
	"golang.org/x/sync/errgroup"
)

// ReadWorkbook gives each sheet of an .xlsx file to read. An error can come
// after the last of them, and then none can be trusted to be whole. It returns
// how many cells read as empty because no result was saved with their formula.
func ReadWorkbook(path string, read func(Sheet) error) (uncalculated int, err error) {
	// Large parts are unpacked into this folder, which only its owner can open.
	dir, err := os.MkdirTemp("", "raflag-workbook-")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	book, err := excelize.OpenFile(path, excelize.Options{RawCellValue: true, TmpDir: dir, UnzipXMLSizeLimit: 4 << 20})
	if err != nil {
		return 0, fmt.Errorf("not a readable .xlsx workbook (if it is another kind, such as .ods, save it as .xlsx): %w", err)
	}
	defer func() { err = errors.Join(err, book.Close()) }()
	if book.SheetCount == 0 {
		return 0, errors.New("a zip file, but no .xlsx workbook: save it as one, or unpack it")
	}

	properties, err := book.GetWorkbookProps()
	if err != nil {
		return 0, err
	}
	epoch := epoch1900
	if properties.Date1904 != nil && *properties.Date1904 {
		epoch = epoch1904
	}
	var (
		check    errgroup.Group
		formulas int
	)
	check.Go(func() (err error) {
		formulas, err = inspect(path)
		return err
	})
	for _, name := range book.GetSheetList() {
		visible, err := book.GetSheetVisible(name)
		if err == nil {
			err = read(Sheet{Name: name, Hidden: !visible, Exact: true, Epoch: epoch, Rows: rowsOf(book, name)})
		}
		if err != nil {
			return 0, err
		}
	}
	err = check.Wait()
	return formulas, err
}

func rowsOf(book *excelize.File, sheet string) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		rows, err := book.Rows(sheet)
		if err != nil {
			yield(Row{}, err)
			return
		}
		defer func() { _ = rows.Close() }() // it only reads
		for number := 1; rows.Next(); number++ {
			row := Row{Number: number, Hidden: rows.GetRowOpts().Hidden}
			if row.Cells, err = rows.Columns(); err != nil {
				yield(Row{}, fmt.Errorf("row %d: %w", number, err))
				return
			}
			if row.Cells = tidy(row.Cells); len(row.Cells) > 0 && !yield(row, nil) {
				return
			}
		}
		if err := rows.Error(); err != nil {
			yield(Row{}, err)
		}
	}
}

// inspect reads the parts that hold cells, for two losses of which Excelize says
// nothing. It takes broken XML for the end of a sheet, and a formula with no
// saved result for an empty cell. Those formulas are counted.
func inspect(path string) (uncalculated int, err error) {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, archive.Close()) }()
	for _, file := range archive.File {
		name := strings.ToLower(file.Name)
		if !strings.HasSuffix(name, ".xml") || !strings.Contains(name, "worksheets") && !strings.Contains(name, "sharedstrings") {
			continue
		}
		part, err := file.Open()
		if err != nil {
			return 0, err
		}
		n, err := countUncalculated(part)
		if err != nil {
			return 0, fmt.Errorf("the workbook is damaged in %q: %w", file.Name, err)
		}
		uncalculated += n
	}
	return uncalculated, nil
}

func countUncalculated(part io.Reader) (n int, err error) {
	decoder := xml.NewDecoder(part)
	decoder.CharsetReader = charset.NewReaderLabel
	textResult := xml.Attr{Name: xml.Name{Local: "t"}, Value: "str"} // which may rightly be empty
	var (
		element       string
		isText, waits bool
	)
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return n, nil
		} else if err != nil {
			return 0, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if element = token.Name.Local; element == "c" {
				isText, waits = slices.Contains(token.Attr, textResult), false
			}
			waits = waits || element == "f" && !isText
		case xml.CharData:
			waits = waits && element != "v"
		case xml.EndElement:
			if token.Name.Local == "c" && waits {
				n++
			}
		}
	}
}
