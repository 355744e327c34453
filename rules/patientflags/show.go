package patientflags

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"raflag/rules/adjustments"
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
	patient := string(res.record.patient)
	shown.Add("subject").Set("reference", "Patient/"+patient).Add("identifier").Set("system", nhs.NumberSystem).Set("value", patient)
	return shown
}

// Each of these three returns the profile that the resource meets, if any.

func (res *Resource) showPatientFlag(shown *schemas.Element, linked []string) (profile string) {
	r, sent := res.record, res.record.sentFlag()
	provenance := provenanceOf(cmp.Or(sent, r.consent()))
	if provenance == nil {
		provenance = stamp(r.stored[0].stored, "created")
	}
	shown.Put("contained", showProvenance(provenance)).Set("status", active).Put("code", r4Kind)

	for _, it := range res.members {
		for _, note := range notesOf(it.stored) {
			// With this id, the note can be removed by itself.
			note = toR4(note).Set("id", it.ID)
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
	finish(shown.Put("code", respell(toR4(stored.Get("code")))))

	category := toR4(categoryOf(stored))
	if recode(category, nhs.AdjustmentCategories, schemas.R4) {
		profile = nhs.R4Adjustment
	}
	leadCategories(shown, r4Kind, category)
	return profile
}

func (res *Resource) showCondition(shown *schemas.Element) (profile string) {
	stored := res.members[0].stored
	shown.Put("contained", showProvenance(provenanceOf(stored))).Put("clinicalStatus", r4Active)
	for _, note := range res.notes() {
		shown.Put("note", note)
	}
	showCommon(shown, stored)

	code := respell(toR4(stored.Get("code")))
	if code == nil {
		code = schemas.R4.New("CodeableConcept").Set("text", noCode)
	}
	if adjustments.KindOf(res.members[0].Item) == adjustments.Impairments {
		recode(code, nhs.Impairments, schemas.R4)
	}
	for _, coding := range code.All("coding") {
		coding.RemoveFunc(isAbsentDisplay)
	}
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

func isAbsentDisplay(e *schemas.Element) bool {
	return e.Name() == "display" && e.Value() == "" && e.Extension(dataAbsent) != nil
}

func (res *Resource) notes() (notes []*schemas.Element) {
	for _, it := range res.members {
		for _, note := range notesOf(it.stored) {
			notes = append(notes, toR4(note))
		}
	}
	return notes
}

// leadCategories puts the profile's categories in front of any that were kept.
// A kept one in the same system says more, and takes the place.
func leadCategories(shown *schemas.Element, leading ...*schemas.Element) {
	kept := shown.All("category")
	shown.Remove("category")
	for _, category := range leading {
		if fuller := conceptIn(kept, category.Text("coding.system")); fuller != nil {
			category, kept = fuller, slices.DeleteFunc(kept, func(c *schemas.Element) bool { return c == fuller })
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
	for _, extension := range details(stored) {
		shown.Put("extension", toR4(extension))
	}
	for _, contained := range otherContained(stored) {
		shown.Put("contained", toR4(contained))
	}
}

func isServersTag(e *schemas.Element) bool { return strings.HasPrefix(e.Text("system"), "urn:raflag:") }

// finish restores what was kept, and mends what translation has left loose. Most
// resources need neither, and one look at each part is enough to tell.
func finish(shown *schemas.Element) {
	for e := range shown.Walk() {
		value := e.Value()
		if strings.HasPrefix(value, crossVersion) || len(value) > 1 && value[0] == '#' || e.Name() == "contained" && e.Type() != "Provenance" {
			restore(shown)
			tidyContained(shown)
			return
		}
	}
}

// toR4 copies a part of a stored resource. The few things that R4 has no place
// for lie deep in other people's extensions, and are left out.
func toR4(e *schemas.Element) *schemas.Element {
	converted, _ := schemas.R4.Convert(e)
	return converted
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
	resolved = map[string]bool{}
	for e := range tree.Walk() {
		target := e.Text("reference")
		switch {
		case e.Type() != "Reference" || len(target) < 2 || target[0] != '#':
		case container.Contained(target) != nil:
			resolved[target] = true
		case e.Remove("reference").Get("display") == nil:
			e.Set("display", "A contained resource that only the STU3 API shows")
		}
	}
	return resolved
}
