package adjustments

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Validate lists all that a POST of one of [Types] would be refused for,
// whatever is stored, up to [schemas.MaxProblems]. "List" also takes a bare
// Condition, and "Parameters" is the body of $removerarecord. Each problem is a
// [*schemas.Error] or a [*rules.Refusal]. The warnings are of codes that look
// wrong and would be stored all the same.
func Validate(resourceType string, sent *schemas.Element) (problems []error, warnings []*schemas.Error) {
	bare := resourceType == "List" && sent.Type() == "Condition"
	if err := rules.ExpectType(sent, resourceType); err != nil && !bare {
		return []error{err}, nil
	}

	var found report
	switch sent.Type() {
	case "Parameters":
		found.addInvalid(removalParameters.Problems(sent))
	case "List":
		found.resource(sent)
		found.list(sent)
	default:
		found.resource(sent)
		found.add(problemsOfNew(sent, sent)...)
		found.addInvalid(localReferences(sent, bare))
	}
	// Finish with a trial run of the real rules, so that nothing passes
	// validation and is then refused by a POST.
	if len(found.problems) == 0 {
		found.add(rehearse(resourceType, sent.Clone()))
	}
	return found.problems, slices.DeleteFunc(nhs.Warnings(sent), func(w *schemas.Error) bool { return found.covers(w.Path) })
}

// A report holds a resource's problems, and the path of each.
type report struct {
	problems []error
	paths    []string
}

// covers reports whether an element, or one that it is in, has a problem.
func (r *report) covers(path string) bool {
	return slices.ContainsFunc(r.paths, func(p string) bool { return strings.HasPrefix(path+".", p+".") })
}

func (r *report) note(problem error, path string) {
	if len(r.problems) < schemas.MaxProblems {
		r.problems = append(r.problems, problem)
		r.paths = append(r.paths, path)
	}
}

func (r *report) addInvalid(problems []*schemas.Error) {
	for _, invalid := range problems {
		r.note(invalid, invalid.Path)
	}
}

// add records errors. It skips a refusal of an element for which a problem is
// recorded already.
func (r *report) add(errs ...error) {
	for _, err := range errs {
		if refusal, ok := errors.AsType[*rules.Refusal](err); ok && !slices.Contains(r.paths, refusal.Path) {
			r.note(err, refusal.Path)
		} else if invalid, ok := errors.AsType[*schemas.Error](err); ok {
			r.note(err, invalid.Path)
		}
	}
}

func (r *report) resource(sent *schemas.Element) {
	r.addInvalid(ProfileOf(sent.Type()).Problems(sent))
	if patientReference(sent).Value() != "" {
		_, err := checkPatient(sent, sent)
		r.add(err)
	}
}

func (r *report) list(sent *schemas.Element) {
	if len(sent.All("entry")) > MaxEntries {
		r.add(tooManyEntries())
	}
	if sent.Text("status") != "" {
		r.add(rules.ExpectStatus(sent, current, "in a new List"))
	}
	r.add(checkNoComment(sent, sent))
	patient, noPatient := PatientOf(sent)
	for _, c := range sent.All("contained") {
		if len(r.problems) == schemas.MaxProblems {
			return
		}
		r.add(checkContainedType(sent, c))
		if c.Type() != "Condition" {
			continue
		}
		r.add(problemsOfNew(sent, c)...)
		if noPatient == nil && patientReference(c).Value() != "" {
			r.add(checkSamePatient(sent, c, patient))
		}
	}
}

// localReferences checks what a Consent, Flag or Condition contains, but for
// the server's Provenance, which a create drops.
func localReferences(sent *schemas.Element, bare bool) []*schemas.Error {
	kept := sent.Clone()
	dropStamps(kept)
	profile := &schemas.Profile{Constraints: []schemas.Constraint{schemas.SelfContained}}
	if bare {
		profile.Constraints = append(profile.Constraints, containsNothing)
	}
	return slices.DeleteFunc(profile.Problems(kept), func(e *schemas.Error) bool { return e.Fault != schemas.Breach })
}

// rehearse runs a POST against a record that would not stand in its way.
func rehearse(resourceType string, sent *schemas.Element) error {
	ids := 0
	d := &rules.Draft{NewID: func() string { ids++; return "rehearsal-" + strconv.Itoa(ids) }}
	var (
		plan rules.Plan
		err  error
	)
	switch resourceType {
	case "Parameters":
		_, reason, err := readRemoval(sent)
		if err != nil {
			return err
		}
		return record{Draft: d}.checkReason("Consent", reason)
	case "List":
		assumeConditions(d, sent)
		plan, err = CreateList(Impairments, sent)
	default:
		plan, err = Create(resourceType, sent)
	}
	if err == nil {
		_, err = plan.Rule(d)
	}
	return err
}

// assumeConditions prepares a List for a trial run with no stored record. For
// each entry that points outside the List, it puts a removed Condition in the
// draft and marks the entry deleted. Any List may have such an entry, so it
// cannot cause a refusal.
func assumeConditions(d *rules.Draft, list *schemas.Element) {
	contained := map[string]bool{}
	for _, c := range list.All("contained") {
		contained[c.ID()], contained[c.Text("meta.versionId")] = true, true
	}
	for _, e := range list.All("entry") {
		if reference := e.Text("item.reference"); namesCondition(reference) && !contained[idIn(reference)] {
			removed := schemas.New("Condition").Set("id", idIn(reference)).Set("clinicalStatus", inactive)
			d.Write(rules.Remove, removed, rules.Index{})
			e.Set("deleted", "true")
		}
	}
}
