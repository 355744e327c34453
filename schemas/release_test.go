package schemas_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

// checked returns what a release says of a resource in JSON.
func checked(release schemas.Release, json string) error {
	resource, err := release.Parse([]byte(json), schemas.JSON, "")
	if err != nil {
		return err
	}
	return schemas.Validate(resource)
}

func TestReleasesDiffer(t *testing.T) {
	const narrative = `"text":{"status":"generated","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\">x</div>"}`
	for members, only := range map[string]schemas.Release{
		`"clinicalStatus":"active"`:                                     schemas.STU3,
		`"assertedDate":"2024"`:                                         schemas.STU3,
		`"extension":[{"url":"u","valueOid":"urn:oid:7"}]`:              schemas.STU3,
		`"clinicalStatus":{"text":"active"}`:                            schemas.R4,
		`"extension":[{"url":"u","valueDecimal":1.50e-3}]`:              schemas.R4,
		`"extension":[{"url":"u","valueCanonical":"http://a.example"}]`: schemas.R4,
		`"contained":[{"resourceType":"Patient",` + narrative + `}]`:    schemas.R4,
	} {
		json := `{"resourceType":"Condition","subject":{"reference":"Patient/1"},` + members + `}`
		for _, release := range []schemas.Release{schemas.STU3, schemas.R4} {
			err := checked(release, json)
			require.Equal(t, release == only, err == nil, "%s of %s: %v", release, members, err)
		}
	}
}

func TestStoredResourcePrintsInItsOwnRelease(t *testing.T) {
	stored := schemas.R4.Stored([]byte(`{"resourceType":"Condition","recordedDate":"2024"}`))
	bundle := schemas.R4.New("Bundle")
	bundle.Add("entry").Put("resource", stored)
	require.Contains(t, printed(t, schemas.XML, bundle), `<recordedDate value="2024"/>`)
}

func TestConvert(t *testing.T) {
	for _, c := range []struct {
		sent, want string
		left       []string
	}{
		{sent: `"valueAnnotation":{"authorString":"A","text":"b","_text":{"id":"c"}}`, want: `"valueAnnotation":{"authorString":"A","text":"b","_text":{"id":"c"}}`},
		{sent: `"valueMeta":{"profile":["a","b"]}`, want: `"valueMeta":{"profile":["a","b"]}`},
		{`"valueReference":{"reference":"A/1","type":"A"}`, `"valueReference":{"reference":"A/1"}`, []string{".valueReference.type"}},
		{`"valueIdentifier":{"use":"old","value":"1"}`, `"valueIdentifier":{"value":"1"}`, []string{".valueIdentifier.use"}},
		{`"valueQuantity":{"value":1e3,"unit":"g"}`, `"valueQuantity":{"unit":"g"}`, []string{".valueQuantity.value"}},
		{`"valueUrl":"http://a.example"`, "", []string{".valueUrl", ""}},
	} {
		patient, err := schemas.R4.Parse([]byte(`{"resourceType":"Patient","extension":[{"url":"u",`+c.sent+`}]}`), schemas.JSON, "")
		require.NoError(t, err)
		sent := patient.Get("extension")
		converted, left := schemas.STU3.Convert(sent)
		require.Len(t, left, len(c.left), c.sent)
		for i, problem := range left {
			require.Equal(t, "Extension"+c.left[i], sent.PathTo(problem.At))
		}
		if c.want == "" {
			require.Nil(t, converted)
			continue
		}
		require.Equal(t, `{"url":"u",`+c.want+`}`, string(converted.AppendJSON(nil)))
		require.Equal(t, schemas.STU3, converted.Get("value[x]").Release())
		back, lost := schemas.R4.Convert(converted)
		require.Empty(t, lost)
		require.Equal(t, len(left) == 0, schemas.Comparison{}.Difference(sent, back) == "")
	}
}
