package export

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress/snappy"

	"raflag/repository"
	"raflag/schemas"
)

type ndjsonEncoder struct{ out *json.Encoder }

func newNDJSON(w io.Writer) ndjsonEncoder {
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	return ndjsonEncoder{out}
}

func (e ndjsonEncoder) encode(row *Row, v *repository.Version) error {
	return e.out.Encode(struct {
		*Row
		Record    string          `json:"record"`
		Commit    int64           `json:"commit"`
		Place     int             `json:"place"`
		RequestID string          `json:"request_id,omitempty"`
		Hash      string          `json:"hash"`
		Resource  json.RawMessage `json:"resource"`
	}{row, v.Record, v.Commit, v.Place, v.Request.ID, v.Hash, v.Resource})
}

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

func (e csvEncoder) encode(r *Row, _ *repository.Version) error {
	validTo := ""
	if r.ValidTo != nil {
		validTo = schemas.FormatInstant(*r.ValidTo)
	}
	cells := []string{
		r.Patient, r.Type, r.ID, strconv.Itoa(r.Version), r.Status, r.Code, schemas.FormatInstant(r.ValidFrom), validTo,
		r.Action, r.User, r.Organisation, r.RemovalReason, r.RemovalComment, r.CodeSystem, r.System,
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

// rowsPerGroup bounds the memory of a Parquet export: a group is held whole.
const rowsPerGroup = 50_000

type parquetEncoder struct{ out *parquet.GenericWriter[Row] }

func newParquet(w io.Writer) parquetEncoder {
	return parquetEncoder{parquet.NewGenericWriter[Row](w, parquet.MaxRowsPerRowGroup(rowsPerGroup), parquet.Compression(&snappy.Codec{}))}
}

func (e parquetEncoder) encode(row *Row, _ *repository.Version) error {
	_, err := e.out.Write([]Row{*row})
	return err
}

func (e parquetEncoder) finish() error { return e.out.Close() }
