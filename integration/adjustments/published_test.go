package adjustments_test

import (
	"encoding/csv"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A publishedRow is a line of requests.tsv.
type publishedRow struct {
	file, method, route string
	status              int
	remark              string
}

// A scenario is published requests for one patient, in the order of their
// guide. A name with no extension stands for the file in the format being run.
var scenarios = map[string][][]string{
	"standalone": {{
		"CreateExample-CreateConsentRequest", "CreateExample-CreateConditionRequest", "CreateExample-CreateListRequest",
		"AddExample-CreateFlagRequest", "AddExample-CreateConditionRequest", "AddExample-UpdateListRequest",
		"DeleteConditionInstance2Request", "ListInstanceUpdateRequest",
		"UpdateExample-UpdateFlagRequest", "UpdateExample-CreateFlagRequest", "RemoveRARecord-OperationRequest",
	}},
	"contained": {{
		"CreateExample-CreateConsentRequest", "CreateExample-ListConditionResource.xml", "AddExample-CreateFlagRequest",
		"AddExample-ListConditionResource.xml", "DeleteExample-RemoveConditionListResource.xml", "DeleteExample-RemoveConditionListResourceB.xml",
		"UpdateExample-UpdateFlagRequest", "UpdateExample-CreateFlagRequest", "RemoveRARecord-OperationRequest",
	}, {
		"Create-Consent-Request", "Create-Flag-Request", "Create-List-Request", "Create-UnderlyingConditions-Request",
		"Update-Flag-Request", "Update-List-Request", "Update-UnderlyingConditions-Request", "Update-Consent-Request",
	}},
	"gateway": {{
		"createConsent.json", "createFlag.json", "createList.json", "createUnderlyingConditionList.json",
		"updateConsent.json", "updateFlag.json", "updateList.json", "updateUnderlyingConditionList.json", "removerarecord.json",
	}},
}

func TestPublishedRequests(t *testing.T) {
	dir := need.Published(t, "reasonable-adjustments/examples")
	rows := readRows(t, filepath.Join(dir, "requests.tsv"))
	require.Len(t, rows, 61)

	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		sent := map[string]bool{}
		for edition, all := range scenarios {
			for _, names := range all {
				for _, extension := range []string{".json", ".xml"} {
					r := replay{t: t, c: s.Client(t, "/STU3"), dir: dir, patient: sample.NewPatient(), last: map[string]element{}}
					if edition == "gateway" {
						r.c = s.Client(t, site.GatewayBase)
					}
					for _, name := range names {
						if filepath.Ext(name) == "" {
							name += extension
						}
						r.send(rows[edition+"/"+name])
						sent[edition+"/"+name] = true
					}
				}
			}
		}
		require.Len(t, sent, len(rows))
	})
}

func readRows(t *testing.T, path string) map[string]publishedRow {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	reader := csv.NewReader(strings.NewReader(string(text)))
	reader.Comma = '\t'
	lines, err := reader.ReadAll()
	require.NoError(t, err)
	rows := map[string]publishedRow{}
	for _, l := range lines[1:] {
		status, err := strconv.Atoi(l[3])
		require.NoError(t, err)
		rows[l[0]] = publishedRow{l[0], l[1], l[2], status, l[4]}
	}
	return rows
}

// A replay is a client that knows only what the server has answered it. It
// edits the published files as text, so that they arrive as they were written.
type replay struct {
	t       *testing.T
	c       fhir.Client
	dir     string
	patient nhs.Number

	last       map[string]element // by route
	conditions []string
	ifMatch    string // of the last PUT
}

var publishedNumber = regexp.MustCompile(`(Patient/|")(999999998|5900026175)"`)

func (r *replay) send(row publishedRow) {
	r.t.Helper()
	data, err := os.ReadFile(filepath.Join(r.dir, row.file))
	require.NoError(r.t, err)
	c := r.c
	if strings.HasSuffix(row.file, ".xml") {
		c = c.In(schemas.XML)
	}
	body := publishedNumber.ReplaceAllString(string(data), "${1}"+string(r.patient)+`"`)
	parsed, err := schemas.Parse([]byte(body), c.Format, "")
	require.NoError(r.t, err, row.file)

	route := strings.TrimSuffix(row.route, "/{id}")
	path, stored := route, r.last[route]
	body = r.substitutions(row, parsed, stored).Replace(body)
	if row.method == http.MethodPut {
		if !strings.Contains(row.remark, "now stale") {
			r.ifMatch = fhir.Version(stored)
		}
		c, path = c.At(r.ifMatch), route+"/"+stored.ID()
	} else if strings.Contains(row.remark, "demands If-Match") {
		c = c.At(fhir.Version(r.last["/Consent"]))
	}

	reply := c.Send(row.method, path, []byte(body))
	require.Equal(r.t, row.status, reply.Status, "%s\n%s", row.file, reply.Body)
	if strings.Contains(row.remark, "a repeat gives 422") {
		c.Send(row.method, path, []byte(body)).Is(422)
	}
	if strings.Contains(row.remark, "old ETag gives 409") {
		c.Send(row.method, path, []byte(body)).Is(409)
	}
	if reply.Resource.Type() != "OperationOutcome" {
		r.last[route] = reply.Resource
	}
	if row.method == http.MethodPost && route == "/Condition" {
		r.conditions = append(r.conditions, reply.Resource.ID())
	}
}

// substitutions are those that the row's remark calls for, and no others.
func (r *replay) substitutions(row publishedRow, parsed, stored element) *strings.Replacer {
	var pairs []string
	if row.method == http.MethodPut && parsed.ID() != "" {
		pairs = append(pairs, parsed.ID(), stored.ID())
	}
	if strings.Contains(row.remark, "Condition ids") || strings.Contains(row.remark, "the id of the Condition") {
		for i, reference := range parsed.All("entry.item.reference") {
			ref, _ := schemas.ParseRef(reference.Value())
			pairs = append(pairs, ref.ID, r.conditions[i])
		}
	}
	if strings.Contains(row.remark, "contained ids") {
		for i, contained := range parsed.All("contained") {
			pairs = append(pairs, contained.ID(), stored.All("contained")[i].ID())
		}
	}
	if strings.Contains(row.remark, "entry dates") || strings.Contains(row.remark, "entry.date") {
		pairs = append(pairs, parsed.Text("entry.date"), stored.Text("entry.date"))
	}
	return strings.NewReplacer(pairs...)
}
