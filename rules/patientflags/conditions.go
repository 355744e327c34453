package patientflags

import (
	"cmp"
	"maps"
	"net/url"
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A precondition is the ifMatch of a PUT entry. The entry still creates or
// merges, but only if the resource in its URL is as the sender last saw it.
type precondition struct {
	ref   schemas.Ref
	match rules.IfMatch
}

func (p precondition) check(before *Record) error {
	if !p.match.Sent {
		return nil
	}
	res, err := before.Find(p.ref)
	if err != nil {
		return errStale
	}
	return checkVersion(p.match, res)
}

var errStale = rules.Refuse(rules.Stale, "If-Match does not name the current version: read the resource again")

func checkVersion(match rules.IfMatch, res *Resource) error {
	if !match.Sent || match.Within(res.Version, res.Version) {
		return nil
	}
	return cmp.Or(match.Usable(), errStale)
}

// A criterion is one parameter of If-None-Exist. Any of its tokens may match.
type criterion struct {
	name   string
	wanted []rules.Token
}

// criteria are the parameters that If-None-Exist takes, beside the patient. Each
// gives its values in a resource as R4 shows it.
var criteria = map[string]func(shown *schemas.Element) []rules.Token{
	"_id":             func(shown *schemas.Element) []rules.Token { return []rules.Token{{Value: shown.ID()}} },
	"status":          func(*schemas.Element) []rules.Token { return []rules.Token{{Value: active}} },
	"clinical-status": tokensAt("clinicalStatus.coding", "code"),
	"code":            tokensAt("code.coding", "code"),
	"category":        tokensAt("category.coding", "code"),
	"identifier":      tokensAt("identifier", "value"),
}

func tokensAt(path, value string) func(*schemas.Element) []rules.Token {
	return func(shown *schemas.Element) (tokens []rules.Token) {
		for _, e := range shown.All(path) {
			tokens = append(tokens, rules.Token{System: e.Text("system"), Value: e.Text(value)})
		}
		return tokens
	}
}

// OnlyIfAbsent makes an entry add nothing if the record has a match for the query
// of an If-None-Exist. Only the same kind of resource can match: the patient Flag,
// an adjustment or a Condition. A parameter that it does not know is refused,
// since ignoring one could match the wrong item and leave a need unrecorded.
func (w *Write) OnlyIfAbsent(entry int, query url.Values) error {
	e := w.Entries[entry]
	if e.addition == nil {
		return nil
	}
	if patient, err := rules.Patient(query); err != nil || patient != "" && patient != w.Patients[0] {
		return cmp.Or(err, rules.Refuse(rules.BadParameter, "the patient must be the resource's"))
	}
	e.addition.unless = []criterion{}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if slices.Contains(rules.PatientParameters, name) {
			continue
		}
		if criteria[name] == nil {
			return rules.Refuse(rules.BadParameter, "the parameter %s is not supported here", schemas.Quote(name))
		}
		for _, value := range query[name] {
			wanted := rules.ParseTokens(value)
			for i, token := range wanted {
				if token.Value == "" {
					return rules.Refuse(rules.BadParameter, "the parameter %s has no value", name)
				}
				if token.Value == nhs.FlagCategory { // the guide's searches use STU3's code
					wanted[i] = rules.Token{Value: recordKind.R4, AnySystem: true}
				}
			}
			e.addition.unless = append(e.addition.unless, criterion{name, wanted})
		}
	}
	return nil
}

// Match returns what the entry's If-None-Exist found when it last ran, if anything.
func (e *Entry) Match() (ref schemas.Ref, found bool) { return e.matched, e.matched.ID != "" }

// findExisting returns what the entry's If-None-Exist matches, or nil. It looks at
// the record as it is now, with what the write's earlier entries have added and
// without what is leaving.
func (m *merger) findExisting(e *Entry) (*rules.Item, error) {
	e.matched = schemas.Ref{}
	if e.addition.unless == nil {
		return nil, nil
	}
	find := m.matchingItems
	if e.addition.isPatientFlag() {
		find = m.matchingPatientFlag
	}
	found, err := find(e)
	switch {
	case err != nil || len(found) == 0:
		return nil, err
	case len(found) > 1:
		return nil, rules.Refuse(rules.Ambiguous, "If-None-Exist matches %d active resources, so nothing was created: narrow it", len(found))
	}
	e.matched = found[0]
	return &rules.Item{Ref: e.matched}, nil
}

func (m *merger) matchingPatientFlag(e *Entry) ([]schemas.Ref, error) {
	record, err := View(slices.DeleteFunc(m.Items(), m.isLeaving))
	if err != nil || record.Flag == nil || !valuesOf(record.Flag).meet(e.addition.unless) {
		return nil, err
	}
	return []schemas.Ref{record.Flag.Ref}, nil
}

// matchingItems returns the active items that meet an entry's If-None-Exist.
// Items that R4 shows as one are returned only once.
func (m *merger) matchingItems(e *Entry) (found []schemas.Ref, err error) {
	counted, resourceType := map[string]bool{}, e.addition.stored.Type()
	for _, h := range m.held {
		if h.Status != active || h.Type != resourceType || m.isLeaving(h.Item) {
			continue
		}
		values, err := m.valuesOfItem(h.Item)
		if err != nil {
			return nil, err
		}
		if values == nil || !values.meet(e.addition.unless) {
			continue
		}
		if key := h.need.Key(); h.need.FreeText() || !counted[key] {
			counted[key], found = true, append(found, h.Ref)
		}
	}
	return found, nil
}

// valuesOfItem translates each item once, however many entries ask. It returns nil
// for a note on the patient Flag, which R4 does not show as an item.
func (m *merger) valuesOfItem(it *rules.Item) (searchValues, error) {
	if values, known := m.values[it]; known {
		return values, nil
	}
	alone, err := View([]*rules.Item{it})
	if err != nil {
		return nil, err
	}
	m.values[it] = nil
	if len(alone.Items) > 0 {
		m.values[it] = valuesOf(alone.Items[0])
	}
	return m.values[it], nil
}

// searchValues are what a resource has for each of the [criteria].
type searchValues map[string][]rules.Token

func valuesOf(res *Resource) searchValues {
	values, shown := searchValues{}, res.Show()
	for name, tokensOf := range criteria {
		values[name] = tokensOf(shown)
	}
	return values
}

func (values searchValues) meet(all []criterion) bool {
	for _, c := range all {
		isWanted := func(has rules.Token) bool {
			return slices.ContainsFunc(c.wanted, func(token rules.Token) bool { return token.Matches(has) })
		}
		if !slices.ContainsFunc(values[c.name], isWanted) {
			return false
		}
	}
	return true
}
