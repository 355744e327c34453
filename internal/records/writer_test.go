package records_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/rules"
	"raflag/schemas"
)

func newWriter(t *testing.T) records.Writer {
	t.Helper()
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{})
	require.NoError(t, err)
	r := repository.New(store, time.Now)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return records.Writer{Repository: r, Actor: rules.Actor{User: "u", Organisation: "o"}}
}

func withRequestID(w records.Writer) records.Writer {
	w.Request = repository.Request{ID: "request", Digest: "digest"}
	return w
}

// add plans a Flag with a new id. It writes the record's List first, so that the
// answer is not the first thing written.
func add(record string, flag *schemas.Element) rules.Plan {
	return rules.Plan{Record: record, Rule: func(d *rules.Draft) (*rules.Item, error) {
		d.Write(rules.Update, schemas.New("List").Set("id", record), rules.Index{})
		return d.Write(rules.Create, flag.Clone().Set("id", d.NewID()), rules.Index{}), nil
	}}
}

func flag(text string) *schemas.Element {
	return schemas.New("Flag").Set("status", "active").Set("code.text", text)
}

func end(guess string, ref schemas.Ref) rules.Plan {
	return rules.Plan{Record: guess, Subject: ref, Rule: func(d *rules.Draft) (*rules.Item, error) {
		resource, err := d.Get(ref).Resource()
		return d.Write(rules.Remove, resource.Set("status", "inactive"), rules.Index{}), err
	}}
}

func adding(record, name string, sent *schemas.Element) records.Step {
	return records.Step{Names: []string{name}, Sent: sent, Plan: func(sent *schemas.Element) (rules.Plan, error) { return add(record, sent), nil }}
}

func step(plan rules.Plan) records.Step {
	return records.Step{Plan: func(*schemas.Element) (rules.Plan, error) { return plan, nil }}
}

func versions(items []*rules.Item) (all []string) {
	for _, it := range items {
		all = append(all, string(it.JSON))
	}
	return all
}

func TestARetryGetsWhatItsFirstTryDid(t *testing.T) {
	for name, steps := range map[string][]records.Step{
		"alone":       {records.Alone(add("r", flag("a")))},
		"transaction": {adding("r", "urn:a", flag("a")), adding("r", "urn:b", flag("b"))},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWriter(t)
			_, err := w.Commit(t.Context(), add("r", flag("earlier")))
			require.NoError(t, err)
			first, err := withRequestID(w).Run(t.Context(), steps...)
			require.NoError(t, err)
			written, record, err := first.Read(t.Context())
			require.NoError(t, err)
			require.Len(t, written, len(steps)+1)
			require.Len(t, record, len(steps)+2)

			retry := func() {
				again, err := withRequestID(w).Run(t.Context(), steps...)
				require.NoError(t, err)
				for i, result := range again.Results {
					require.True(t, result.Changed)
					require.Equal(t, "Flag", result.Item.Type)
					require.JSONEq(t, string(first.Results[i].Item.JSON), string(result.Item.JSON))
				}
				writtenAgain, recordAgain, err := again.Read(t.Context())
				require.NoError(t, err)
				require.Equal(t, versions(written), versions(writtenAgain))
				require.ElementsMatch(t, versions(record), versions(recordAgain))
			}
			retry()
			_, err = w.Commit(t.Context(), end("r", first.Results[0].Item.Ref))
			require.NoError(t, err)
			retry()
			// The commit's own versions are now several versions back.
			for range 3 {
				_, err = w.Commit(t.Context(), add("r", flag("later")))
				require.NoError(t, err)
			}
			retry()

			again, err := withRequestID(w).Run(t.Context(), records.Alone(add("r", flag("a"))))
			require.NoError(t, err)
			_, lists, err := again.Read(t.Context(), "Flag")
			require.NoError(t, err)
			require.Len(t, lists, 1)
		})
	}
}

func TestAStepMayReferToALaterOne(t *testing.T) {
	outcome, err := newWriter(t).Run(t.Context(),
		adding("r", "urn:a", flag("a").Set("author.reference", "urn:b")), adding("r", "urn:b", flag("b")))
	require.NoError(t, err)
	first, err := outcome.Results[0].Item.Resource()
	require.NoError(t, err)
	require.Equal(t, outcome.Results[1].Item.String(), first.Text("author.reference"))
}

func TestASubjectLeadsToItsRecord(t *testing.T) {
	w := newWriter(t)
	for _, guess := range []string{"r", "wrong", ""} {
		it, err := w.Commit(t.Context(), add("r", flag("a")))
		require.NoError(t, err)
		outcome, err := w.Run(t.Context(), records.Alone(end(guess, it.Ref)))
		require.NoError(t, err)
		require.Equal(t, "r", outcome.Results[0].Record)
		require.Equal(t, "inactive", outcome.Results[0].Item.Status)
	}
	missing := schemas.Ref{Type: "Flag", ID: "missing"}
	_, err := w.Commit(t.Context(), end("r", missing))
	require.Equal(t, rules.Missing(missing), err)
}

func TestAFailedStepIsNamedAndNothingIsStored(t *testing.T) {
	w := newWriter(t)
	stored, err := w.Commit(t.Context(), add("r", flag("a")))
	require.NoError(t, err)
	failing := func(err error) records.Step {
		return step(rules.Plan{Record: "r", Rule: func(*rules.Draft) (*rules.Item, error) { return nil, err }})
	}
	for want, second := range map[string]records.Step{
		"is changed by another entry too": step(end("r", stored.Ref)),
		"is of another patient":           adding("other", "urn:b", flag("b")),
		"there is no Flag":                step(end("r", schemas.Ref{Type: "Flag", ID: "missing"})),
		"refused by its rule":             failing(rules.Refuse(rules.NotAllowed, "refused by its rule")),
		"too large to remove":             failing(rules.ErrUnfinished),
	} {
		outcome, err := w.Run(t.Context(), step(end("", stored.Ref)), second)
		var failed *records.StepError
		require.ErrorAs(t, err, &failed)
		require.Equal(t, 1, failed.Step)
		require.ErrorContains(t, err, want)
		require.Nil(t, outcome.Results[0].Item)
	}
	current, err := records.Current(t.Context(), w.Repository, stored.Ref)
	require.NoError(t, err)
	require.Equal(t, 1, current.Version)
}

func TestOnlyTheLastPartOfALongRuleCarriesTheRequestID(t *testing.T) {
	long := rules.Plan{Record: "r", Rule: func(d *rules.Draft) (*rules.Item, error) {
		it := d.Write(rules.Create, flag("part").Set("id", d.NewID()), rules.Index{})
		if len(d.All("Flag", "")) < 3 {
			return nil, rules.ErrUnfinished
		}
		return it, nil
	}}
	for name, only := range map[string]records.Step{"alone": records.Alone(long), "the only entry of a transaction": step(long)} {
		t.Run(name, func(t *testing.T) {
			w := withRequestID(newWriter(t))
			_, err := w.Run(t.Context(), only)
			require.NoError(t, err)
			var ids []string
			for commit, err := range repository.Commits(t.Context(), w.Repository, "r", 1) {
				require.NoError(t, err)
				ids = append(ids, commit[0].Request.ID)
			}
			require.Equal(t, []string{"", "", "request"}, ids)
		})
	}
}
