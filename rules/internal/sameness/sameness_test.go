package sameness_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

type element = *schemas.Element

const patient nhs.Number = "9990000018"

func easyRead(note string) element { return synthetic.Flag(patient, synthetic.EasyRead, note) }

func hearing() element { return synthetic.Condition(patient, synthetic.Hearing, "") }

func other(words, note string) element {
	return synthetic.Condition(patient, synthetic.Code{Code: "10", Display: "Other (please specify)"}, note).Set("code.text", words)
}

func bespoke(display string) element {
	return synthetic.Flag(patient, synthetic.Adjustment{Concept: synthetic.Code{Code: "1108111000000107", Display: display}, Category: synthetic.Code{Code: "011"}}, "")
}

func extended(resource element, value string) element {
	resource.AddExtension("urn:example:side").Set("valueString", value)
	return resource
}

func TestTheTwoQuestions(t *testing.T) {
	twoCodes := easyRead("")
	twoCodes.Get("code").Add("coding").Set("system", "urn:example:local").Set("code", "ER")
	recategorised := synthetic.Flag(patient, synthetic.Adjustment{Concept: synthetic.EasyRead.Concept, Category: synthetic.Interpreter.Category}, "")
	signed := func() element {
		return synthetic.Condition(patient, synthetic.Hearing, "A.").Set("note.authorString", "Nurse")
	}

	for name, c := range map[string]struct {
		held, sent element
		says, is   bool
	}{
		"the same":                      {easyRead("A."), easyRead("A."), true, true},
		"white space in a note":         {easyRead("A  b."), easyRead(" A\r\nb."), true, true},
		"another display":               {easyRead(""), easyRead("").Set("code.coding.display", "Easy read"), true, true},
		"no note":                       {easyRead("A."), easyRead(""), true, true},
		"a new note":                    {easyRead("A."), easyRead("B."), false, true},
		"a note without its author":     {signed(), synthetic.Condition(patient, synthetic.Hearing, "A."), true, true},
		"a note with a new author":      {synthetic.Condition(patient, synthetic.Hearing, "A."), signed(), false, true},
		"new text":                      {hearing(), hearing().Set("code.text", "Tinnitus"), false, true},
		"one code fewer":                {twoCodes, easyRead(""), true, true},
		"one code more":                 {easyRead(""), twoCodes, false, true},
		"another category":              {easyRead(""), recategorised, false, true},
		"one extension fewer":           {extended(hearing(), "left"), hearing(), true, true},
		"another extension":             {extended(hearing(), "left"), extended(hearing(), "right"), false, true},
		"another code":                  {easyRead(""), synthetic.Flag(patient, synthetic.Interpreter, ""), false, false},
		"other, with the same words":    {other("Stammer", ""), other("Stammer", ""), true, true},
		"other, with different words":   {other("Stammer", ""), other("Photosensitive epilepsy", ""), false, false},
		"other, with a different note":  {other("", "Stammer"), other("", "Photosensitive epilepsy"), false, false},
		"bespoke, with different words": {bespoke("Needs a hoist"), bespoke("Female clinician only"), false, false},
		"uncoded, with the same words":  {hearing().Remove("code").Set("code.text", "A"), hearing().Remove("code").Set("code.text", "A"), true, true},
		"uncoded, with different words": {hearing().Remove("code").Set("code.text", "A"), hearing().Remove("code").Set("code.text", "B"), false, false},
	} {
		t.Run(name, func(t *testing.T) {
			held, sent := sameness.Of(c.held, false), sameness.Of(c.sent, false)
			require.Equal(t, c.says, held.Says(sent))
			require.Equal(t, c.is, held.Is(sent))
			require.Equal(t, c.is, sent.Is(held))

			inOtherList := sameness.Of(c.sent, true)
			require.False(t, held.Says(inOtherList) || held.Is(inOtherList))
		})
	}
}
