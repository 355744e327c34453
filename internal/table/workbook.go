package table

import (
	"archive/zip"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"

	"github.com/xuri/excelize/v2"
)

// Uncalculated stands in a workbook's cell whose formula has no saved result.
const Uncalculated = "#UNCALCULATED!"

// A workbook is an open .xlsx file.
type workbook struct {
	parts
	cells       *excelize.File
	sharedTexts int
}

// ReadWorkbook gives each sheet of an .xlsx file to read. Damage to a sheet shows
// only as an error among its rows.
func ReadWorkbook(path string, read func(Sheet) error) (err error) {
	zipped, err := zip.OpenReader(path)
	if err != nil {
		return fmt.Errorf("not a readable .xlsx workbook (it may have been cut short): %w", err)
	}
	defer func() { err = errors.Join(err, zipped.Close()) }()
	// Large parts are unpacked into this folder, which only its owner can open.
	dir, err := os.MkdirTemp("", "raflag-workbook-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	book, err := openWorkbook(zipped.File, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, book.cells.Close()) }()

	epoch := epoch1900
	if book.from1904 {
		epoch = epoch1904
	}
	for i, sheet := range book.sheets {
		if err := read(Sheet{Name: sheet.name, Hidden: sheet.hidden, Exact: true, Epoch: epoch, Rows: book.rows(i)}); err != nil {
			return err
		}
	}
	return nil
}

func openWorkbook(files []*zip.File, dir string) (book *workbook, err error) {
	book = &workbook{}
	if book.parts, err = findParts(files); err != nil {
		return nil, err
	}
	if book.sharedTexts, err = book.countSharedTexts(); err != nil {
		return nil, err
	}
	plain := filepath.Join(dir, "plain.xlsx")
	if err := book.writePlain(plain); err != nil {
		return nil, err
	}
	book.cells, err = excelize.OpenFile(plain, excelize.Options{RawCellValue: true, TmpDir: dir, UnzipXMLSizeLimit: 4 << 20})
	if err != nil {
		return nil, fmt.Errorf("not a readable .xlsx workbook: %w", err)
	}
	return book, nil
}

// rows yields what can be read of a sheet, and then any damage. The caller can so
// tell whether the damaged sheet is one that it needs.
func (w *workbook) rows(index int) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		if w.sheets[index].file == nil {
			yield(Row{}, errors.New("the workbook is damaged: it lacks this sheet's cells"))
			return
		}
		surveyed, damage := w.survey(w.sheets[index], w.sharedTexts)
		rows, err := w.cells.Rows(plainName(index))
		if err != nil {
			yield(Row{}, err)
			return
		}
		defer func() { _ = rows.Close() }() // it only reads
		mender := newMender(surveyed)
		for number := 1; rows.Next(); number++ {
			row := Row{Number: number, Hidden: rows.GetRowOpts().Hidden}
			if row.Cells, err = rows.Columns(); err != nil {
				yield(Row{}, fmt.Errorf("row %d: %w", number, err))
				return
			}
			mender.mend(&row)
			if len(row.Cells) > 0 && !yield(row, nil) {
				return
			}
		}
		if err := errors.Join(damage, rows.Error()); err != nil {
			yield(Row{}, err)
		}
	}
}
