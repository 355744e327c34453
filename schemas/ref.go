package schemas

import "strings"

// A Ref names a resource.
type Ref struct {
	Type, ID string
}

// String returns the relative reference, such as "Slot/12".
func (r Ref) String() string { return r.Type + "/" + r.ID }

// Ref returns a resource's type and id.
func (e *Element) Ref() Ref { return Ref{e.Type(), e.ID()} }

// ParseRef reads the resource that a relative or absolute reference names,
// leaving out its base and any version.
func ParseRef(reference string) (Ref, bool) {
	reference, _, _ = strings.Cut(reference, "/_history/")
	slash := strings.LastIndexByte(reference, '/')
	if slash < 0 {
		return Ref{}, false
	}
	before := reference[:slash]
	r := Ref{Type: before[strings.LastIndexByte(before, '/')+1:], ID: reference[slash+1:]}
	return r, r.Type != "" && IsID(r.ID)
}
