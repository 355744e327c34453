package adjustments_test

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/rules"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// createInTurn creates resources, each in a millisecond of its own.
func createInTurn(c fhir.Client, resources ...element) (ids []string) {
	for _, resource := range resources {
		fhir.Tick()
		ids = append(ids, c.Create(resource).ID())
	}
	return ids
}

func TestSearchAsClientsWriteIt(t *testing.T) {
	s := site.Start(t)
	for _, base := range []string{"/STU3", site.GatewayBase} {
		c, patient, other := s.Client(t, base), sample.NewPatient(), sample.NewPatient()
		ids := createInTurn(c, sample.Flag(patient), synthetic.Flag(patient, synthetic.Interpreter, "A note."), sample.Flag(other))
		n, first, second := string(patient), ids[0], ids[1]
		identifier := url.QueryEscape(nhs.NumberSystem + "|" + n)
		updated := url.QueryEscape(c.Read("/Flag/" + second).Text("meta.lastUpdated"))

		for query, want := range map[string][]string{
			"subject=Patient/" + n:                                              {first, second},
			"patient.identifier=" + identifier:                                  {first, second},
			"patient:identifier=" + identifier:                                  {first, second},
			"subject:Patient=" + n + "&patient=" + n:                            {first, second},
			"patient=" + n + "&_id=" + second + "," + ids[2]:                    {second},
			"patient=" + n + "&_id=" + first + "&_id=" + second:                 {},
			"patient=" + n + "&_lastUpdated=ge" + updated:                       {second},
			"patient=" + n + "&_lastUpdated=lt" + updated:                       {first},
			"patient=" + n + "&_lastUpdated=%3E%3D" + updated:                   {second},
			"patient=" + n + "&_sort=-_lastUpdated":                             {second, first},
			"patient=" + n + "&_sort=_lastUpdated&_count=1":                     {first, second},
			"patient=" + n + "&category=" + synthetic.Interpreter.Category.Code: {second},
		} {
			for _, bundle := range []element{c.Read("/Flag?" + query), fhir.PostForm(c, "/Flag/_search", query).Is(200).Resource} {
				require.Equal(t, want, fhir.IDsIn(bundle), query)
				require.Equal(t, strconv.Itoa(len(want)), bundle.Text("total"))
				require.Empty(t, fhir.Link(bundle, "next"))
				require.Equal(t, want, fhir.IDsIn(c.Read(fhir.Link(bundle, "self"))), query)
			}
		}
		require.Equal(t, []string{second}, fhir.IDsIn(fhir.PostForm(c, "/Flag/_search?patient="+n, "_id="+second).Is(200).Resource))
		require.Len(t, fhir.IDsIn(c.Send(http.MethodPost, "/Flag/_search?patient="+n, nil).Is(200).Resource), 2)
		require.Contains(t, fhir.PostForm(c, "/Flag/_search", "_format=xml&patient="+n).Is(200).Header.Get("Content-Type"), "xml")
		require.Len(t, fhir.IDsIn(fhir.PostForm(c.With("Prefer", "return=minimal, respond-async"), "/Flag/_search", "patient="+n).Is(200).Resource), 2)
		c.Post("/Flag/_search", sample.Flag(patient)).Refuses(415, "UNSUPPORTED_MEDIA_TYPE", "x-www-form-urlencoded")

		for query, mention := range map[string]string{
			"_id=" + first: "needs the parameter patient",
			"patient=" + n + "&subject=" + string(other): "only once",
			"patient=" + n + "&_sort=code":               "_sort",
			"patient=" + n + "&_summary=little":          "_summary",
			"patient=" + n + "&_id=Flag/" + first:        "_id",
			"patient=" + n + "&_lastUpdated=soon":        "_lastUpdated",
		} {
			c.Get("/Flag?"+query).Refuses(400, "INVALID_PARAMETER", mention)
			fhir.PostForm(c, "/Flag/_search", query).Refuses(400, "INVALID_PARAMETER", mention)
		}
		c.Get("/Flag?patient.identifier=urn:mrn%7C"+n).Refuses(400, "INVALID_NHS_NUMBER", "urn:mrn")

		fhir.PostForm(s.Client(t, base, "user/Flag.write", "user/List.read"), "/Flag/_search", "patient="+n).Refuses(403, "ACCESS DENIED")
		line := s.Logged(t, func() { fhir.PostForm(c, "/Condition/_search", "subject="+n).Is(200) })[0]
		require.Equal(t, site.Numbers(patient), line.Patients)
	}
}

func TestNothingIsTrimmed(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c, search := s.Client(t, "/STU3"), fhir.ByPatient("/Flag", patient)
	flag := c.Create(sample.Flag(patient))
	for _, query := range []string{"_summary=true", "_summary=text", "_summary=data", "_summary=false", "_elements=status"} {
		bundle := c.Read(search + "&" + query)
		require.Equal(t, fhir.AsJSON(flag), fhir.AsJSON(bundle.Get("entry.resource")))
		require.Equal(t, c.Base+search, fhir.Link(bundle, "self"))
		require.Equal(t, fhir.AsJSON(flag), fhir.AsJSON(c.Read(fhir.Path(flag)+"?"+query)))
		require.NotNil(t, c.Read("/metadata?"+query).Get("rest.resource"))
	}
	line := s.Logged(t, func() {
		count := c.Read(search + "&_summary=count")
		require.Equal(t, "1", count.Text("total"))
		require.Empty(t, fhir.IDsIn(count))
	})[0]
	require.Equal(t, site.Numbers(patient), line.Patients)
	require.Empty(t, line.Resources)
}

func TestPretty(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	narrative := `<div xmlns="http://www.w3.org/1999/xhtml"><div><b>a</b><br/><i>b &gt; c</i></div></div>`
	c.Create(sample.Flag(patient).Set("text.status", "generated").Set("text.div", narrative))
	for _, format := range fhir.Formats {
		plain, pretty := c.In(format).Get(fhir.ByPatient("/Flag", patient)), c.In(format).Get(fhir.ByPatient("/Flag", patient)+"&_pretty=true")
		require.Greater(t, bytes.Count(pretty.Body, []byte("\n  ")), 50)
		require.Zero(t, bytes.Count(plain.Body, []byte("\n  ")))
		require.Equal(t, fhir.AsJSON(plain.Resource.Get("entry.resource")), fhir.AsJSON(pretty.Resource.Get("entry.resource")))
	}
}

func TestLenientHandling(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	lenient, search := c.With("Prefer", "handling=lenient"), fhir.ByPatient("/Flag", patient)
	flag := c.Create(sample.Flag(patient))

	c.Get(search+"&colour=red").Refuses(400, "INVALID_PARAMETER", "colour")
	bundle := lenient.Read(search + "&colour=red&_sort=code")
	require.Equal(t, []string{flag.ID()}, fhir.IDsIn(bundle))
	require.Equal(t, c.Base+search, fhir.Link(bundle, "self"))
	require.Empty(t, lenient.Search(search+"&Status=inactive"))

	lenient.Get("/Flag?patinet="+string(patient)).Refuses(400, "INVALID_PARAMETER", "needs the parameter patient")
	for _, name := range []string{"status:not", "patient.name", "subject:missing", "code:text"} {
		lenient.Get(search+"&"+name+"=a").Refuses(400, "INVALID_PARAMETER", name)
	}
	lenient.At("1").Delete(fhir.Path(flag)+"?reason=Error").Refuses(400, "INVALID_PARAMETER", "reason")
}

func TestSearchesThatCouldNeverMatch(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	c.Create(synthetic.Consent(patient))
	threshold := fhir.ByPatient("/ThresholdCode", patient)
	for query, want := range map[string]int{
		"code=1326341000000105": 1, "code=http://snomed.info/sct%7C1326341000000105": 1, "code=1094391000000102": 1, "category=issue": 1,
		"code=1": 0, "status=inactive": 0,
	} {
		require.Len(t, c.Search(threshold+"&"+query), want, query)
	}
	c.Get(fhir.ByPatient("/Consent", patient)+"&code=1").Refuses(400, "INVALID_PARAMETER", "no code")
	c.Get(fhir.ByPatient("/List", patient)+"&category=1").Refuses(400, "INVALID_PARAMETER", "no category")

	underlying := c.Post("/UnderlyingConditions", sample.Condition(patient)).Is(201).Resource
	require.Len(t, c.Search(fhir.ByPatient("/List", patient)+"&_id="+underlying.ID()), 1)
}

func TestClinicList(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, clinic := s.Client(t, "/STU3"), make([]nhs.Number, rules.MaxPatients+1)
		for i := range clinic {
			clinic[i] = sample.NewPatient()
		}
		absent := c.Create(sample.Flag(clinic[rules.MaxPatients]))
		ids := createInTurn(c, sample.Flag(clinic[999]), sample.Flag(clinic[0]), sample.Flag(clinic[500]), sample.Flag(clinic[0]), sample.Flag(clinic[7]))
		listed := site.Numbers(clinic[:rules.MaxPatients]...)
		search := "/Flag?status=active&patient=" + strings.Join(listed, ",")
		byPatient := []string{ids[1], ids[3], ids[4], ids[2], ids[0]}

		line := s.Logged(t, func() { require.Equal(t, byPatient, fhir.IDsIn(c.Read(search))) })[0]
		require.Equal(t, listed, line.Patients)
		require.Len(t, line.Resources, 5)

		c.Get(search+","+string(clinic[rules.MaxPatients])).Refuses(400, "INVALID_PARAMETER", "limit of 1000")
		line = s.Logged(t, func() {
			c.Get("/Flag?patient="+listed[0]+",9990000019,"+listed[1]).Refuses(400, "INVALID_NHS_NUMBER", "item 2", "9990000019")
		})[0]
		require.Equal(t, listed[:2], line.Patients)
		c.Get("/Flag?patient="+listed[0]+",").Refuses(400, "INVALID_NHS_NUMBER", "item 2")
		c.Get("/$rarecord?patient="+listed[0]+","+listed[1]).Refuses(400, "INVALID_PARAMETER", "one patient")
		line = s.Logged(t, func() { c.With("Authorization", "").Get(search).Is(403) })[0]
		require.Len(t, line.Patients, 20)

		pages := func(bundle element, between func()) (all []string) {
			for {
				require.LessOrEqual(t, len(fhir.IDsIn(bundle)), 2)
				all = append(all, fhir.IDsIn(bundle)...)
				if fhir.Link(bundle, "next") == "" {
					return all
				}
				between()
				bundle = c.Read(fhir.Link(bundle, "next"))
			}
		}
		// Spelled out in full, a thousand identifiers would not fit in a link.
		system := url.QueryEscape(nhs.NumberSystem + "|")
		form := "_count=2&_sort=_lastUpdated&patient.identifier=" + system + strings.Join(listed, ","+system)
		first := fhir.PostForm(c, "/Flag/_search", form).Is(200).Resource
		require.Equal(t, "5", first.Text("total"))
		require.Equal(t, ids, pages(first, func() {}))
		require.Empty(t, fhir.IDsIn(c.Read(search+"&_count=0")))

		// A match that is removed between pages must not make the next page skip
		// another.
		require.Equal(t, byPatient, pages(c.Read(search+"&_count=2"), sync.OnceFunc(func() { c.At("1").Delete("/Flag/" + ids[3]).Is(200) })))

		foreign := base64.RawURLEncoding.EncodeToString([]byte(`{"Type":"Flag","ID":"` + absent.ID() + `","Number":1}`))
		c.Get(search+"&_cursor="+foreign).Refuses(400, "INVALID_PARAMETER", "_cursor")
	})
}
