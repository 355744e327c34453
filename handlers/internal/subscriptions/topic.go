package subscriptions

import (
	"errors"
	"maps"
	"net/url"
	"slices"
	"strings"

	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// A Topic is what can be subscribed to on an API. Bases that share one share
// their subscriptions.
type Topic struct {
	Name      string // as it is stored
	EventType string // of its CloudEvents
	// Kinds are the types that criteria may name.
	Kinds map[string]Kind
}

// A Kind is one such type.
type Kind struct {
	// Types are those of the stored resources whose changes are its own.
	Types []string
	// Scopes are those of a search by patient, or none if there is no such search.
	Scopes []rest.Scope
	// Live and Ended are the codes that status may have.
	Live, Ended []string
	// DataRef is as in [notify.Channel].
	DataRef string
}

// parseCriteria reads a search such as Flag?patient=N&status=active.
func (t *Topic) parseCriteria(text string) (Kind, notify.Criteria, error) {
	name, query, _ := strings.Cut(strings.TrimPrefix(text, "/"), "?")
	kind, known := t.Kinds[name]
	if !known {
		return kind, notify.Criteria{}, refuseCriteria("names the type %s; here it may name %s",
			schemas.Quote(name), strings.Join(slices.Sorted(maps.Keys(t.Kinds)), ", "))
	}
	parameters, err := url.ParseQuery(query)
	if err != nil {
		return kind, notify.Criteria{}, refuseCriteria("has a query that cannot be read: %s", schemas.Quote(query))
	}
	criteria, err := kind.criteria(name, parameters)
	criteria.Text = text
	if refusal, ok := errors.AsType[*rules.Refusal](err); ok && refusal.Path == "" {
		err = refuseCriteria("is not a valid search: %s", refusal.Message)
	}
	return kind, criteria, err
}

func (k Kind) criteria(typeName string, parameters url.Values) (notify.Criteria, error) {
	c := notify.Criteria{Types: k.Types, Live: true, Ended: true}
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		switch {
		case name == "status", name == "clinical-status" && typeName == "Condition":
			if len(parameters[name]) > 1 || !c.Live || !c.Ended {
				return c, refuseCriteria("gives a status twice: separate several with commas")
			}
			codes, err := rules.Codes(parameters, name, slices.Concat(k.Live, k.Ended)...)
			if err != nil {
				return c, err
			}
			c.Live, c.Ended = overlap(codes, k.Live), overlap(codes, k.Ended)
		case len(k.Scopes) == 0:
			return c, refuseCriteria("has the parameter %s; for %s it may have only status", schemas.Quote(name), typeName)
		case !slices.Contains(rules.PatientParameters, name):
			return c, refuseCriteria("has the parameter %s; it may have only patient and status", schemas.Quote(name))
		}
	}
	patients, err := rules.Patients(parameters)
	for _, patient := range patients {
		c.Patients = append(c.Patients, string(patient))
	}
	return c, err
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(code string) bool { return slices.Contains(b, code) })
}

func refuseCriteria(format string, args ...any) error {
	return rules.RefuseAt(rules.NotAllowed, "Subscription.criteria", format, args...)
}
