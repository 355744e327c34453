package model_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A reader is one way to learn a patient's needs.
type reader struct {
	name string
	read func(nhs.Number) []element
	inR4 bool
	// stored means that it gives what is under a number, and follows no move.
	stored bool
}

// readers returns them all. Those that export the whole store do so now.
func (in *installation) readers() []reader {
	return []reader{
		{name: "STU3's searches", read: in.searches},
		{name: "STU3's Lists", read: in.listed},
		{name: "the staff page's $rarecord", read: func(patient nhs.Number) []element { return in.stu3.Search(fhir.ByPatient("/$rarecord", patient)) }},
		{name: "R4's search", read: func(patient nhs.Number) []element { return in.r4.Search(fhir.R4Record(patient)) }, inR4: true},
		{name: "STU3's $export", read: byPatient(in.bulkExport(in.stu3)), stored: true},
		{name: "R4's $export", read: byPatient(in.bulkExport(in.r4)), inR4: true, stored: true},
		{name: "an export imported into an empty store", read: byPatient(in.reimported()), stored: true},
	}
}

// sees returns the facts that a reader gives of a patient.
func (rd reader) sees(patient nhs.Number) []string {
	var (
		needs []need
		heads []string
	)
	for _, resource := range rd.read(patient) {
		switch {
		case !isActive(resource):
		case resource.Type() == "Consent":
			heads = append(heads, "a Consent")
		case isPatientFlag(resource):
			heads = append(heads, "a patient Flag")
		default:
			needs = append(needs, needsIn(resource)...)
		}
	}
	return append(facts(needs), heads...)
}

// shouldSee returns the facts that a reader must give of a record.
func (rd reader) shouldSee(r *record) []string {
	if r.moved && !rd.stored {
		r = r.other
	}
	switch {
	case rd.inR4 && !r.empty():
		return append(facts(r.needs), "a patient Flag")
	case r.consent != nil:
		return append(facts(r.needs), "a Consent")
	}
	return facts(r.needs)
}

// searches reads as a client of the standalone edition does.
func (in *installation) searches(patient nhs.Number) (found []element) {
	for _, path := range []string{"/Consent", "/Flag", "/Condition"} {
		found = append(found, in.stu3.Search(fhir.ByPatient(path, patient)+"&status=active")...)
	}
	if list := in.currentList(patient, underlying); list != nil {
		found = append(found, in.stu3.Search("/Condition?_list="+list.ID())...)
	}
	return found
}

// listed reads as a client of the contained edition does, for whom a Condition
// counts only if a List has a live entry for it.
func (in *installation) listed(patient nhs.Number) (found []element) {
	for _, path := range []string{"/Consent", "/Flag"} {
		found = append(found, in.gateway.Search(fhir.ByPatient(path, patient)+"&status=active")...)
	}
	for _, k := range []kind{impairment, underlying} {
		list := in.currentList(patient, k)
		for _, entry := range list.All("entry") {
			if entry.Text("deleted") == "true" {
				continue
			}
			reference := entry.Text("item.reference")
			condition := list.Contained(reference)
			if condition == nil {
				condition = in.gateway.Read("/" + reference)
			}
			// The entries for Provenance say nothing.
			if condition.Type() == "Condition" {
				found = append(found, condition.Set("clinicalStatus", "active"))
			}
		}
	}
	return found
}

// currentList returns the List of a kind of Condition, or nil.
func (in *installation) currentList(patient nhs.Number, k kind) element {
	lists := in.stu3.Search(fhir.ByPatient(listRoutes[k], patient) + "&status=current")
	i := slices.IndexFunc(lists, func(e element) bool { return e.Type() == "List" })
	if i < 0 {
		return nil
	}
	return lists[i]
}

func (in *installation) bulkExport(c fhir.Client) (resources []element) {
	job := c.Get("/$export").Is(http.StatusAccepted).Header.Get("Content-Location")
	var manifest struct{ Output []struct{ URL string } }
	require.NoError(in.t, json.Unmarshal(c.With("Accept", "application/json").Get(job).Is(http.StatusOK).Body, &manifest))
	for _, file := range manifest.Output {
		for line := range bytes.Lines(c.With("Accept", "application/fhir+ndjson").Get(file.URL).Is(http.StatusOK).Body) {
			resource, err := c.Release.Parse(line, schemas.JSON, "")
			require.NoError(in.t, err)
			resources = append(resources, resource)
		}
	}
	c.Delete(job).Is(http.StatusAccepted)
	return resources
}

// reimported returns what an empty store holds once it has imported an export.
func (in *installation) reimported() []element {
	exported := in.binary.Run(in.t, in.flags("export")...)
	data := in.t.TempDir()
	defer func() { require.NoError(in.t, os.RemoveAll(data)) }()
	command := in.binary.Command("import", "-", "--data", data)
	command.Stdin = strings.NewReader(exported)
	// It exits with an error if it holds back those who have withdrawn, and makes no
	// store if there is nothing to add. Any real failure shows as missing needs.
	_ = command.Run()
	rows, _, _ := in.binary.Try("export", "--data", data)

	latest := map[schemas.Ref]element{}
	for line := range strings.Lines(rows) {
		var row struct{ Resource json.RawMessage }
		require.NoError(in.t, json.Unmarshal([]byte(line), &row))
		resource, err := schemas.Parse(row.Resource, schemas.JSON, "")
		require.NoError(in.t, err)
		latest[resource.Ref()] = resource
	}
	return slices.Collect(maps.Values(latest))
}

func byPatient(resources []element) func(nhs.Number) []element {
	sorted := map[nhs.Number][]element{}
	for _, resource := range resources {
		name := cmp.Or(resource.Text("subject.identifier.value"), resource.Text("subject.reference"), resource.Text("patient.reference"))
		patient := nhs.Number(name[strings.LastIndex(name, "/")+1:])
		sorted[patient] = append(sorted[patient], resource)
	}
	return func(patient nhs.Number) []element { return sorted[patient] }
}

// versions counts all that has ever been written for a patient.
func (in *installation) versions(patient nhs.Number) int {
	return len(fhir.AllPages(in.stu3, fhir.ByPatient("/_history", patient)+"&_count=1000", nil))
}
