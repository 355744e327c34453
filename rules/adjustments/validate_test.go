package adjustments_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestValidate(t *testing.T) {
	badCategory := adjustment("").Set("code.coding.code", "796161000000102")
	badCategory.Extension(nhs.AdjustmentCategory).Set("valueCodeableConcept.coding.code", "099")
	other := synthetic.Condition(nhs.SyntheticNumber(9), synthetic.Vision, "")

	for name, c := range map[string]struct {
		route              string
		sent               *schemas.Element
		problems, warnings string
	}{
		"a good Consent":   {"Consent", synthetic.Consent(patient), "", ""},
		"a good Flag":      {"Flag", adjustment("note"), "", ""},
		"a bare Condition": {"List", condition("note"), "", ""},
		"a good removal":   {"Parameters", synthetic.RecordRemoval(patient, "why"), "", ""},
		"stored entries":   {"List", synthetic.List(patient, "Condition/a", "#b").Put("contained", condition("").Set("id", "b")), "", ""},
		"the wrong type":   {"Flag", condition(""), "the", ""},
		"an unknown code":  {"Condition", condition("").Set("code.coding.code", "999"), "", "Condition.code.coding[0].code"},
		"a missing status": {"Flag", adjustment("").Remove("status"), "Flag.status", ""},
		"an unknown entry": {"List", synthetic.List(patient, "#a"), "List.entry[0].item", ""},
		"bad codes":        {"Flag", badCategory, "Flag.extension[0].valueCodeableConcept.coding[0]", "Flag.code.coding[0].code"},
		"all at once": {
			"Flag", withComment(adjustment(""), "c").Remove("code").Set("author.reference", "#a").Set("subject.reference", "Patient/1").Set("status", "inactive"),
			"Flag.code Flag.author Flag.subject.reference Flag.status Flag.extension[1] Flag.author.reference", "",
		},
		"within a List": {
			"List", synthetic.List(patient).Set("status", "retired").
				Put("contained", other).Put("contained", condition("").Set("clinicalStatus", "resolved")).Put("contained", synthetic.Organization("o")),
			"List.status List.contained[0].subject List.contained[1].clinicalStatus List.contained[2]", "",
		},
	} {
		before := string(c.sent.AppendJSON(nil))
		problems, warnings := adjustments.Validate(c.route, c.sent)
		var places, doubts []string
		for _, problem := range problems {
			places = append(places, strings.Fields(problem.Error())[0])
		}
		for _, warning := range warnings {
			doubts = append(doubts, warning.Path)
		}
		require.Equal(t, c.problems, strings.Join(places, " "), "%s: %v", name, problems)
		require.Equal(t, c.warnings, strings.Join(doubts, " "), name)
		require.Equal(t, before, string(c.sent.AppendJSON(nil)), name)
	}
}
