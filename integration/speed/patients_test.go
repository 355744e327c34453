package speed

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

var actor = rules.Actor{User: "999000000011", Organisation: "X99999", System: "999000000000"}

// A patient is a place in numbers. A store of some size has the first so many.
type patient int

// numbers are all 909,000 or so of the range 999, in a fixed and jumbled order.
var numbers = sync.OnceValue(func() (all []int64) {
	for stem := int64(999_000_000); stem <= 999_999_999; stem++ {
		var sum int64
		for weight, rest := int64(2), stem; rest > 0; weight, rest = weight+1, rest/10 {
			sum += weight * (rest % 10)
		}
		if check := (11 - sum%11) % 11; check < 10 {
			all = append(all, 10*stem+check)
		}
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
})

func (p patient) number() nhs.Number { return nhs.Number(strconv.FormatInt(numbers()[p], 10)) }

func (p patient) record() string { return adjustments.RecordKey(p.number()) }

// time is when the patient's record was made.
func (p patient) time() time.Time {
	return time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(p) * time.Second)
}

// Like the server's own ids, these start with a part that rises with time, and
// end with a random part.
func (p patient) idStart() string { return fmt.Sprintf("%08x", int(p)) }
func (p patient) idEnd() string   { return fmt.Sprintf("%016x", rand.NewPCG(uint64(p), 1).Uint64())[:12] }
func (p patient) id(n int) string {
	return fmt.Sprintf("%s-%04x-7000-8000-%s", p.idStart(), n, p.idEnd())
}

// marks are what differs between one patient's stored bytes and another's. Each
// has the same length for everyone.
func (p patient) marks() []string {
	return []string{
		string(p.number()), p.idStart(), p.idEnd(), p.time().Format("2006-01-02T15:04:05"),
		string(binary.LittleEndian.AppendUint64(nil, uint64(p.time().UnixMilli()))),
	}
}

// A stencil is some bytes, and where each of some marks is in them.
type stencil struct {
	bytes  []byte
	places [][]int
}

func newStencil(original []byte, marks []string) stencil {
	s := stencil{original, make([][]int, len(marks))}
	for i, mark := range marks {
		for at := range original {
			if bytes.HasPrefix(original[at:], []byte(mark)) {
				s.places[i] = append(s.places[i], at)
			}
		}
	}
	return s
}

// append writes the bytes after dst, with other marks in them.
func (s stencil) append(dst []byte, marks []string) []byte {
	start, dst := len(dst), append(dst, s.bytes...)
	for i, places := range s.places {
		for _, at := range places {
			copy(dst[start+at:], marks[i])
		}
	}
	return dst
}

// A model is one record as the rules write it: a Consent, two Flags, and a
// Condition with its List. Everyone's is a copy with other marks, since the
// rules would take many minutes to write them all.
type model struct {
	original       repository.Commit
	ids, resources []stencil
}

// modelPatient is beyond every store's patients, known or unknown.
const modelPatient patient = 909_000

// perRecord is how many resources each record starts with.
const perRecord = 5

func newModel(tb testing.TB, store repository.Store) *model {
	tb.Helper()
	request := repository.Request{ID: modelPatient.id(0), Digest: fmt.Sprintf("%064d", 0)}
	commit, err := decided(store, modelPatient.time, request, wholeRecord(modelPatient))
	require.NoError(tb, err)
	require.Len(tb, commit, perRecord)
	m := &model{original: commit}
	for _, v := range commit {
		require.Empty(tb, v.Index.Terms, "the loading of SQLite leaves terms out")
		m.ids = append(m.ids, newStencil([]byte(v.ID), modelPatient.marks()))
		m.resources = append(m.resources, newStencil(v.Resource, modelPatient.marks()))
	}
	return m
}

func (m *model) commit(p patient) repository.Commit {
	commit, marks, record, requestID := slices.Clone(m.original), p.marks(), p.record(), p.id(0)
	for i := range commit {
		v := &commit[i]
		v.ID, v.Resource = string(m.ids[i].append(nil, marks)), m.resources[i].append(nil, marks)
		v.Record, v.Time, v.Index.Patient, v.Request.ID = record, p.time(), string(p.number()), requestID
	}
	hash := commit.Hash("")
	for i := range commit {
		commit[i].Hash = hash
	}
	return commit
}

// flag returns one of the Flags that the patient starts with.
func (m *model) flag(p patient) schemas.Ref {
	return schemas.Ref{Type: "Flag", ID: string(m.ids[m.flagPlace()].append(nil, p.marks()))}
}

func (m *model) flagPlace() int {
	return slices.IndexFunc(m.original, func(v repository.Version) bool { return v.Type == "Flag" })
}

func wholeRecord(p patient) rules.Plan {
	return rules.Plan{Record: p.record(), Rule: func(d *rules.Draft) (*rules.Item, error) {
		ids := 0
		d.NewID = func() string { ids++; return p.id(ids) }
		for _, resource := range []*schemas.Element{
			synthetic.Consent(p.number()), newCondition(p),
			synthetic.Flag(p.number(), synthetic.Interpreter, "Book the interpreter first."), synthetic.Flag(p.number(), synthetic.EasyRead, ""),
		} {
			plan, err := adjustments.Create(resource.Type(), resource)
			if err == nil {
				_, err = plan.Rule(d)
			}
			if err != nil {
				return nil, err
			}
		}
		return nil, nil
	}}
}

func newCondition(p patient) *schemas.Element {
	return synthetic.Condition(p.number(), synthetic.Hearing, "Uses two hearing aids.")
}

// decided returns the commit that a plan would make, and writes nothing.
func decided(store repository.Store, now func() time.Time, request repository.Request, plan rules.Plan) (repository.Commit, error) {
	c := &capture{Store: store}
	r := repository.New(c, now)
	defer r.Close() //nolint:errcheck // a capture's cannot fail
	_, err := handlers.Writer{Repository: r, Actor: actor, Request: request}.Commit(context.Background(), plan)
	return c.commit, err
}

// A capture keeps a commit in place of writing it.
type capture struct {
	repository.Store
	commit repository.Commit
}

func (*capture) Grouping() repository.Grouping { return repository.Grouping{Writers: 1, Members: 1} }
func (*capture) Close() error                  { return nil }

func (c *capture) Write(_ context.Context, group []repository.Commit) error {
	c.commit = group[0]
	return nil
}
