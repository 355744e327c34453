package table

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"

	"github.com/xuri/excelize/v2"
	"golang.org/x/net/html/charset"
	"golang.org/x/sync/errgroup"
)

// ReadWorkbook gives each sheet of an .xlsx file to read. An error can come
// after the last of them, and then none can be trusted to be whole.
func ReadWorkbook(path string, read func(Sheet) error) (err error) {
	// Large parts are unpacked into this folder, which only its owner can open.
	dir, err := os.MkdirTemp("", "raflag-workbook-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	book, err := excelize.OpenFile(path, excelize.Options{RawCellValue: true, TmpDir: dir, UnzipXMLSizeLimit: 4 << 20})
	if err != nil {
		return fmt.Errorf("not a readable .xlsx workbook: %w", err)
	}
	defer func() { err = errors.Join(err, book.Close()) }()
	if book.SheetCount == 0 {
		return errors.New("a zip file, but no .xlsx workbook: save it as one, or unpack it")
	}

	properties, err := book.GetWorkbookProps()
	if err != nil {
		return err
	}
	epoch := epoch1900
	if properties.Date1904 != nil && *properties.Date1904 {
		epoch = epoch1904
	}
	var check errgroup.Group
	check.Go(func() error { return checkSyntax(path) })
	for _, name := range book.GetSheetList() {
		visible, err := book.GetSheetVisible(name)
		if err == nil {
			err = read(Sheet{Name: name, Hidden: !visible, Exact: true, Epoch: epoch, Rows: rowsOf(book, name)})
		}
		if err != nil {
			return err
		}
	}
	return check.Wait()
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

// checkSyntax reads the parts that hold cells. Excelize takes broken XML in one
// for the end of the sheet, which would lose the later rows without a word.
func checkSyntax(path string) (err error) {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, archive.Close()) }()
	for _, file := range archive.File {
		name := strings.ToLower(file.Name)
		if !strings.HasSuffix(name, ".xml") || !strings.Contains(name, "worksheets") && !strings.Contains(name, "sharedstrings") {
			continue
		}
		part, err := file.Open()
		if err != nil {
			return err
		}
		decoder := xml.NewDecoder(part)
		decoder.CharsetReader = charset.NewReaderLabel
		for err == nil {
			_, err = decoder.Token()
		}
		if !errors.Is(err, io.EOF) {
			return fmt.Errorf("the workbook is damaged in %q: %w", file.Name, err)
		}
	}
	return nil
}
