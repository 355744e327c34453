package schemas

// A Format is a way of writing resources down.
type Format int

// The formats of FHIR.
const (
	JSON Format = iota
	XML
)

// MaxDepth is how deeply input may nest. Levels are counted as JSON writes
// them, objects and arrays alike, whichever format the input is in: what one
// format accepts, the other then does too.
const MaxDepth = 64

// MediaType returns the format's FHIR media type.
func (f Format) MediaType() string {
	if f == XML {
		return "application/fhir+xml"
	}
	return "application/fhir+json"
}

// Parse reads a STU3 resource from outside. The charset is the one that the
// sender declared, if any. The error is an [*Error].
func Parse(data []byte, f Format, charset string) (*Element, error) {
	return STU3.Parse(data, f, charset)
}

// ParseStored reads STU3 JSON that this package printed. It does not check
// values again, so a stricter build still opens what an earlier one stored.
func ParseStored(json []byte) (*Element, error) { return STU3.ParseStored(json) }

// Append prints a resource after dst. It fails only if the resource holds a
// damaged [Stored] one.
func (f Format) Append(dst []byte, resource *Element) ([]byte, error) {
	if f == XML {
		return appendXML(dst, resource)
	}
	return resource.AppendJSON(dst), nil
}

func tooDeep() *Error {
	return errorf(Malformed, "the body nests deeper than the limit of %d levels (a repeating element counts as two)", MaxDepth)
}

func unknownElement(name string) *Error {
	return errorf(Structure, "has an unknown element %s", Quote(name))
}

func unknownType(name string) *Error {
	return errorf(UnknownType, "%s is not a resource type that this server knows", Quote(name))
}

// fieldOf looks up a child's name in e's type.
//
// Published examples wrap Provenance.activity, which is a Coding, in a "coding"
// element as if it were a CodeableConcept. For that wrapper fieldOf returns
// unwrap as true, and the caller reads the wrapper's content directly into e.
func fieldOf(e *Element, name string) (f *field, unwrap bool) {
	f = e.typ.fields[name]
	if f != nil {
		return f, false
	}
	return nil, name == "coding" && e.Definition() == "Provenance.activity"
}
