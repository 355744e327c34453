package schemas

// A body may hold maxElements, or one element for each bytesPerElement of its
// size if that is more. An element costs about 80 bytes however briefly it is
// written, and real resources spend over 20 on each.
const maxElements, bytesPerElement = 100_000, 12

// A decoder is what reading JSON and reading XML share.
type decoder struct {
	arena
	table *table
	src   []byte

	elements int // read so far
	// faults are those that reading has gone on past. It stops at the
	// mostFaults-th.
	faults     []*Error
	mostFaults int
}

func newDecoder(r Release, src []byte, mostFaults int) decoder {
	return decoder{table: tables[r], src: src, mostFaults: mostFaults}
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

// tolerate notes a fault, and reports whether reading may go on past it.
func (d *decoder) tolerate(fault *Error, offset int64) bool {
	if fault.Fault == Malformed || len(d.faults)+1 >= d.mostFaults {
		return false
	}
	d.faults = append(d.faults, fault.at(d.src, offset))
	return true
}

// under puts a step in front of the paths of the faults from mark on.
func (d *decoder) under(mark int, step func() string) {
	for _, fault := range d.faults[mark:] {
		_ = fault.under(step()) // it changes the fault in place
	}
}

// finish returns the outcome of reading root, which err stopped at offset if it
// is not nil.
func (d *decoder) finish(root *Element, err *Error, offset int64, checkSyntax func([]byte) *Error) (*Element, []*Error) {
	if err == nil && len(d.faults) == 0 {
		return root, nil
	}
	// A fault of syntax anywhere outranks one of structure, and explains more.
	if d.checkCount() == nil {
		if malformed := checkSyntax(d.src); malformed != nil {
			return nil, []*Error{malformed}
		}
	}
	if err != nil {
		d.faults = append(d.faults, err.at(d.src, offset))
	}
	if !root.typ.anyResource() {
		d.under(0, root.Type)
	}
	if err != nil {
		return nil, d.faults
	}
	return root, d.faults
}
