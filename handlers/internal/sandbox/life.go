package sandbox

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/google/uuid"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// Every record's changes lie between these days. They are fixed, so that a seed
// gives the same records whenever it is used.
var (
	firstDay = time.Date(2019, time.January, 1, 0, 0, 0, 0, time.UTC)
	lastDay  = time.Date(2025, time.December, 31, 0, 0, 0, 0, time.UTC)
)

const day = 24 * time.Hour

func seeded(seed int64, patient nhs.Number) *rand.ChaCha8 {
	return rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, seed, "/", patient)))
}

// A life is the story of one synthetic record: a first assessment, and then
// reviews at which needs come and go. After an error it writes no more.
type life struct {
	*rand.Rand
	ids     *rand.ChaCha8
	past    *backdater
	writer  records.Writer
	patient nhs.Number

	consented bool
	needs     []need
	flags     []recorded // the active ones
	err       error
}

// recorded is a Flag as it was sent, and where it was stored.
type recorded struct {
	ref  schemas.Ref
	sent *schemas.Element
}

// newLife starts a patient's story. The mark becomes the request id of the
// record's first commit, which is how the same seed later recognises a record
// that it made.
func newLife(past *backdater, seed int64, patient nhs.Number, mark string) *life {
	source := seeded(seed, patient)
	return &life{
		Rand: rand.New(source), ids: source, past: past, patient: patient, //nolint:gosec // it must repeat
		writer: records.Writer{Repository: past.repository, Request: repository.Request{ID: mark, Digest: mark}},
	}
}

func (l *life) chance(percent int) bool { return l.IntN(100) < percent }

func pick[T any](l *life, from []T) T { return from[l.IntN(len(from))] }

func (l *life) live(ctx context.Context) error {
	date := firstDay.AddDate(0, 0, l.IntN(int(lastDay.Sub(firstDay)/day)))
	l.visit(date)
	l.assess(ctx)
	for {
		date = date.AddDate(0, 0, 60+l.IntN(700))
		if date.After(lastDay) {
			return l.err
		}
		l.visit(date)
		l.review(ctx)
	}
}

// visit sets the time, in working hours, and who sees the patient.
func (l *life) visit(date time.Time) {
	l.past.now = date.Add(9*time.Hour + time.Duration(l.IntN(7*60*60))*time.Second)
	site := l.IntN(5)
	l.writer.JobRole = "R0260"
	l.writer.Actor = rules.Actor{
		User: fmt.Sprintf("9990000001%d%d", site, l.IntN(4)), Organisation: fmt.Sprint("X9999", site), System: fmt.Sprint("99900000000", site),
	}
}

func (l *life) assess(ctx context.Context) {
	consent := synthetic.Consent(l.patient)
	role := patientConsents
	if l.chance(20) {
		role = pick(l, proxies)
	}
	setCode(consent.AddExtension(nhs.ProxyRole).Ensure("valueCodeableConcept.coding"), nhs.ProxyRoleSystem, role)
	l.create(ctx, consent)
	l.consented, l.needs = true, nil
	for l.addNeed(ctx); l.chance(30); {
		l.addNeed(ctx)
	}
}

func (l *life) review(ctx context.Context) {
	switch roll := l.IntN(100); {
	case !l.consented:
		if roll < 15 {
			l.assess(ctx)
		}
	case roll < 5:
		l.withdraw(ctx)
	case roll < 25:
		l.removeAdjustment(ctx)
	case roll < 45:
		l.addAdjustment(ctx, pick(l, l.needs))
	case roll < 55:
		l.addNeed(ctx)
	}
}

func (l *life) addNeed(ctx context.Context) {
	n := pick(l, needs)
	if slices.ContainsFunc(l.needs, func(has need) bool { return has.impairment == n.impairment }) {
		return
	}
	l.needs = append(l.needs, n)
	l.create(ctx, synthetic.Condition(l.patient, n.impairment, l.sometimes(n.note)))
	if l.chance(35) {
		underlying := synthetic.Condition(l.patient, n.cause, "").Set("code.coding.system", nhs.SNOMED)
		plan, err := adjustments.CreateCondition(adjustments.Underlying, underlying)
		l.commit(ctx, plan, err)
	}
	for l.addAdjustment(ctx, n); l.chance(45); {
		l.addAdjustment(ctx, n)
	}
}

func (l *life) sometimes(note string) string {
	if l.chance(40) {
		return note
	}
	return ""
}

func (l *life) addAdjustment(ctx context.Context, n need) {
	h := pick(l, n.helps)
	if slices.ContainsFunc(l.flags, func(f recorded) bool { return f.sent.Text("code.coding.code") == h.Concept.Code }) {
		return
	}
	note := h.note
	// A bespoke adjustment always keeps its note, since the note says what the
	// adjustment is.
	if h.Category != bespoke {
		note = l.sometimes(note)
	}
	flag := synthetic.Flag(l.patient, h.Adjustment, note)
	l.flags = append(l.flags, recorded{l.create(ctx, flag), flag})
}

func (l *life) removeAdjustment(ctx context.Context) {
	if len(l.flags) == 0 {
		return
	}
	i := l.IntN(len(l.flags))
	flag, match := l.flags[i], rules.IfMatch{Sent: true, Versions: []string{"1"}}
	l.flags = slices.Delete(l.flags, i, i+1)
	plan, err := adjustments.Update(flag.ref, match, synthetic.Removal(flag.sent, pick(l, removalComments)))
	l.commit(ctx, plan, err)
}

func (l *life) withdraw(ctx context.Context) {
	why := pick(l, withdrawals)
	parameters := synthetic.RecordRemoval(l.patient, why.comment)
	setCode(parameters.All("parameter.part.valueCodeableConcept.coding")[0], nhs.RecordRemovalSystem, why.reason)
	plan, err := adjustments.RemoveRecord(parameters, rules.IfMatch{})
	l.commit(ctx, plan, err)
	l.consented, l.flags = false, nil
}

func setCode(coding *schemas.Element, system string, c synthetic.Code) {
	coding.Set("system", system).Set("code", c.Code).Set("display", c.Display)
}

func (l *life) create(ctx context.Context, resource *schemas.Element) schemas.Ref {
	plan, err := adjustments.Create(resource.Type(), resource)
	return l.commit(ctx, plan, err)
}

// commit runs a plan a little after the last, with ids that come from the seed.
func (l *life) commit(ctx context.Context, plan rules.Plan, err error) (ref schemas.Ref) {
	l.err = cmp.Or(l.err, err)
	if l.err != nil {
		return ref
	}
	rule := plan.Rule
	plan.Record = adjustments.RecordKey(l.patient)
	plan.Rule = func(d *rules.Draft) (*rules.Item, error) {
		d.NewID = func() string { return uuid.Must(uuid.NewRandomFromReader(l.ids)).String() }
		return rule(d)
	}
	l.past.now = l.past.now.Add(time.Duration(20+l.IntN(100)) * time.Second)
	it, err := l.writer.Commit(ctx, plan)
	l.err = err
	l.writer.Request = repository.Request{}
	if it != nil {
		ref = it.Ref
	}
	return ref
}
