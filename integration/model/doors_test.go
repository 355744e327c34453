package model_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// A sender does one patient's actions to raflag.
type sender struct {
	*installation
	patient nhs.Number
	other   *sender // of the history's other NHS number
	// sent has a function that retries each request of the present step. written
	// has the same for the earlier steps that wrote something.
	sent, written []func() answer
}

// An answer is how raflag took an action.
type answer struct {
	ok   bool
	text string
}

// write sends a request under an X-Request-ID of its own.
func (s *sender) write(c fhir.Client, method, path string, resource element) answer {
	c, body := c.With("X-Request-ID", uuid.NewString()), c.Print(resource)
	send := func() answer {
		reply := c.Send(method, path, body)
		require.Less(s.t, reply.Status, http.StatusInternalServerError, "%s\n%s", reply.Request, reply.Body)
		return answer{reply.Status < http.StatusBadRequest, fmt.Sprint(reply.Request, ": ", reply.Status, " ", reply.Resource.Text("issue.diagnostics"))}
	}
	s.sent = append(s.sent, send)
	return send()
}

func (s *sender) update(c fhir.Client, path string, resource element) answer {
	return s.write(c.At(fhir.Version(resource)), http.MethodPut, path+"/"+resource.ID(), resource)
}

func (a retry) send(s *sender) answer {
	if len(s.written) == 0 {
		return answer{ok: true}
	}
	return s.written[a.nth%len(s.written)]()
}

var (
	createRoutes = map[kind]string{adjustment: "Flag", impairment: "Condition", underlying: "UnderlyingConditions"}
	listRoutes   = map[kind]string{impairment: "/List", underlying: "/UnderlyingConditions"}
)

func (a stu3Create) send(s *sender) answer {
	if a.door == transaction {
		var entries []fhir.BundleEntry
		if a.consent {
			entries = append(entries, fhir.Posting(synthetic.Consent(s.patient)))
		}
		for _, n := range a.needs {
			entries = append(entries, fhir.EntryOf(http.MethodPost, createRoutes[n.kind], n.inSTU3(s.patient)))
		}
		return s.write(s.stu3, http.MethodPost, "/", fhir.BundleOf("transaction", entries...))
	}
	c := s.edition(a.door)
	if a.consent {
		return s.write(c, http.MethodPost, "/Consent", synthetic.Consent(s.patient))
	}
	n := a.needs[0]
	if a.door == standalone || n.kind == adjustment {
		return s.write(c, http.MethodPost, "/"+createRoutes[n.kind], n.inSTU3(s.patient))
	}
	if list := s.currentList(s.patient, n.kind); list != nil {
		return s.update(c, listRoutes[n.kind], sample.Containing(list, uuid.NewString(), n.inSTU3(s.patient)))
	}
	return s.write(c, http.MethodPost, listRoutes[n.kind], sample.Containing(synthetic.List(s.patient), uuid.NewString(), n.inSTU3(s.patient)))
}

func (a r4Create) send(s *sender) answer {
	resource := a.need.inR4(s.patient)
	return s.write(s.r4, http.MethodPost, "/"+resource.Type(), resource)
}

func (a r4Bundle) send(s *sender) answer {
	resources := []element{a.flag.inR4(s.patient)}
	for _, n := range a.needs {
		resources = append(resources, n.inR4(s.patient))
	}
	bundle := synthetic.R4Transaction(resources...)
	if a.sync {
		return s.write(s.r4, http.MethodPost, "/", fhir.WithDeletes(bundle, fhir.R4Record(s.patient)))
	}
	return s.write(s.r4, http.MethodPost, "/PatientFlag", bundle)
}

func (a fileImport) send(s *sender) answer {
	command := s.binary.Command(s.flags("import", "-", "--policy", "urn:example:policy")...)
	if a.door == table {
		command.Stdin = strings.NewReader(a.table(s.patient))
	} else {
		command.Stdin = strings.NewReader(a.ndjson(s.patient))
	}
	output, err := command.CombinedOutput()
	return answer{err == nil, string(output)}
}

func (a fileImport) table(patient nhs.Number) string {
	rows := [][]string{{"nhs_number", "type", "code", "display", "category", "note"}}
	if a.consent {
		rows = append(rows, []string{string(patient), "consent"})
	}
	for _, n := range a.needs {
		display, category := n.words, ""
		switch n.kind {
		case adjustment:
			display, category = n.adjustment().Concept.Display, n.adjustment().Category.Code
		case underlying:
			display = n.condition().Display
		}
		rows = append(rows, []string{string(patient), string(n.kind), n.code, display, category, n.note})
	}
	var text strings.Builder
	_ = csv.NewWriter(&text).WriteAll(rows) // a Builder never fails
	return text.String()
}

func (a fileImport) ndjson(patient nhs.Number) string {
	var text strings.Builder
	if a.consent {
		fmt.Fprintln(&text, fhir.AsJSON(synthetic.Consent(patient)))
	}
	for _, n := range a.needs {
		resource := n.inSTU3(patient)
		if n.kind == underlying {
			resource.Set("meta.tag.system", listTagSystem).Set("meta.tag.code", "underlying-conditions")
		}
		fmt.Fprintln(&text, fhir.AsJSON(resource))
	}
	return text.String()
}

func (s *sender) inSTU3() []element { return s.stu3.Search(fhir.ByPatient("/$rarecord", s.patient)) }
func (s *sender) inR4() []element   { return s.r4.Search(fhir.R4Record(s.patient)) }

// untilGone deals with one item about a need after another, as a user would who
// wants the need gone from the screen.
func (s *sender) untilGone(shown func() []element, n need, end func(item element) answer) answer {
	const tries = 100 // in case one that succeeds has no effect
	last := answer{text: "there is no such item"}
	for range tries {
		items := shown()
		i := slices.IndexFunc(items, n.isSubjectOf)
		if i < 0 {
			break
		}
		last = end(items[i])
		if !last.ok {
			break
		}
	}
	return last
}

func (n need) isSubjectOf(resource element) bool {
	return isActive(resource) && slices.ContainsFunc(needsIn(resource), about(n))
}

func (a removeNeed) send(s *sender) answer {
	shown := s.inSTU3
	if a.door == r4 {
		shown = s.inR4
	}
	return s.untilGone(shown, a.need, func(item element) answer { return a.remove(s, item) })
}

func (a removeNeed) remove(s *sender, item element) answer {
	c := s.edition(a.door)
	switch {
	case a.door == r4:
		return s.write(s.r4, http.MethodDelete, fhir.Path(item)+"?reason="+url.QueryEscape(a.reason.code), nil)
	case a.door == transaction:
		entry := fhir.EntryOf(http.MethodPut, item.Ref().String(), removedFor(item, a.reason), "request.ifMatch", `W/"`+fhir.Version(item)+`"`)
		return s.write(c, http.MethodPost, "/", fhir.BundleOf("transaction", entry))
	case a.reason == noReason:
		return s.write(c.At(fhir.Version(item)), http.MethodDelete, fhir.Path(item), nil)
	case a.door == contained && a.need.kind != adjustment:
		list := s.currentList(s.patient, a.need.kind)
		copies := list.All("contained")
		if i := slices.IndexFunc(copies, a.need.isSubjectOf); i >= 0 {
			copies[i].Replace(removedFor(copies[i], a.reason))
			return s.update(c, listRoutes[a.need.kind], list)
		}
	}
	return s.update(c, "/"+item.Type(), removedFor(item, a.reason))
}

func (a removeRecord) send(s *sender) answer {
	switch {
	case a.door == standalone:
		return s.write(s.stu3, http.MethodPost, "/$removerarecord", recordRemoval(s.patient, a.reason))
	case a.door == contained:
		consents := s.stu3.Search(fhir.ByPatient("/Consent", s.patient) + "&status=active")
		if len(consents) == 0 {
			return answer{text: "there is no active Consent"}
		}
		return s.update(s.gateway, "/Consent", removedFor(consents[0], a.reason))
	case a.reason == noReason: // which only a Bundle's entry may lack
		return s.write(s.r4, http.MethodPost, "/", fhir.WithDeletes(synthetic.R4Transaction(), fhir.R4Record(s.patient)))
	}
	return s.write(s.r4, http.MethodDelete, fhir.R4Removal(s.patient, a.reason.code+a.reason.text), nil)
}
