package rules_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/internal/rulestest"
	"raflag/schemas"
)

func TestIfMatch(t *testing.T) {
	current := &rules.Item{Ref: schemas.Ref{Type: "Flag", ID: "f"}, Version: 2}
	require.NoError(t, rules.IfMatch{Sent: true, Versions: []string{"1", "2"}}.Check(current))
	rulestest.Refused(t, rules.IfMatch{}.Check(current), rules.NoVersion, "is required")
	rulestest.Refused(t, rules.IfMatch{Sent: true}.Check(current), rules.NoVersion, "must name a version")
	for _, version := range []string{"1", "3", "02", "+2", "two"} {
		rulestest.Refused(t, rulestest.At(version).Check(current), rules.Stale, "Flag/f")
	}
}

func TestExpectRef(t *testing.T) {
	ref := schemas.Ref{Type: "Flag", ID: "f"}
	sent := schemas.New("Flag")
	require.NoError(t, rules.ExpectRef(sent, ref))
	require.Equal(t, ref, sent.Ref())
	rulestest.Refused(t, rules.ExpectRef(sent.Set("id", "g"), ref), rules.BadRequest, "Flag.id")
	rulestest.Refused(t, rules.ExpectRef(schemas.New("List"), ref), rules.BadRequest, "takes Flag")
}

func TestDraftWritesOneVersionOfEachResource(t *testing.T) {
	var d rules.Draft
	d.Write(rules.Create, schemas.New("List").Set("id", "l").Set("status", "current"), rules.Index{})
	answer := d.Write(rules.Create, schemas.New("Condition").Set("id", "c").Set("clinicalStatus", "active"), rules.Index{})
	d.Write(rules.Remove, schemas.New("List").Set("id", "l").Set("status", "retired"), rules.Index{})

	changes := d.Changes(answer)
	require.Len(t, changes, 2)
	require.Equal(t, answer.Ref, changes[0].Resource.Ref(), "the answer comes first")
	require.Equal(t, "create retired", changes[1].Action+" "+changes[1].Resource.Text("status"))
	require.Equal(t, []*rules.Item{answer}, d.All("Condition", "active"))
	require.Empty(t, d.All("List", "current"))
}
