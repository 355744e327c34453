package adjustments

import (
	"maps"
	"net/url"
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Search selects among patients' resources of one type.
type Search struct {
	Patients []nhs.Number // none if only List was given
	Patient  nhs.Number   // set if Patients is just one
	List     string       // the id in _list

	live, ended bool
	byID        bool // _id names resources, of whichever kind
	coded       []criterion
}

// A criterion holds if an element has any of the codes.
type criterion struct {
	element string
	codes   []rules.Token
}

// statuses are those that STU3 gives the four types. Clients use "active" and
// "current" alike, and so "inactive" and "retired".
var statuses = []string{active, current, inactive, retired, "entered-in-error", "draft", "proposed", "rejected", "recurrence", "remission", "resolved"}

// ParseSearch reads a search's parameters.
func ParseSearch(query url.Values) (s Search, err error) {
	if s.Patients, err = rules.Patients(query); err != nil {
		return s, err
	}
	if len(s.Patients) == 1 {
		s.Patient = s.Patients[0]
	}
	list, err := rules.One(query, "_list")
	if err != nil {
		return s, err
	}
	s.List = idIn(list)
	if list != "" && !schemas.IsID(s.List) {
		return s, rules.Refuse(rules.BadParameter, "the parameter _list must be a List's id, not %s", schemas.Quote(list))
	}
	if len(s.Patients) == 0 && s.List == "" {
		return s, rules.Refuse(rules.MissingParameter, "a search needs the parameter patient, with an NHS number")
	}

	s.live = true
	s.ended = true
	s.byID = query.Has("_id")
	for _, name := range []string{"status", "clinical-status"} {
		for _, value := range query[name] {
			codes, err := rules.Codes(url.Values{name: {value}}, name, statuses...)
			if err != nil {
				return s, err
			}
			s.live = s.live && (slices.Contains(codes, active) || slices.Contains(codes, current))
			s.ended = s.ended && (slices.Contains(codes, inactive) || slices.Contains(codes, retired))
		}
	}
	for _, name := range []string{"category", "code"} {
		for _, value := range query[name] {
			if value == "" {
				return s, rules.Refuse(rules.BadParameter, "the parameter %s has no value", name)
			}
			if codes := canonicalTokens(value); !slices.ContainsFunc(codes, namesRecord) {
				s.coded = append(s.coded, criterion{name, codes})
			}
		}
	}
	return s, nil
}

// ParseExisting reads the criteria of a conditional create. Whatever they say,
// they can match only active resources of the patient whom sent is about.
func ParseExisting(criteria url.Values, sent *schemas.Element) (Search, error) {
	patient, err := checkPatient(sent, sent)
	if err != nil {
		return Search{}, err
	}
	if !slices.ContainsFunc(rules.PatientParameters, criteria.Has) {
		criteria = maps.Clone(criteria)
		criteria.Set("patient", string(patient))
	}
	// A code that stands for the whole record matches every item. The create
	// would then be skipped, and the need would go unrecorded.
	for _, value := range criteria["code"] {
		if sent.Type() != "List" && slices.ContainsFunc(canonicalTokens(value), namesRecord) {
			return Search{}, rules.Refuse(rules.BadParameter, "the parameter code must be the %s's own, not the whole record's", sent.Type())
		}
	}
	s, err := ParseSearch(criteria)
	s.ended = false
	if err == nil && s.Patient != patient {
		err = rules.Refuse(rules.BadParameter, "the parameter patient must be the patient of the %s that is sent", sent.Type())
	}
	return s, err
}

// Existing is [Search.Select] on a draft of the patient's record.
func (s Search) Existing(d *rules.Draft, resourceType string, kind Kind) ([]*rules.Item, error) {
	items := d.All(resourceType, "")
	if s.List != "" {
		items = append(items, d.All("List", "")...)
	}
	return s.Select(items, resourceType, kind)
}

// PatientParameter returns the NHS number in the parameter patient, or "" if
// there is none. It may be bare, a reference or an identifier.
func PatientParameter(query url.Values) (nhs.Number, error) { return rules.Patient(query) }

func canonicalTokens(value string) []rules.Token {
	tokens := rules.ParseTokens(value)
	for i, t := range tokens {
		tokens[i].System = nhs.CanonicalSystem(t.System)
		tokens[i].Value = nhs.CanonicalCode(t.Value)
	}
	return tokens
}

// namesRecord reports whether a code stands for the record as a whole. Clients
// of both editions send such codes in every search, whatever codes the
// resources themselves have.
func namesRecord(t rules.Token) bool {
	return t.Matches(rules.Token{System: nhs.FlagCategorySystem, Value: nhs.FlagCategory}) ||
		t.Matches(rules.Token{System: nhs.FlagCategorySystem, Value: "RAFlag"}) ||
		t.Matches(rules.Token{System: nhs.SNOMED, Value: nhs.ListCode})
}

// Select returns those of the items that match, given their type and
// kind. With _list the kind is that List's, and items must include it.
func (s Search) Select(items []*rules.Item, resourceType string, kind Kind) ([]*rules.Item, error) {
	for _, c := range s.coded {
		if resourceType == "Consent" && c.element == "code" || resourceType == "List" && c.element == "category" {
			return nil, rules.Refuse(rules.BadParameter, "a %s has no %s to search by", resourceType, c.element)
		}
	}
	belongs := func(it *rules.Item) bool { return KindOf(it) == kind || s.byID && kind == Impairments }
	if s.List != "" {
		i := slices.IndexFunc(items, func(it *rules.Item) bool { return it.Ref == schemas.Ref{Type: "List", ID: s.List} })
		if i < 0 {
			return nil, nil
		}
		l, err := record{}.openList(items[i])
		if err != nil {
			return nil, err
		}
		belongs = func(it *rules.Item) bool { return l.entryFor(it.ID) != nil }
	}

	var found []*rules.Item
	for _, it := range items {
		if it.Type != resourceType || !belongs(it) || Live(it) && !s.live || !Live(it) && !s.ended {
			continue
		}
		if len(s.coded) > 0 { // most searches have no code, and need parse nothing
			has, err := rules.Derive(it, codesOf)
			if err != nil {
				return nil, err
			}
			if !s.wants(has) {
				continue
			}
		}
		found = append(found, it)
	}
	return found, nil
}

func (s Search) wants(has *searchCodes) bool {
	for _, c := range s.coded {
		tokens := has.code
		if c.element == "category" {
			tokens = has.category
		}
		if !slices.ContainsFunc(tokens, c.matches) {
			return false
		}
	}
	return true
}

// searchCodes are what a resource can be found by.
type searchCodes struct{ code, category []rules.Token }

func codesOf(resource *schemas.Element) *searchCodes {
	// Every Flag has the same category. What kind of adjustment it is lies here.
	adjustment := resource.Extension(nhs.AdjustmentCategory).All("valueCodeableConcept.coding")
	return &searchCodes{tokensOf(resource.All("code.coding")), tokensOf(append(resource.All("category.coding"), adjustment...))}
}

func tokensOf(codings []*schemas.Element) []rules.Token {
	tokens := make([]rules.Token, len(codings))
	for i, coding := range codings {
		tokens[i] = rules.Token{System: nhs.CanonicalSystem(coding.Text("system")), Value: nhs.CanonicalCode(coding.Text("code"))}
	}
	return tokens
}

func (c criterion) matches(exact rules.Token) bool {
	return slices.ContainsFunc(c.codes, func(t rules.Token) bool {
		return t.Matches(exact) || t.Value == "" && !t.AnySystem && t.System == exact.System
	})
}
