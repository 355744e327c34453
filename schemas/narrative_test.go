package schemas_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

// respelt parses a narrative that lacks the XHTML namespace. The parser cannot
// keep the text of such a narrative as it was sent, and has to rebuild it.
func respelt(content string) (*schemas.Element, error) {
	return schemas.Parse([]byte(`<Patient><text><status value="generated"/><div xmlns="">`+content+`</div></text></Patient>`), schemas.XML, "")
}

func TestRespellingDoesNotInflateANarrative(t *testing.T) {
	for sent, want := range map[string]string{
		`<p title='"""'>>>></p>`:        `<p title='"""'>>>></p>`,
		"<p title=\"'>\t\n\">&#38;</p>": "<p title=\"'>\t\n\">&#38;</p>",
		`<p id='a' title='&#39;"'></p>`: `<p id="a" title='&#39;"'></p>`,
		`<![CDATA[<b>&]]>`:              `&lt;b>&amp;`,
		`]]<!-- -->>`:                   `]]&gt;`,
	} {
		patient, err := respelt(sent)
		require.NoError(t, err)
		require.Equal(t, `<div xmlns="http://www.w3.org/1999/xhtml">`+want+`</div>`, patient.Text("text.div"))
		require.Equal(t, patient.Text("text.div"), mustRead(t, printed(t, schemas.XML, patient)).Text("text.div"))
	}
	_, err := respelt("<![CDATA[" + strings.Repeat("&", 10_000) + "]]>")
	require.ErrorContains(t, err, "Patient.text.div would more than double in size")
}
