package rules_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/internal/rulestest"
	"raflag/schemas"
)

func TestItemsShareWhatTheyReadAndNotWhatTheyChange(t *testing.T) {
	json := schemas.New("Flag").Set("status", "active").AppendJSON(nil)
	shared := schemas.Share(json)
	mine, theirs := &rules.Item{JSON: json, Shared: shared}, &rules.Item{JSON: json, Shared: shared}
	readings := 0
	statusOf := func(it *rules.Item) string {
		status, err := rules.Derive(it, func(flag *schemas.Element) *string {
			readings++
			return new(flag.Text("status"))
		})
		require.NoError(t, err)
		return *status
	}

	require.Equal(t, []string{"active", "active"}, []string{statusOf(mine), statusOf(theirs)})
	require.Equal(t, 1, readings)

	working, err := mine.Resource()
	require.NoError(t, err)
	working.Set("status", "inactive")
	require.Equal(t, []string{"inactive", "active"}, []string{statusOf(mine), statusOf(theirs)})

	var d rules.Draft
	mine.Ref = working.Ref()
	d.Load(mine)
	d.Write(rules.Update, working.Set("status", "entered-in-error"), rules.Index{})
	require.Equal(t, []string{"entered-in-error", "entered-in-error"}, []string{statusOf(mine), statusOf(mine)})
	require.Equal(t, 3, readings, "a working copy is read once after each change")
}

func TestADamagedItemIsAFaultHoweverItIsRead(t *testing.T) {
	it := &rules.Item{Ref: schemas.Ref{Type: "Flag", ID: "a"}, JSON: []byte(`{"resourceType":`)}
	_, alone := it.Resource()
	_, derived := rules.Derive(it, func(*schemas.Element) *int { return new(1) })
	_, copied := it.Resource()
	for _, err := range []error{alone, derived, copied} {
		rulestest.Refused(t, err, rules.Fault, "the stored Flag/a is damaged")
	}
}
