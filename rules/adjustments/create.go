package adjustments

import (
	"cmp"

	"raflag/rules"
	"raflag/rules/internal/disclose"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Create plans a new Consent, Flag or Condition. A Condition gets its entry in
// the patient's List.
func Create(resourceType string, sent *schemas.Element) (rules.Plan, error) {
	return planCreate(resourceType, Impairments, sent)
}

// CreateCondition plans a new Condition, with its entry in the patient's List
// of that kind. The List points at it, and holds no copy.
func CreateCondition(kind Kind, sent *schemas.Element) (rules.Plan, error) {
	return planCreate("Condition", kind, sent)
}

func planCreate(resourceType string, kind Kind, sent *schemas.Element) (rules.Plan, error) {
	if err := rules.ExpectType(sent, resourceType); err != nil {
		return rules.Plan{}, err
	}
	patient, err := check(sent)
	if err != nil {
		return rules.Plan{}, err
	}
	if err := checkNew(sent, sent); err != nil {
		return rules.Plan{}, err
	}
	return rules.Plan{Record: RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) {
		r := record{d, patient}
		if old := r.standIn(sent); old != nil {
			return r.withinLimits(func() (*rules.Item, error) { return r.replace(old, sent.Clone()) })
		}
		if err := r.admit(resourceType); err != nil {
			return nil, err
		}
		return r.withinLimits(func() (*rules.Item, error) { return r.addAndList(sent.Clone(), kind) })
	}}, nil
}

func (r record) addAndList(resource *schemas.Element, kind Kind) (*rules.Item, error) {
	it, err := r.add(resource, r.NewID(), kind)
	if err != nil || it.Type != "Condition" {
		return it, err
	}
	l, err := r.ensureList(kind)
	if err != nil {
		return nil, err
	}
	l.grown = true
	l.addEntry(it.String(), nil)
	_, err = l.save(listStep)
	return it, err
}

func (r record) admit(resourceType string) error {
	if resourceType != "Consent" {
		return r.checkOpen()
	}
	if err := CheckNotMoved(r.Draft); err != nil {
		return err
	}
	if consents := r.All("Consent", active); len(consents) > 0 {
		const duplicate = "the patient has an active Consent already"
		return disclose.Revealing("Consent", rules.Refuse(rules.Duplicate, duplicate+": %s", consents[0].Ref), rules.Refuse(rules.Duplicate, duplicate))
	}
	return nil
}

// checkNew refuses a resource, root or within it, that arrives already removed,
// or with what only the server may give it.
func checkNew(root, resource *schemas.Element) error { return cmp.Or(problemsOfNew(root, resource)...) }

func problemsOfNew(root, resource *schemas.Element) (problems []error) {
	if status := resource.Get(rules.StatusElement(resource)); status != nil && status.Value() != active {
		problems = append(problems, rules.RefuseAt(rules.NotAllowed, root.PathTo(status), "must be active in a new %s, not %s",
			resource.Type(), schemas.Quote(status.Value())))
	}
	if reason := resource.Extension(nhs.RemovalReason); reason != nil {
		problems = append(problems, rules.RefuseAt(rules.NotAllowed, root.PathTo(reason), "is a removal reason, which a new %s cannot have", resource.Type()))
	}
	if err := checkNoComment(root, resource); err != nil {
		problems = append(problems, err)
	}
	if err := checkNotConsent(root, resource); err != nil {
		problems = append(problems, err)
	}
	return problems
}

// checkNoComment refuses a resource that arrives with [nhs.RemovalComment].
// Readers trust that extension to be the server's own record of why something
// was removed.
func checkNoComment(root, resource *schemas.Element) error {
	if comment := resource.Extension(nhs.RemovalComment); comment != nil {
		return rules.RefuseAt(rules.NotAllowed, root.PathTo(comment), "is %s, which only the server may add", nhs.RemovalComment)
	}
	return nil
}

// add writes a new Consent, Flag or Condition, with its Provenance.
func (r record) add(resource *schemas.Element, id string, kind Kind) (*rules.Item, error) {
	dropStamps(resource.Set("id", id))
	for _, contained := range resource.All("contained") {
		if contained.ID() == "" {
			contained.Set("id", r.NewID())
		}
		if contained.Type() == "Provenance" {
			ensureActivity(contained, created)
		}
		dropVersion(contained)
	}
	if err := schemas.Meets(resource, schemas.SelfContained); err != nil {
		return nil, err
	}
	r.stamp(resource, created)
	return r.create(rules.Create, resource, kind), nil
}

// dropVersion removes what a contained resource may not have (dom-4).
func dropVersion(contained *schemas.Element) {
	if meta := contained.Get("meta").Remove("versionId", "lastUpdated"); meta.Empty() {
		contained.Remove("meta")
	}
}
