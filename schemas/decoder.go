package schemas

// These limit the memory that parsing can use. A body may hold maxElements
// elements, or one for every bytesPerElement bytes of its size if that is more.
// An element takes about 80 bytes of memory however briefly it is written. Real
// resources have over 20 bytes of text for each element, so they stay within
// the limit.
const maxElements, bytesPerElement = 100_000, 12

// A decoder is what reading JSON and reading XML share.
type decoder struct {
	arena
	table *table
	src   []byte

	elements int // read so far
	// problems are the errors that reading has recorded and gone on past. Reading
	// stops at the error that brings the total to mostProblems.
	problems     []*Error
	mostProblems int
}

func newDecoder(r Release, src []byte, mostProblems int) decoder {
	return decoder{table: tables[r], src: src, mostProblems: mostProblems}
}

func (d *decoder) root() *Element { return d.element(nil, d.table.types["Resource"]) }

// child returns a new element, which is pending until its parent adopts it.
func (d *decoder) child(f *field) *Element {
	e := d.element(f, f.typ)
	d.pending = append(d.pending, e)
	d.elements++
	return e
}

func (d *decoder) checkCount() *Error {
	if most := max(maxElements, len(d.src)/bytesPerElement); d.elements > most {
		return errorf(Malformed, "the body has more elements than the limit of %d", most)
	}
	return nil
}

// close ends e, whose children are pending from mark on.
func (d *decoder) close(e *Element, mark int, offset int64) *Error {
	d.adopt(e, mark)
	for run := range runs(e.children) {
		if len(run) > 1 && !run[0].field.repeats {
			if err := errorf(Structure, "may appear only once").under(run[0].field.label); !d.tolerate(err, offset) {
				return err
			}
		}
	}
	return nil
}

// tolerate reports whether reading may go on past a problem, and records the
// problem if so.
func (d *decoder) tolerate(problem *Error, offset int64) bool {
	if problem.Fault == Malformed || len(d.problems)+1 >= d.mostProblems {
		return false
	}
	d.problems = append(d.problems, problem.at(d.src, offset))
	return true
}

// under puts a step in front of the path of each problem in problems[mark:].
func (d *decoder) under(mark int, step func() string) {
	for _, problem := range d.problems[mark:] {
		// The problem is changed in place, so the result is not needed.
		_ = problem.under(step())
	}
}

// finish returns the resource that was read and the problems found in it. If
// err is not nil, reading stopped at offset and no resource is returned.
func (d *decoder) finish(root *Element, err *Error, offset int64, checkSyntax func([]byte) *Error) (*Element, []*Error) {
	if err == nil && len(d.problems) == 0 {
		return root, nil
	}
	// A syntax error anywhere in the input is reported instead of the other
	// problems, because it may well be their cause.
	if d.checkCount() == nil {
		if malformed := checkSyntax(d.src); malformed != nil {
			return nil, []*Error{malformed}
		}
	}
	if err != nil {
		d.problems = append(d.problems, err.at(d.src, offset))
	}
	if !root.typ.anyResource() {
		d.under(0, root.Type)
	}
	if err != nil {
		return nil, d.problems
	}
	return root, d.problems
}
