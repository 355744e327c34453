package patientflags

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"raflag/rules/adjustments"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Show returns the resource in R4. A patient Flag links to those of the record's
// items whose type is among linked.
func (res *Resource) Show(linked ...string) *schemas.Element {
	shown := res.label(schemas.R4.New(res.Type))
	var profile string
	switch res.StoredType() {
	case "Consent":
		profile = res.showPatientFlag(shown, linked)
	case "Flag":
		profile = res.showAdjustment(shown)
	default:
		profile = res.showCondition(shown)
	}
	if provenance := shown.Get("contained"); provenance == nil || provenance.Get("meta.profile") != nil {
		shown.Set("meta.profile", profile)
	}
	return shown
}

// label gives an R4 resource its id, its version and its patient.
func (res *Resource) label(shown *schemas.Element) *schemas.Element {
	shown.Set("id", res.ID).Ensure("meta").Set("versionId", strconv.Itoa(res.Version)).Set("lastUpdated", schemas.FormatInstant(res.Time))
	return shown.Put("subject", res.record.subject)
}

// Each of the next three methods fills in shown, and returns the URL of the
// profile that it meets, or "".

func (res *Resource) showPatientFlag(shown *schemas.Element, linked []string) (profile string) {
	r := res.record
	sent := res.record.sentFlag()
	provenance := provenanceOf(cmp.Or(sent, r.consent()))
	if provenance == nil {
		provenance = stamp(r.stored[0].stored, "created")
	}
	shown.Put("contained", showProvenance(provenance)).Set("status", active).Put("code", r4Kind)

	for _, it := range res.members {
		for _, note := range sameness.Notes(it.stored) {
			// With this id, the note can be removed by itself.
			note = toR4(note).Clone().Set("id", it.ID)
			unlink(note, nil)
			shown.AddExtension(nhs.R4FlagNotes).Put("valueAnnotation", note)
		}
	}
	for _, it := range r.Items {
		if slices.Contains(linked, it.Type) {
			shown.AddExtension(flagDetail).Add("valueReference").Set("reference", it.String()).Set("type", it.Type)
		}
	}
	if sent != nil {
		showCommon(shown, sent)
	}
	finish(shown)
	return nhs.R4PatientFlag
}

func (res *Resource) showAdjustment(shown *schemas.Element) (profile string) {
	stored := res.members[0].stored
	shown.Put("contained", showProvenance(provenanceOf(stored))).Set("status", active)
	for _, note := range res.notes() {
		shown.AddExtension(nhs.R4FlagNotes).Put("valueAnnotation", note)
	}
	showCommon(shown, stored)
	code, _ := showConcept(stored.Get("code"), nil)
	finish(shown.Put("code", code))

	category, paired := showConcept(sameness.Category(stored), nhs.AdjustmentCategories)
	leadCategories(shown, r4Kind, category)
	if !paired {
		return ""
	}
	return nhs.R4Adjustment
}

func (res *Resource) showCondition(shown *schemas.Element) (profile string) {
	stored := res.members[0].stored
	shown.Put("contained", showProvenance(provenanceOf(stored))).Put("clinicalStatus", r4Active)
	for _, note := range res.notes() {
		shown.Put("note", note)
	}
	showCommon(shown, stored)

	var table *nhs.Concepts
	if adjustments.KindOf(res.members[0].Item) == adjustments.Impairments {
		table = nhs.Impairments
	}
	code, _ := showConcept(cmp.Or(stored.Get("code"), r4NoCode), table)
	finish(shown.Put("code", code))

	if slices.ContainsFunc(shown.All("category"), func(c *schemas.Element) bool { return codingIn(c, nhs.R4FlagKindSystem) == nil }) {
		leadCategories(shown, r4Kind)
	} else {
		leadCategories(shown, r4Kind, r4Issue)
	}
	if len(shown.All("category")) > 2 {
		return ""
	}
	return nhs.R4Condition
}

// showConcept translates a concept, by a table unless that is nil, and reports
// whether the table had a pair for it.
func showConcept(stored *schemas.Element, table *nhs.Concepts) (shown *schemas.Element, paired bool) {
	if plain(stored) {
		system := stored.Text("coding.system")
		if pair := r4Pairs[[2]string{system, stored.Text("coding.code")}]; pair != nil && table != nil && system == table.STU3System {
			return pair, true
		} else if system == nhs.SNOMED {
			return stored, false
		}
	}
	shown, _ = schemas.R4.Convert(stored)
	for _, coding := range respell(shown).All("coding") {
		coding.RemoveFunc(isAbsentDisplay)
	}
	return shown, table != nil && recode(shown, table, schemas.R4)
}

func isAbsentDisplay(e *schemas.Element) bool {
	return e.Name() == "display" && e.Value() == "" && e.Extension(dataAbsent) != nil
}

func (res *Resource) notes() (notes []*schemas.Element) {
	for _, it := range res.members {
		for _, note := range sameness.Notes(it.stored) {
			notes = append(notes, toR4(note))
		}
	}
	return notes
}

// leadCategories puts the categories that the profile requires in front of
// those that were kept from the client. If a kept category is in the same
// system as a required one, it is used instead, since it has more detail.
func leadCategories(shown *schemas.Element, leading ...*schemas.Element) {
	kept := shown.All("category")
	shown.Remove("category")
	for _, category := range leading {
		if fuller := conceptIn(kept, category.Text("coding.system")); fuller != nil {
			category = fuller
			kept = slices.DeleteFunc(kept, func(c *schemas.Element) bool { return c == fuller })
		}
		shown.Put("category", category)
	}
	for _, category := range kept {
		shown.Put("category", category)
	}
}

// showCommon copies what any resource may have.
func showCommon(shown, stored *schemas.Element) {
	for _, name := range []string{"extension", "security", "tag"} {
		for _, e := range stored.Get("meta").All(name) {
			if !isServersTag(e) {
				shown.Ensure("meta").Put(name, toR4(e))
			}
		}
	}
	shown.Put("language", toR4(stored.Get("language"))).Put("text", toR4(stored.Get("text")))
	for _, extension := range sameness.Details(stored) {
		shown.Put("extension", toR4(extension))
	}
	for _, contained := range sameness.Contained(stored) {
		shown.Put("contained", toR4(contained))
	}
}

func isServersTag(e *schemas.Element) bool { return strings.HasPrefix(e.Text("system"), "urn:raflag:") }

// finish puts the R4 elements that were kept in extensions back in their
// places, and tidies the contained resources and local references. Most
// resources need neither, so it first looks for a sign that they do.
func finish(shown *schemas.Element) {
	for e := range shown.Walk() {
		value := e.Value()
		if strings.HasPrefix(value, crossVersion) || len(value) > 1 && value[0] == '#' || e.Name() == "contained" && e.Type() != "Provenance" {
			restore(shown.Replace(shown.Clone())) // it shares parts with other trees
			tidyContained(shown)
			return
		}
	}
}

// toR4 returns a part of a stored resource for use in an R4 resource. The
// result may be shared with the stored tree, so the caller must not change it.
//
// The data types that are shown print the same in both releases, so they are
// converted only if they hold a resource or extensions. Any part of those that
// R4 has no place for is left out.
func toR4(e *schemas.Element) *schemas.Element {
	if e.Name() == "contained" || extended(e) {
		e, _ = schemas.R4.Convert(e)
	}
	return e
}

// tidyContained drops the contained resources that nothing shown refers to
// (dom-3), and the references to those that are not shown (ref-1).
func tidyContained(shown *schemas.Element) {
	referred := unlink(shown, shown)
	shown.RemoveFunc(func(e *schemas.Element) bool {
		return e.Name() == "contained" && e.Type() != "Provenance" && !referred["#"+e.ID()]
	})
}

// unlink puts words in place of each local reference that container cannot
// resolve, and returns the others.
func unlink(tree, container *schemas.Element) (resolved map[string]bool) {
	resolved, contained := map[string]bool{}, container.AllContained()
	for e := range tree.Walk() {
		target := e.Text("reference")
		switch {
		case e.Type() != "Reference" || len(target) < 2 || target[0] != '#':
		case contained[target] != nil:
			resolved[target] = true
		case e.Remove("reference").Get("display") == nil:
			e.Set("display", "A contained resource that only the STU3 API shows")
		}
	}
	return resolved
}
