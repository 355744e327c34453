package patientflags_test

import (
	"flag"
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/rulestest"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// TestMain sets defaults, which the command line can still override.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "40", "rapid.steps": "20"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

type element = *schemas.Element

var patient = nhs.SyntheticNumber(1)

// A world is one patient's record, which both releases write.
type world struct {
	*rulestest.Store
	t require.TestingT
}

func newWorld(t require.TestingT) world {
	w := world{rulestest.NewStore(), t}
	w.Actor = rules.Actor{User: "tester", Organisation: "X99999"}
	return w
}

func (w world) items() []*rules.Item { return w.Where(func(*rules.Item) bool { return true }) }

func (w world) commit(plan rules.Plan, err error) (*rules.Item, error) {
	w.Now = w.Now.Add(time.Second)
	// Ids rise with time, as the server's do.
	rule := plan.Rule
	plan.Record = adjustments.RecordKey(patient)
	plan.Rule = func(d *rules.Draft) (*rules.Item, error) {
		d.NewID = func() string { return fmt.Sprintf("%08s", w.NewID()[len("id"):]) }
		return rule(d)
	}
	return w.Commit(plan, err)
}

// create writes through STU3.
func (w world) create(resource element) *rules.Item {
	it, err := w.commit(adjustments.Create(resource.Type(), resource))
	require.NoError(w.t, err)
	return it
}

func (w world) write(write *patientflags.Write, err error) error {
	if err != nil {
		return err
	}
	found, _ := w.Get(write.Targets()...)
	if err := write.Locate(found); err != nil {
		return err
	}
	_, err = w.commit(write.Plan(), nil)
	return err
}

// post writes through R4.
func (w world) post(resources ...element) error {
	write, problems := patientflags.ReadWrite(synthetic.R4Transaction(resources...))
	if len(problems) > 0 {
		return problems[0]
	}
	return w.write(write, nil)
}

func (w world) remove(ref schemas.Ref, reason string) error {
	return w.write(patientflags.Remove(ref, url.Values{"reason": {reason}}, rules.IfMatch{}))
}

func (w world) view() *patientflags.Record {
	record, err := patientflags.View(w.items())
	require.NoError(w.t, err)
	return record
}

// shown returns the record as a client would read it, which must be valid R4.
func (w world) shown() (resources []element) {
	for _, res := range w.view().Resources() {
		resource := r4(w.t, text(res.Show("Flag", "Condition")))
		require.NoError(w.t, schemas.Validate(resource))
		require.NoError(w.t, schemas.Meets(resource, schemas.SelfContained))
		resources = append(resources, resource)
	}
	return resources
}

// resend posts all that R4 shows, which must write nothing.
func (w world) resend() {
	shown := w.shown()
	before := w.items()
	if len(shown) > 0 {
		require.NoError(w.t, w.post(shown...))
		for _, it := range w.items() {
			// A derived patient Flag becomes a Consent.
			require.True(w.t, it.Type == "Consent" || it.Time.Before(w.Now), "%s", it.JSON)
		}
		require.LessOrEqual(w.t, len(w.items()), len(before)+1)
	}
}

func text(e element) string { return string(e.AppendJSON(nil)) }

func r4(t require.TestingT, json string) element {
	resource, err := schemas.R4.Parse([]byte(json), schemas.JSON, "")
	require.NoError(t, err, json)
	return resource
}

// with returns a resource with more members, given in JSON. They take the place
// of its own.
func with(t require.TestingT, resource element, members string) element {
	more, err := resource.Release().Parse([]byte(`{"resourceType":"`+resource.Type()+`",`+members+`}`), schemas.JSON, "")
	require.NoError(t, err, members)
	resource = resource.Clone()
	more.RemoveFunc(func(e element) bool { resource.Remove(e.Name()); return false })
	more.RemoveFunc(func(e element) bool { resource.Put(e.Name(), e); return false })
	return resource
}

func notes(resource element) (texts []string) {
	for _, url := range []string{nhs.R4FlagNotes, nhs.AdjustmentNotes} {
		for _, extension := range resource.Extensions(url) {
			texts = append(texts, extension.Text("valueAnnotation.text"))
		}
	}
	for _, note := range resource.All("note.text") {
		texts = append(texts, note.Value())
	}
	return texts
}
