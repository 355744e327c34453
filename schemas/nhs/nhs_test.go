package nhs_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const patient nhs.Number = "9990000018"

func TestParseNumber(t *testing.T) {
	for _, text := range []string{"9990000018", "999 000 0018", "999-000-0018", " 999\u00a0000 0018\n"} {
		number, err := nhs.ParseNumber(text)
		require.NoError(t, err)
		require.Equal(t, patient, number)
	}
	for text, cause := range map[string]string{
		"999000001": "ten digits", "99900000188": "ten digits", "9990x00018": "ten digits", "": "ten digits",
		"9990000019": "check digit",
		"9990000000": "check digit", // the stem's remainder is 10, which no digit stands for
	} {
		_, err := nhs.ParseNumber(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestSyntheticNumbers(t *testing.T) {
	previous := nhs.Number("")
	for n := 0; n < nhs.SyntheticNumbers; n += 1 + n/1000 {
		number, err := nhs.ParseNumber(string(nhs.SyntheticNumber(n)))
		require.NoError(t, err)
		require.True(t, strings.HasPrefix(string(number), "999") && number > previous, number)
		previous = number
	}
}

func TestProfiles(t *testing.T) {
	type element = *schemas.Element
	flag, consent := synthetic.Flag(patient, synthetic.EasyRead, ""), synthetic.Consent(patient)
	condition, list := synthetic.Condition(patient, synthetic.Vision, "a"), synthetic.List(patient)
	removed := synthetic.Removal(flag, "a")

	for _, c := range []struct {
		profile *schemas.Profile
		valid   element
		spoil   func(element)
		want    string
	}{
		{nhs.Flag, flag, func(e element) { e.Remove("extension") }, "Flag.extension('" + nhs.AdjustmentCategory + "') is required"},
		{nhs.Flag, flag, func(e element) { e.Put("extension", e.Get("extension")) }, "Flag.extension[1] is one too many"},
		{nhs.Flag, flag, func(e element) { e.Set("extension.valueCodeableConcept.coding.code", "012") }, `not "012"`},
		{nhs.Flag, flag, func(e element) { e.Set("category.coding.system", "urn:other") }, "Flag.category needs a coding from"},
		{nhs.Flag, flag, func(e element) { e.Set("subject.display", "a") }, "Flag.subject.display is not allowed"},
		{nhs.Flag, flag, func(e element) { e.Set("period.start", "2024") }, "Flag.period is not allowed"},
		{nhs.Flag, flag, func(e element) { e.Add("modifierExtension").Set("url", "u:a").Set("valueCode", "a") }, "Flag.modifierExtension[0] changes"},
		{nhs.Flag, removed, func(e element) { e.Extension(nhs.RemovalReason).RemoveExtension("supportingComment") }, "extension('supportingComment') is required"},
		{nhs.Flag, removed, func(e element) {
			e.Extension(nhs.RemovalReason).Set("extension.valueCodeableConcept.coding.code", "Whim")
		}, `not "Whim"`},
		{nhs.Flag, removed, func(e element) {
			e.Extension(nhs.RemovalReason).AddExtension("by").Set("valueReference.reference", "#a")
		}, `names "#a"`},
		{nhs.Consent, consent, func(e element) { e.Remove("policy") }, "Consent.policy is required"},
		{nhs.Consent, consent, func(e element) { e.Put("purpose", e.Get("purpose")) }, "Consent.purpose[1] is one too many"},
		{nhs.Consent, consent, func(e element) { e.Set("sourceReference.reference", "a/b") }, "Consent.sourceReference is not allowed"},
		{nhs.Condition, condition, func(e element) { e.Set("category.coding.code", "problem") }, `must be "issue"`},
		{nhs.Condition, condition, func(e element) { e.Add("note").Set("text", "b") }, "Condition.note[1] is one too many"},
		{nhs.Condition, condition, func(e element) { e.Set("onsetString", "a") }, "Condition.onsetString is not allowed"},
		{nhs.List, list, func(e element) { e.Set("mode", "working") }, `List.mode must be "changes"`},
		{nhs.List, list, func(e element) { e.Put("contained", condition.Clone().Remove("clinicalStatus")) }, "List.contained[0].clinicalStatus is required"},
	} {
		require.NoError(t, c.profile.Check(c.valid))
		spoilt := c.valid.Clone()
		c.spoil(spoilt)
		require.ErrorContains(t, c.profile.Check(spoilt), c.want)
	}
}
