package rest

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/twiin"
	"raflag/schemas"
)

func TestParseETags(t *testing.T) {
	for header, want := range map[string][]string{
		`W/"1"`: {"1"}, `"12"`: {"12"}, ` W/"1" , "2",W/"a,b"`: {"1", "2", "a,b"},
		``: nil, `*`: nil, `1`: nil, `W/1`: nil, `w/"1"`: nil, `"1`: nil, `""`: nil, `"1" "2"`: nil, `"1", *`: nil, `"1 "`: nil,
	} {
		require.Equal(t, want, ParseETags(header), header)
	}
}

func FuzzIfMatch(f *testing.F) {
	f.Add(`W/"1", "2"`)
	f.Fuzz(func(t *testing.T, header string) {
		tags := ParseETags(header)
		if len(tags) > 0 {
			require.Equal(t, 2*len(tags), strings.Count(header, `"`))
			require.Equal(t, tags, ParseETags(`W/"`+strings.Join(tags, `", "`)+`"`))
		}
		if (rules.IfMatch{Sent: true, Versions: tags}).Check(&rules.Item{Version: 1}) == nil {
			require.Contains(t, header, `"1"`)
		}
	})
}

func TestParseQuery(t *testing.T) {
	query, err := ParseQuery("patient=999+000%200018&code=http://a|b&code=c&_format=application/fhir+json;charset=utf-8&&bare")
	require.NoError(t, err)
	require.Equal(t, url.Values{
		"patient": {"999 000 0018"}, "code": {"http://a|b", "c"}, "_format": {"application/fhir json;charset=utf-8"}, "bare": {""},
	}, query)

	for _, raw := range []string{"a=%zz", "a=%FF", "a=%00", "%0A=b", strings.Repeat("a=b&", maxParameters+1)} {
		_, err := ParseQuery(raw)
		require.Error(t, err, raw)
	}
}

func FuzzQuery(f *testing.F) {
	f.Add(`patient=9990000018&status=active,current&category=a|b\,c&_list=List/1`)
	f.Add(`identifier=urn:a|b\|c&_lastUpdated=ge2024-02-29T09:30:00+01:00&_lastUpdated=lt2025`)
	f.Fuzz(func(t *testing.T, raw string) {
		query, err := ParseQuery(raw)
		if err == nil && len(query) > 0 {
			again, err := ParseQuery(query.Encode())
			require.NoError(t, err)
			require.Equal(t, query, again)
		}
		_, adjustmentsErr := adjustments.ParseSearch(query)
		_, twiinErr := twiin.ParseSearch(query)
		_, rangeErr := rules.Range(query, "start", time.UTC)
		for _, err := range []error{err, adjustmentsErr, twiinErr, rangeErr} {
			if err != nil {
				require.NotEqual(t, rules.Fault, RefusalOf(err).Reason)
				require.True(t, isPlainText(err.Error()), err)
			}
		}
	})
}

func TestNegotiate(t *testing.T) {
	const json, xml = "application/fhir+json", "application/fhir+xml"
	for _, c := range []struct{ format, accept, contentType, want string }{
		{"", "", "", json},
		{"", "", "text/xml; charset=utf-8", xml},
		{"", "*/*", xml, xml},
		{"", "application/json+fhir", xml, json},
		{"", "application/fhir+json;q=0.5, Application/FHIR+XML", "", xml},
		{"", "application/fhir+xml;q=1.0, application/fhir+json;q=1.0", json, xml},
		{"", "application/fhir+json;q=0, */*", "", xml},
		{"", "text/html, *; q=.2, */*; q=.2", "", json},
		{"xml", json, json, xml},
		{"application/fhir json", "text/html", xml, json},
		{"", "text/html", "", "refused"},
		{"yaml", "", "", "refused"},
	} {
		format, err := negotiate(url.Values{"_format": {c.format}}, http.Header{"Accept": {c.accept}, "Content-Type": {c.contentType}})
		got := format.MediaType()
		if err != nil {
			got = "refused"
		}
		require.Equal(t, c.want, got, "%+v", c)
	}
}

func TestEveryKindOfParseErrorHasAReason(t *testing.T) {
	for kind := schemas.Malformed; kind <= schemas.Breach; kind++ {
		require.Contains(t, parseReasons, kind)
	}
}
