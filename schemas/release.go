package schemas

// A Release is a release of FHIR. Every [Element] belongs to one, by which it
// is validated and printed.
type Release int

// The releases. The package's own [Parse], [ParseStored], [New] and [Stored]
// are those of STU3.
const (
	STU3 Release = iota
	R4
)

// String returns the release's name.
func (r Release) String() string { return tables[r].name }

// Version returns the release's number, as a CapabilityStatement gives it.
func (r Release) Version() string { return tables[r].version }

// Release returns the release that the element belongs to.
func (e *Element) Release() Release {
	if e == nil {
		return STU3
	}
	return e.typ.release
}

// Parse is the package's [Parse], for this release.
func (r Release) Parse(data []byte, f Format, charset string) (*Element, error) {
	return first(r.decode(data, f, charset, 1))
}

// ParseAll is like [Release.Parse], but does not stop at an unknown element or
// a bad value. It returns up to [MaxProblems] such errors, with as much of the
// resource as could be read. Use that partial resource only with [Problems] and
// [Profile.Problems], which skip the bad values. The resource is nil if the
// input could not be read to its end.
func (r Release) ParseAll(data []byte, f Format, charset string) (*Element, []*Error) {
	return r.decode(data, f, charset, MaxProblems)
}

func (r Release) decode(data []byte, f Format, charset string, mostProblems int) (*Element, []*Error) {
	text, err := toUTF8(data, f, charset)
	if err != nil {
		return nil, []*Error{err}
	}
	d := newDecoder(r, text, mostProblems)
	if f == XML {
		return decodeXML(d)
	}
	return decodeJSON(d, false)
}

// ParseStored is the package's [ParseStored], for this release.
func (r Release) ParseStored(json []byte) (*Element, error) {
	return first(decodeJSON(newDecoder(r, json, 1), true))
}

// first returns the first of the problems, or e if there are none. Its result
// has the type error, because a nil *Error returned as an error would not be
// nil.
func first(e *Element, problems []*Error) (*Element, error) {
	if len(problems) > 0 {
		return nil, problems[0]
	}
	return e, nil
}

// New is the package's [New], for this release.
func (r Release) New(typeName string) *Element {
	t := tables[r].types[typeName]
	if t == nil {
		panic("schemas: " + r.String() + " has no type " + typeName)
	}
	return &Element{typ: t}
}

// Stored is the package's [Stored], for this release.
func (r Release) Stored(json []byte) *Element {
	return &Element{typ: tables[r].types["Resource"], stored: &json}
}
