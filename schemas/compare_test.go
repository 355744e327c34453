package schemas_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

func TestDifference(t *testing.T) {
	const (
		a    = `{"url":"u:a","valueString":"1"}`
		b    = `{"url":"u:b","valueString":"2"}`
		rest = `"name":[{"text":"x"},{"text":"y"}],"deceasedDateTime":"2024-06-01T10:00:00+01:00"`
	)
	patient := func(members string) *schemas.Element { return mustRead(t, `{"resourceType":"Patient",`+members+`}`) }
	extended := `"extension":[` + a + `,` + b + `],`
	stored := patient(extended + rest)

	for _, c := range [][2]string{
		{`"meta":{"versionId":"9"},"extension":[` + b + `,` + a + `],` + rest, ""},
		{extended + `"name":[{"text":"x"},{"text":"y"}],"deceasedDateTime":"2024-06-01T09:00:00.000Z"`, ""},
		{extended + `"name":[{"text":"x"},{"text":"y"}],"deceasedDateTime":"2024-06-01T10:00:00Z"`, "Patient.deceasedDateTime"},
		{extended + `"name":[{"text":"x"},{"text":"y"}],"deceasedBoolean":true`, "Patient.deceasedBoolean"},
		{extended + `"name":[{"text":"x"},{"text":"z"}]`, "Patient.name[1].text"},
		{extended + `"name":[{"text":"x"}],"deceasedBoolean":true`, "Patient.name[1]"},
		{extended + `"active":true,` + rest, "Patient.active"},
		{`"extension":[` + b + `],` + rest, "Patient.extension('u:a')"},
		{`"extension":[` + a + `,{"url":"u:b","valueString":"3"}],` + rest, "Patient.extension('u:b').valueString"},
	} {
		require.Equal(t, c[1], schemas.Comparison{}.Difference(stored, patient(c[0])), c[0])
	}
}

func Example() {
	flag, err := schemas.Parse([]byte(`<Flag xmlns="http://hl7.org/fhir"><status value="active"/></Flag>`), schemas.XML, "")
	if err != nil {
		panic(err)
	}
	fmt.Println(schemas.Validate(flag))
	flag.Set("code.text", "Large print").Set("subject.reference", "Patient/9990000018")
	fmt.Println(string(flag.AppendJSON(nil)))
	// Output:
	// Flag.code is required
	// {"resourceType":"Flag","status":"active","code":{"text":"Large print"},"subject":{"reference":"Patient/9990000018"}}
}
