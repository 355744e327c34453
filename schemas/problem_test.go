package schemas_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

func pathsOf(problems []*schemas.Error) (paths []string) {
	for _, p := range problems {
		paths = append(paths, p.Path)
	}
	return paths
}

func TestEveryProblemIsListedOnce(t *testing.T) {
	profile := &schemas.Profile{Constraints: []schemas.Constraint{
		schemas.Require("mode", "date", "subject", "subject.reference"),
		schemas.Forbid("title", "note"),
		schemas.Each("entry", schemas.OneOf("deleted", "false")),
	}}
	for format, body := range map[schemas.Format]string{
		schemas.JSON: `{"resourceType":"List","contained":[{"resourceType":"Ship","id":"a"}],"colour":{"a":[1,{}]},
			"status":"odd","title":"t","subject":"Patient/1","date":"today","note":[{"text":"n"}],
			"entry":[{"deleted":"no","item":{"display":"a"}},{"size":1,"deleted":true}]}`,
		schemas.XML: `<List><contained><Ship><id value="a"/></Ship></contained><colour><a><b/></a></colour>
			<status value="odd"/><title value="t"/><subject value="Patient/1"/><date value="today"/><note><text value="n"/></note>
			<entry><deleted value="no"/><item><display value="a"/></item></entry><entry><size value="1"/><deleted value="true"/></entry></List>`,
	} {
		resource, unread := schemas.STU3.ParseAll([]byte(body), format, "")
		require.Equal(t, []string{"List.contained[0]", "List", "List.subject", "List.date", "List.entry[0].deleted", "List.entry[1]"}, pathsOf(unread))
		_, first := schemas.Parse([]byte(body), format, "")
		require.Equal(t, unread[0], first)

		problems := profile.Problems(resource)
		require.Equal(t, []string{"List.mode", "List.status", "List.entry[1].item", "List.title", "List.note[0]", "List.entry[1].deleted"}, pathsOf(problems))
		require.Equal(t, problems[0], profile.Check(resource))
		require.Equal(t, problems[:3], schemas.Problems(resource))
	}
}

func TestProblemsAreBounded(t *testing.T) {
	list := func(entry string) []byte {
		return []byte(`{"resourceType":"List","entry":[` + strings.Repeat(entry+",", 500) + entry + `]}`)
	}
	resource, unread := schemas.STU3.ParseAll(list(`{"a":1}`), schemas.JSON, "")
	require.Nil(t, resource)
	require.Len(t, unread, schemas.MaxProblems)

	resource, unread = schemas.STU3.ParseAll(list(`{}`), schemas.JSON, "")
	require.Empty(t, unread)
	require.Len(t, schemas.Problems(resource), schemas.MaxProblems)
}

func TestBadSyntaxIsTheOnlyProblem(t *testing.T) {
	for format, body := range map[schemas.Format]string{
		schemas.JSON: `{"resourceType":"List","a":1,"b":[1,}`,
		schemas.XML:  `<List><a/><b><c></b></List>`,
	} {
		resource, problems := schemas.STU3.ParseAll([]byte(body), format, "")
		require.Nil(t, resource)
		require.Len(t, problems, 1)
		require.Equal(t, schemas.Malformed, problems[0].Fault)
	}
}

// A body of 1 MiB can spell a great many things that each cost far more to hold
// than to write.
func TestDenseBodiesAreRefusedInLittleMemory(t *testing.T) {
	for _, c := range []struct {
		format                schemas.Format
		open, unit, end, says string
	}{
		{schemas.JSON, `{"resourceType":"List","entry":[`, `{},`, `{}]}`, "limit of 100000"},
		{schemas.JSON, `{"resourceType":"List","entry":[`, `{"id":"a"},`, `{}]}`, "limit of 100000"},
		{schemas.JSON, `{"resourceType":"List","meta":{"profile":[`, `"a",`, `"a"]}}`, "limit of 100000"},
		{schemas.JSON, `{"resourceType":"List","meta":{"_profile":[`, `null,`, `null]}}`, "limit of 100000"},
		{schemas.XML, `<List>`, `<note/>`, `</List>`, "limit of 100000"},
		{schemas.XML, `<List`, ` a=""`, `/>`, "attributes than the limit of 1000"},
		{schemas.XML, `<List>`, `<a>`, ``, "nests deeper"},
	} {
		body := []byte(c.open + strings.Repeat(c.unit, 1<<20/len(c.unit)) + c.end)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, problems := schemas.STU3.ParseAll(body, c.format, "")
		runtime.ReadMemStats(&after)
		require.ErrorContains(t, problems[0], c.says, c.unit)
		// Most of XML's allowance is for encoding/xml's tokens, none of which is kept.
		most := map[schemas.Format]uint64{schemas.JSON: 16 << 20, schemas.XML: 48 << 20}[c.format]
		require.Less(t, after.TotalAlloc-before.TotalAlloc, most, c.unit)
	}
}

func TestElementLimitAtItsEdge(t *testing.T) {
	for count, fits := range map[int]bool{100_000: true, 100_001: false} {
		for format, body := range map[schemas.Format]string{
			schemas.JSON: `{"resourceType":"List","note":[` + strings.Repeat(`{},`, count-1) + `{}]}`,
			schemas.XML:  `<List>` + strings.Repeat(`<note/>`, count) + `</List>`,
		} {
			_, err := schemas.Parse([]byte(body), format, "")
			require.Equal(t, fits, err == nil, "%v", err)
		}
	}
}
