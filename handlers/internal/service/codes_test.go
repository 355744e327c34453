package service

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/codelists"
)

func TestOnlyWhatMakesAValidFlagIsOffered(t *testing.T) {
	offered := codesIn(codelists.Lists{
		"1": {Code: "1", Term: "In two categories", Categories: []string{"007", "009"}},
		"2": {Code: "2", Term: "In no category"},
		"3": {Code: "3", Categories: []string{"004"}},
		"4": {Code: "4", Term: "Bespoke", Categories: []string{bespoke}},
	})
	require.Equal(t, []adjustment{{code{"1", "In two categories"}, code{"007", "Adjustments for providing Additional Support to patients"}}}, offered.Adjustments)
	require.Contains(t, offered.Impairments, code{"6", "Memory"})
	require.NotNil(t, codesIn(nil).Adjustments, "the page wants [], not null")
}
