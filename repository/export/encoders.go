package export

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress/snappy"

	"raflag/schemas"
)

type ndjsonEncoder struct{ out *json.Encoder }

func newNDJSON(w io.Writer) ndjsonEncoder {
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	return ndjsonEncoder{out}
}

func (e ndjsonEncoder) encode(l *line) error { return e.out.Encode(l) }

func (ndjsonEncoder) finish() error { return nil }

type csvEncoder struct{ out *csv.Writer }

func newCSV(w io.Writer) (csvEncoder, error) {
	var header []string
	for _, column := range parquet.SchemaOf(Row{}).Fields() {
		header = append(header, column.Name())
	}
	out := csv.NewWriter(w)
	return csvEncoder{out}, out.Write(header)
}

func (e csvEncoder) encode(l *line) error {
	r := &l.Row
	validTo := ""
	if r.ValidTo != nil {
		validTo = schemas.FormatInstant(*r.ValidTo)
	}
	cells := []string{
		r.Patient, r.Type, r.ID, strconv.Itoa(r.Version), r.Status, r.Code, schemas.FormatInstant(r.ValidFrom), validTo,
		r.Action, r.User, r.Organisation, r.RemovalReason, r.RemovalComment, r.CodeSystem, r.System,
		r.Display, r.Category, r.CategoryDisplay, r.Kind, r.Recorded,
	}
	for i, cell := range cells {
		if runsAsFormula(cell) {
			cells[i] = "'" + cell
		}
	}
	return e.out.Write(cells)
}

// runsAsFormula includes the full-width signs, which Excel takes in some locales.
func runsAsFormula(cell string) bool {
	return strings.IndexAny(cell, "\t\r") == 0 || strings.IndexAny(strings.TrimLeftFunc(cell, unicode.IsSpace), "=+-@＝＋－＠") == 0
}

func (e csvEncoder) finish() error {
	e.out.Flush()
	return e.out.Error()
}

// These bound the memory of a Parquet export, since a group is held whole.
const rowsPerGroup, textPerGroup = 50_000, 16 << 20

type parquetEncoder struct {
	out  *parquet.GenericWriter[Row]
	rows []Row // waiting: the writer is much faster given many at once
	text int   // bytes of free text in the group
}

func newParquet(w io.Writer) *parquetEncoder {
	return &parquetEncoder{
		out: parquet.NewGenericWriter[Row](w, parquet.MaxRowsPerRowGroup(rowsPerGroup), parquet.Compression(&snappy.Codec{}),
			// fastparquet cannot read the defaults.
			parquet.DefaultEncodingFor(parquet.ByteArray, &parquet.Plain), parquet.DataPageVersion(1)),
		rows: make([]Row, 0, 256),
	}
}

func (e *parquetEncoder) encode(l *line) error {
	e.rows = append(e.rows, l.Row)
	e.text += l.freeText()
	if e.text >= textPerGroup {
		e.text = 0
		return errors.Join(e.write(), e.out.Flush())
	}
	if len(e.rows) == cap(e.rows) {
		return e.write()
	}
	return nil
}

func (e *parquetEncoder) write() error {
	_, err := e.out.Write(e.rows)
	e.rows = e.rows[:0]
	return err
}

func (e *parquetEncoder) finish() error { return errors.Join(e.write(), e.out.Close()) }
