package export_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/export"
	"raflag/repository/sqlite"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const patient = "9990000018"

// parquetOf stores resources as they are, and exports them.
func parquetOf(t *testing.T, o export.Options, resources ...*schemas.Element) (rows []export.Row, groups int) {
	t.Helper()
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{})
	require.NoError(t, err)
	r := repository.New(store, time.Now)
	defer func() { require.NoError(t, r.Close()) }()
	_, err = r.Update(t.Context(), repository.Update{Record: "record"}, func([]repository.Version, time.Time) (changes []repository.Change, _ error) {
		for i, resource := range resources {
			changes = append(changes, repository.Change{Resource: resource.Set("id", fmt.Sprint(i))})
		}
		return changes, nil
	})
	require.NoError(t, err)

	var out bytes.Buffer
	o.Format, o.Types = export.Parquet, []string{"Flag", "Appointment", "Schedule"}
	_, err = export.Run(t.Context(), store, &out, time.Now(), o)
	require.NoError(t, err)
	rows, err = parquet.Read[export.Row](bytes.NewReader(out.Bytes()), int64(out.Len()))
	require.NoError(t, err)
	file, err := parquet.OpenFile(bytes.NewReader(out.Bytes()), int64(out.Len()))
	require.NoError(t, err)
	return rows, len(file.RowGroups())
}

func TestManyPagesKeepTheirOrder(t *testing.T) {
	flags := make([]*schemas.Element, 2100)
	for i := range flags {
		flags[i] = schemas.New("Flag")
	}
	for i := range 18 {
		flags[100*i].Set("code.text", strings.Repeat("x", 1<<20))
	}
	rows, groups := parquetOf(t, export.Options{}, flags...)
	require.Len(t, rows, len(flags))
	for i := range rows {
		require.Equal(t, fmt.Sprint(i), rows[i].ID)
	}
	require.Equal(t, 2, groups, "long texts end a group early")
}

func TestOnlyACancellationHasItsReason(t *testing.T) {
	resources := []*schemas.Element{
		synthetic.Flag(patient, synthetic.EasyRead, ""),
		schemas.New("Appointment").Set("status", "booked"),
		schemas.New("Appointment").Set("status", "cancelled"),
	}
	for _, resource := range resources {
		resource.AddExtension(nhs.CancellationReason).Set("valueString", "Why.")
	}
	rows, _ := parquetOf(t, export.Options{}, resources...)
	require.Equal(t, []string{"", "", "Why."}, []string{rows[0].RemovalReason, rows[1].RemovalReason, rows[2].RemovalReason})
}

func TestWhatIsOutOfUseIsNotActive(t *testing.T) {
	rows, _ := parquetOf(t, export.Options{At: time.Now().Add(time.Hour)}, schemas.New("Schedule").Set("active", "false"), schemas.New("Schedule"))
	require.Len(t, rows, 1)
	require.Equal(t, "1", rows[0].ID)
}

func TestPseudonymsKeepOnlyConceptIDs(t *testing.T) {
	pseudonyms, err := export.NewPseudonyms(make([]byte, 32))
	require.NoError(t, err)
	for code, kept := range map[string]bool{
		"73211009":         true,
		"1082551000000100": true,  // as NHS publishes it
		"73211008":         false, // a wrong check digit
		"121589010":        false, // a description's id
		"call 07700900123": false,
	} {
		rows, _ := parquetOf(t, export.Options{Pseudonyms: pseudonyms}, schemas.New("Flag").Set("code.coding.system", nhs.SNOMED).Set("code.coding.code", code))
		require.Equal(t, kept, rows[0].Code == code, code)
	}
}
