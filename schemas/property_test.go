package schemas

import (
	"flag"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var values = map[string]*rapid.Generator[string]{
	"base64Binary": rapid.StringMatching(`([A-Za-z0-9+/]{4}){1,3}`),
	"boolean":      rapid.SampledFrom([]string{"true", "false"}),
	"canonical":    rapid.StringMatching(`https://a\.example/b\|[0-9]`),
	"url":          rapid.StringMatching(`https://a\.example/[a-z]`),
	"uuid":         rapid.StringMatching(`urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`),
	"code":         rapid.StringMatching(`[a-z<&"]{1,4}( [a-z])?`),
	"date":         rapid.StringMatching(`[12][0-9]{3}(-0[1-9](-1[0-9])?)?`),
	"dateTime":     rapid.StringMatching(`20[0-9]{2}(-0[1-9]-1[0-9]T1[0-9]:00:59(\.[0-9]{1,12})?(Z|[+-]0[0-9]:30))?`),
	"decimal":      rapid.StringMatching(`-?(0|[1-9][0-9]{0,40})(\.[0-9]{1,40})?`),
	"id":           rapid.StringMatching(`[A-Za-z0-9.-]{1,64}`),
	"instant":      rapid.StringMatching(`20[0-9]{2}-0[1-9]-1[0-9]T1[0-9]:00:59(\.[0-9]{1,12})?(Z|[+-]0[0-9]:30)`),
	"integer":      rapid.StringMatching(`0|-?[1-9][0-9]{0,8}`),
	"markdown":     anyText,
	"oid":          rapid.StringMatching(`urn:oid:[12](\.[1-9]){1,4}`),
	"positiveInt":  rapid.StringMatching(`[1-9][0-9]{0,8}`),
	"string":       anyText,
	"time":         rapid.StringMatching(`1[0-9]:30:00(\.[0-9]{1,3})?`),
	"unsignedInt":  rapid.StringMatching(`0|[1-9][0-9]{0,8}`),
	"uri":          rapid.StringMatching(`https://é\.example/\?a=[0-9]&b='"<>`),
	"xhtml":        rapid.StringMatching(`<div xmlns="http://www\.w3\.org/1999/xhtml">([a-zé "\n]|&amp;|&#13;|<br ?/>|<b title='x'>中</b>){0,8}</div>`),
}

var anyText = rapid.StringMatching(`[ \t\r\n]{0,2}x[ -~\t\r\n\x{85}\x{A0}\x{2028}éש中😀\x{FFFD}]{0,12}`)

// fill gives e random content that its type allows. The invariants are not
// kept: the codecs must not depend on them.
func fill(t *rapid.T, e *Element, depth int) {
	if e.typ.anyResource() {
		tb := tables[e.Release()]
		names := slices.DeleteFunc(slices.Sorted(maps.Keys(tb.types)), func(name string) bool { return tb.resourceType(name) == nil })
		e.typ = tb.types[rapid.SampledFrom(names).Draw(t, "type")]
	}
	if e.typ.primitive != nil {
		bare := depth == 0 || e.field.attribute || e.typ.name == "xhtml" || rapid.IntRange(0, 3).Draw(t, "extended") > 0
		if bare || rapid.Bool().Draw(t, "valued") {
			e.value = values[e.typ.name].Draw(t, e.field.name)
		}
		if bare {
			return
		}
	}
	names := slices.Sorted(maps.Keys(e.typ.fields))
	if depth == 0 {
		names = []string{"id"}
	}
	for _, name := range rapid.SliceOfN(rapid.SampledFrom(names), 1, 6).Draw(t, "children") {
		fill(t, e.Add(name), max(depth-1, 0))
	}
}

func TestJSONToXMLToJSONLosesNothing(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		require.NoError(t, seed.Value.Set("1"))
	}
	rapid.Check(t, func(t *rapid.T) {
		release := rapid.SampledFrom([]Release{STU3, R4}).Draw(t, "release")
		resource := release.New("Resource")
		fill(t, resource, 4)
		want := resource.AppendJSON(nil)

		fromJSON, err := release.Parse(want, JSON, "")
		require.NoError(t, err)
		xml, err := XML.Append(nil, fromJSON)
		require.NoError(t, err)
		fromXML, err := release.Parse(xml, XML, "")
		require.NoError(t, err)
		require.Equal(t, string(want), string(fromXML.AppendJSON(nil)))
		require.Empty(t, Comparison{}.Difference(resource, fromXML))
	})
}

func TestTableIsClosed(t *testing.T) {
	for _, tb := range tables {
		for name, typ := range tb.types {
			require.True(t, typ.primitive != nil || len(typ.slots) > 0, "%s is used in %s and not defined", name, tb.name)
		}
	}
}
