package moves_test

import (
	"net/url"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

var a, b, c = nhs.SyntheticNumber(1), nhs.SyntheticNumber(2), nhs.SyntheticNumber(3)

// A fixture is a store, with a nurse who writes to it and an operator who moves
// records.
type fixture struct {
	*testing.T
	nurse, operator records.Writer
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{})
	require.NoError(t, err)
	r := repository.New(store, time.Now)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return fixture{t,
		records.Writer{Repository: r, Actor: rules.Actor{User: "nurse", Organisation: "X1"}},
		records.Writer{Repository: r, Actor: rules.Actor{User: "operator", Organisation: "X2"}},
	}
}

func (f fixture) try(plan rules.Plan, err error) error {
	if err == nil {
		_, err = f.nurse.Commit(f.Context(), plan)
	}
	return err
}

func (f fixture) do(plan rules.Plan, err error) *rules.Item {
	f.Helper()
	require.NoError(f, err)
	it, err := f.nurse.Commit(f.Context(), plan)
	require.NoError(f, err)
	return it
}

func (f fixture) add(resource *schemas.Element) *rules.Item {
	f.Helper()
	return f.do(adjustments.Create(resource.Type(), resource))
}

func flag(patient nhs.Number, note string) *schemas.Element {
	return synthetic.Flag(patient, synthetic.EasyRead, note)
}

func condition(patient nhs.Number, note string) *schemas.Element {
	return synthetic.Condition(patient, synthetic.Vision, note)
}

// removal plans the PUT that removes a resource, as it was read, for a reason.
func (f fixture) removal(it *rules.Item, code string) (rules.Plan, error) {
	sent := synthetic.Removal(f.resource(it), "asked")
	concept, _ := nhs.ReasonOf(sent)
	concept.Set("coding.code", code)
	return adjustments.Update(it.Ref, rules.IfMatch{Sent: true, Versions: []string{strconv.Itoa(it.Version)}}, sent)
}

func r4(sent *schemas.Element) (rules.Plan, error) {
	w, problems := patientflags.ReadWrite(sent)
	if len(problems) > 0 {
		return rules.Plan{}, problems[0]
	}
	return w.Plan(), nil
}

func r4Removal(patient nhs.Number, reason string) (rules.Plan, error) {
	w, err := patientflags.Remove(schemas.Ref{}, url.Values{"patient": {string(patient)}, "reason": {reason}}, rules.IfMatch{})
	if err != nil {
		return rules.Plan{}, err
	}
	return w.Plan(), nil
}

func (f fixture) resource(it *rules.Item) *schemas.Element {
	resource, err := it.Resource()
	require.NoError(f, err)
	return resource.Clone()
}

// items returns a record, having checked that it is sound.
func (f fixture) items(patient nhs.Number) []*rules.Item {
	f.Helper()
	versions, err := f.nurse.Repository.Members(f.Context(), adjustments.RecordKey(patient), "")
	require.NoError(f, err)
	items := records.InOrder(versions)
	require.Empty(f, adjustments.Audit(items))
	for _, it := range items {
		_, err := schemas.Parse(it.JSON, schemas.JSON, "")
		require.NoError(f, err, "%s", it.JSON)
		if profile := adjustments.ProfileOf(it.Type); profile != nil {
			require.NoError(f, profile.Check(f.resource(it)), "%s", it.JSON)
			require.NoError(f, schemas.Meets(f.resource(it), schemas.SelfContained), "%s", it.JSON)
		}
	}
	return items
}

func (f fixture) live(patient nhs.Number, resourceType string) []*rules.Item {
	f.Helper()
	return slices.DeleteFunc(f.items(patient), func(it *rules.Item) bool { return it.Type != resourceType || !adjustments.Live(it) })
}

// notes returns the note of each active Flag and Condition.
func (f fixture) notes(patient nhs.Number) []string {
	f.Helper()
	notes := []string{}
	for _, it := range append(f.live(patient, "Flag"), f.live(patient, "Condition")...) {
		resource := f.resource(it)
		notes = append(notes, resource.Text("note.text")+resource.Extension(nhs.AdjustmentNotes).Text("valueAnnotation.text"))
	}
	slices.Sort(notes)
	return notes
}

func (f fixture) standing(patient nhs.Number) adjustments.Standing {
	f.Helper()
	standing, err := adjustments.StandingOf(f.items(patient))
	require.NoError(f, err)
	return standing
}

func (f fixture) size() int64 {
	size, err := f.nurse.Repository.Size(f.Context())
	require.NoError(f, err)
	return size
}

func (f fixture) tryMove(from, to nhs.Number) error {
	_, _, err := moves.New(f.operator).Move(f.Context(), adjustments.Move{From: from, To: to})
	return err
}

func (f fixture) move(from, to nhs.Number) adjustments.MoveReport {
	f.Helper()
	_, report, err := moves.New(f.operator).Move(f.Context(), adjustments.Move{From: from, To: to})
	require.NoError(f, err)
	return report
}

func (f fixture) undo(from, to nhs.Number) adjustments.UndoReport {
	f.Helper()
	_, report, err := moves.New(f.operator).Undo(f.Context(), adjustments.Move{From: from, To: to})
	require.NoError(f, err)
	return report
}
