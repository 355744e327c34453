package subscriptions

import (
	"errors"
	"maps"
	"net/url"
	"slices"
	"strings"

	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A Topic is what can be subscribed to on an API. Bases that share one share
// their subscriptions.
type Topic struct {
	Name      string // stored with each subscription
	EventType string // of its CloudEvents
	// AnyRead, if set, is a single scope that allows any criteria that name
	// patients, in place of the scopes for each type.
	AnyRead rest.Scope
	// Kinds are the types that criteria may name.
	Kinds map[string]Kind
	// Elsewhere, if set, returns the DataRef for a version that could not be
	// found at its kind's usual DataRef. It returns "" for any other version.
	Elsewhere func(*repository.Version) string
}

// A Kind describes a resource type that criteria may name.
type Kind struct {
	// Types are the stored types whose changes count as changes to this kind.
	Types []string
	// Reads are the stored types whose scopes a search of it needs.
	Reads []string
	// ByPatient means that its search names patients. Otherwise it reaches all.
	ByPatient bool
	// Live and Ended are the codes that status may have.
	Live, Ended []string
	// DataRef is as in [notify.Channel].
	DataRef string
}

// RecordEvent is NHS's type of event for a change to a patient's flags.
const RecordEvent = "patientflags-change-1"

// RecordKind returns a Kind for resources in a patient's record. As in a
// search, "active" and "current" mean the same for every type, and so do
// "inactive" and "retired".
func RecordKind(dataRef string, types ...string) Kind {
	return Kind{
		Types: types, Reads: types, ByPatient: true, DataRef: dataRef,
		Live: []string{"active", "current"}, Ended: []string{"inactive", "retired"},
	}
}

// patientScopes are those of criteria that name patients.
func (t *Topic) patientScopes() rest.PerType {
	return rest.PerType{
		Read: spine.UserScopes.Read, AnyRead: t.AnyRead,
		Note: "The types are those of its criteria. Criteria that name no patient need `" + string(rest.SystemRead) + "`",
	}
}

// demandSearch refuses a token that could not run criteria as a search.
func (t *Topic) demandSearch(holder *token.Token, kind Kind, namesPatients bool) error {
	if namesPatients {
		return t.patientScopes().Demand(holder, rest.Search, kind.Reads...)
	}
	if kind.ByPatient && !holder.Allows(string(rest.SystemRead)) {
		return rules.Refuse(rules.BadScope, "the token lacks the scope %s, which criteria need unless they name patients", rest.SystemRead)
	}
	return rest.PerType{Read: string(rest.SystemRead)}.Demand(holder, rest.Search, kind.Reads...)
}

// Lapse returns the reason why the registered client that made a subscription
// is no longer entitled to it, or "" if it still is. The server does not know
// the current rights of any other kind of owner, so their subscriptions never
// lapse.
func (t *Topic) Lapse(clients *token.Clients, sub *notify.Subscription) string {
	if sub.Owner.Client == "" {
		return ""
	}
	entitlement := clients.Entitlement(sub.Owner.Client)
	if entitlement == nil {
		return "its client is no longer in --clients"
	}
	name, _ := splitCriteria(sub.Criteria.Text)
	if t.demandSearch(entitlement, t.Kinds[name], len(sub.Criteria.Patients) > 0) != nil {
		return "its client's scopes in --clients no longer cover its criteria"
	}
	return ""
}

func splitCriteria(text string) (typeName, query string) {
	typeName, query, _ = strings.Cut(strings.TrimPrefix(text, "/"), "?")
	return typeName, query
}

// parseCriteria reads a search such as Flag?patient=N&status=active.
func (t *Topic) parseCriteria(text string) (Kind, notify.Criteria, error) {
	name, query := splitCriteria(text)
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
		case !k.ByPatient:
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
