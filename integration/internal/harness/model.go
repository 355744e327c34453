package harness

import (
	"maps"
	"slices"

	"github.com/anishathalye/porcupine"

	"raflag/schemas/nhs"
)

type verb int

const (
	create verb = iota
	remove
	replace // a transaction that removes one Condition and creates another
	consent
	read
)

// A request is what a client asked of a patient's record.
type request struct {
	verb      verb
	patient   nhs.Number
	id        string // the X-Request-ID
	condition string // the id of the one to remove
}

// A response is what it was finally told.
type response struct {
	status  int // 0 if there was no answer
	created string
	seen    record
	listed  []string // the live entries of the List that came with seen
}

func (r response) answered() bool  { return r.status != 0 }
func (r response) succeeded() bool { return r.status >= 200 && r.status < 300 }

// A record is the model's state.
type record struct {
	conditions []string // the ids of the active ones, sorted
	consented  bool
}

func (r record) equal(other record) bool {
	return r.consented == other.consented && slices.Equal(r.conditions, other.conditions)
}

func (r record) with(condition string) record {
	at, _ := slices.BinarySearch(r.conditions, condition)
	r.conditions = slices.Insert(slices.Clone(r.conditions), at, condition)
	return r
}

// step is the whole specification: what one request at a time would be told.
func (r record) step(in request, out response) (bool, record) {
	switch in.verb {
	case create:
		return out.status == 201, r.with(out.created)
	case remove, replace:
		at, active := slices.BinarySearch(r.conditions, in.condition)
		if !active {
			return out.status == 409, r
		}
		r.conditions = slices.Delete(slices.Clone(r.conditions), at, at+1)
		if in.verb == replace {
			r = r.with(out.created)
		}
		return out.status == 200, r
	case consent:
		if r.consented {
			return out.status == 422, r
		}
		r.consented = true
		return out.status == 201, r
	default:
		return out.status == 200 && r.equal(out.seen) && slices.Equal(r.conditions, out.listed), r
	}
}

var model = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byPatient := map[nhs.Number][]porcupine.Operation{}
		for _, op := range history {
			patient := op.Input.(request).patient
			byPatient[patient] = append(byPatient[patient], op)
		}
		return slices.Collect(maps.Values(byPatient))
	},
	Init:  func() any { return record{} },
	Step:  func(state, in, out any) (bool, any) { return state.(record).step(in.(request), out.(response)) },
	Equal: func(a, b any) bool { return a.(record).equal(b.(record)) },
}
