package service

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyWhatMakesAValidFlagIsOffered(t *testing.T) {
	offered := codesIn([]Adjustment{
		{Code: "1", Term: "Whole", Category: "007"},
		{Code: "2", Term: "In no category"},
		{Code: "3", Category: "004"},
		{Code: "4", Term: "Bespoke", Category: bespoke},
		{Code: "5", Term: "In an unknown category", Category: "099"},
	})
	require.Equal(t, []adjustment{{code{"1", "Whole"}, code{"007", "Adjustments for providing Additional Support to patients"}}}, offered.Adjustments)
	require.Contains(t, offered.Impairments, code{"6", "Memory"})
	require.NotNil(t, codesIn(nil).Adjustments, "the page wants [], not null")
}
