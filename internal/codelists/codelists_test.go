package codelists

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas/nhs"
)

const easyRead, guideDog, smoking = "796161000000101", "862731000000105", "266919005"

func TestWhatRaflagCarries(t *testing.T) {
	inTwo := 0
	for code, entry := range published {
		require.True(t, nhs.CheckSNOMED(code) == nil || nhs.PublishedRounded(code), code)
		require.Empty(t, entry.Term)
		for _, category := range entry.Categories {
			_, known := nhs.AdjustmentCategories.Find(category)
			require.True(t, known, category)
		}
		inTwo += len(entry.Categories) - 1
	}
	require.Len(t, published, 339)
	require.Equal(t, 9, inTwo)

	var none Lists
	entry, listed := none.Find(guideDog)
	require.True(t, listed)
	require.Equal(t, Entry{Code: guideDog, Categories: []string{"007", "009"}}, entry)
	_, listed = none.Find(smoking)
	require.False(t, listed)
}

func TestFilesComeFirst(t *testing.T) {
	dir := t.TempDir()
	_, err := Read(dir)
	require.ErrorContains(t, err, "holds none of NHS's")

	for name, concept := range map[string][2]string{"AdditionalNeed": {guideDog, "Dog"}, "FlagCode": {easyRead, "Pictures"}, "ProxyRole": {"001", "Parent"}} {
		text := `<ValueSet xmlns="http://hl7.org/fhir"><url value="https://fhir.nhs.uk/STU3/ValueSet/RARecord-` + name + `-1"/><compose><include>` +
			`<concept><code value="` + concept[0] + `"/><display value="` + concept[1] + `"/></concept></include></compose></ValueSet>`
		require.NoError(t, os.WriteFile(filepath.Join(dir, name+".xml"), []byte(text), 0o600))
	}
	lists, err := Read(dir)
	require.NoError(t, err)
	require.Equal(t, []Entry{{guideDog, "Dog", []string{"010"}}, {easyRead, "Pictures", []string{"004"}}}, lists.Entries())

	require.NoError(t, os.WriteFile(filepath.Join(dir, "cut.xml"), []byte("<ValueSet>"), 0o600))
	_, err = Read(dir)
	require.ErrorContains(t, err, "cut.xml")
}
