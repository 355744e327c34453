package erase_test

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/erase"
	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/repository/verify"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const marker = "zqxmarker"

var a, b, c = nhs.SyntheticNumber(1), nhs.SyntheticNumber(2), nhs.SyntheticNumber(3)

type fixture struct {
	*testing.T
	store  *sqlite.Store
	nurse  records.Writer
	eraser erase.Eraser
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	t.Parallel()
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{Throwaway: true})
	require.NoError(t, err)
	// Each commit gets a millisecond of its own.
	var ticks atomic.Int64
	r := repository.New(store, func() time.Time { return time.UnixMilli(1_800_000_000_000 + ticks.Add(1)) })
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return &fixture{
		T: t, store: store,
		nurse:  records.Writer{Repository: r, Actor: rules.Actor{User: "nurse", Organisation: "X1"}},
		eraser: erase.Eraser{Repository: r, Store: store, Actor: rules.Actor{User: "operator", Organisation: "X2"}},
	}
}

func (f *fixture) do(plan rules.Plan, err error) *rules.Item {
	f.Helper()
	require.NoError(f, err)
	it, err := f.nurse.Commit(f.Context(), plan)
	require.NoError(f, err)
	return it
}

func (f *fixture) add(resource *schemas.Element) *rules.Item {
	f.Helper()
	return f.do(adjustments.Create(resource.Type(), resource))
}

func (f *fixture) addFlag(patient nhs.Number, note string) *rules.Item {
	f.Helper()
	return f.add(synthetic.Flag(patient, synthetic.EasyRead, note))
}

// addContained adds an impairment in the contained edition, and returns its Condition.
func (f *fixture) addContained(patient nhs.Number, code synthetic.Code, note string) *rules.Item {
	f.Helper()
	f.do(adjustments.CreateList(adjustments.Impairments, synthetic.Condition(patient, code, note)))
	conditions := f.live(patient, "Condition")
	return conditions[len(conditions)-1]
}

// rule commits what a function does to a patient's record.
func (f *fixture) rule(patient nhs.Number, change func(*rules.Draft) error) {
	f.Helper()
	f.do(rules.Plan{Record: adjustments.RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) { return nil, change(d) }}, nil)
}

func (f *fixture) remove(it *rules.Item, why adjustments.Reason) {
	f.Helper()
	f.rule(nhs.Number(it.Index.Patient), func(d *rules.Draft) error { return adjustments.RemoveItem(d, d.Get(it.Ref), why) })
}

func (f *fixture) removeAll(patient nhs.Number, why adjustments.Reason) {
	f.Helper()
	f.rule(patient, func(d *rules.Draft) error { return adjustments.RemoveAll(d, patient, why) })
}

func (f *fixture) move(from, to nhs.Number) {
	f.Helper()
	w := f.nurse
	w.Request = repository.Request{ID: "merge-" + string(to), Digest: "digest"}
	_, _, err := moves.New(w).Move(f.Context(), adjustments.Move{From: from, To: to})
	require.NoError(f, err)
}

func (f *fixture) undo(from, to nhs.Number) {
	f.Helper()
	_, _, err := moves.New(f.nurse).Undo(f.Context(), adjustments.Move{From: from, To: to})
	require.NoError(f, err)
}

func request(patient nhs.Number, item *rules.Item) erase.Request {
	req := erase.Request{Patient: patient, Reason: "Case 17"}
	if item != nil {
		req.Item = item.Ref
	}
	return req
}

// erase erases an item, or the whole record if that is nil, and verifies the store.
func (f *fixture) erase(patient nhs.Number, item *rules.Item) *erase.Plan {
	f.Helper()
	plan, err := f.eraser.Run(f.Context(), request(patient, item))
	require.NoError(f, err)
	require.Empty(f, f.problems())
	return plan
}

func (f *fixture) problems() (found []string) {
	_, err := verify.Run(f.Context(), f.store, verify.Options{
		Stubs: erase.Stubs{},
		Audit: func(_ string, current []repository.Version) []string {
			halves, err := moves.Check(f.Context(), f.store, current)
			require.NoError(f, err)
			return append(adjustments.Audit(records.Items(current)), halves...)
		},
		Report: func(p verify.Problem) { found = append(found, p.Message) },
	})
	require.NoError(f, err)
	return found
}

func (f *fixture) items(patient nhs.Number) []*rules.Item {
	versions, err := f.store.Members(f.Context(), adjustments.RecordKey(patient), "")
	require.NoError(f, err)
	return records.InOrder(versions)
}

func (f *fixture) live(patient nhs.Number, resourceType string) []*rules.Item {
	return slices.DeleteFunc(f.items(patient), func(it *rules.Item) bool { return it.Type != resourceType || !adjustments.Live(it) })
}

func (f *fixture) state(patient nhs.Number) adjustments.State {
	standing, err := adjustments.StandingOf(f.items(patient))
	require.NoError(f, err)
	return standing.State
}

// history returns all that is stored of a record, having checked that it is valid FHIR.
func (f *fixture) history(patient nhs.Number) string {
	f.Helper()
	var all strings.Builder
	for commit, err := range repository.Commits(f.Context(), f.store, adjustments.RecordKey(patient), 1) {
		require.NoError(f, err)
		for _, v := range commit {
			resource, err := schemas.Parse(v.Resource, schemas.JSON, "")
			require.NoError(f, err, "%s", v.Resource)
			require.NoError(f, schemas.Meets(resource, schemas.SelfContained), "%s", v.Resource)
			all.WriteString(v.Request.ID + " " + strings.Join(v.Index.Terms, " ") + " " + string(v.Resource) + "\n")
		}
	}
	return all.String()
}

func (f *fixture) resource(it *rules.Item) *schemas.Element {
	current, err := records.Current(f.Context(), f.store, it.Ref)
	require.NoError(f, err)
	resource, err := current.Resource()
	require.NoError(f, err)
	return resource
}

func at(it *rules.Item) rules.IfMatch {
	return rules.IfMatch{Sent: true, Versions: []string{strconv.Itoa(it.Version)}}
}

// A dying store fails every rewrite after the first few, as if the process were killed.
type dying struct {
	repository.Eraser
	left int
}

func (d *dying) Rewrite(ctx context.Context, record string, commit int64, change func(repository.Commit) (repository.Commit, error)) error {
	if d.left == 0 {
		return repository.ErrUnavailable
	}
	d.left--
	return d.Eraser.Rewrite(ctx, record, commit, change)
}

// interrupt runs an erasure that dies after some rewrites, and reports whether it did.
func (f *fixture) interrupt(req erase.Request, rewrites int) bool {
	eraser := f.eraser
	eraser.Store = &dying{f.store, rewrites}
	_, err := eraser.Run(f.Context(), req)
	if err != nil {
		require.ErrorContains(f, err, "run the same command again")
	}
	return err != nil
}
