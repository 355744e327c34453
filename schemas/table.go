package schemas

import (
	_ "embed"
	"strings"
)

var (
	//go:embed stu3.txt
	stu3Text string
	//go:embed r4.txt
	r4Text string
)

var tables = [...]*table{
	STU3: {name: "STU3", version: "3.0.1", types: readTable(STU3, stu3Text, stu3Primitives, stu3OpenTypes)},
	R4:   {name: "R4", version: "4.0.1", types: readTable(R4, r4Text, r4Primitives, r4OpenTypes)},
}

// A table is what one release defines.
type table struct {
	name, version string
	// types holds every primitive, data type, backbone element and resource.
	types map[string]*dataType
}

// The choices behind "*" in each table.
const (
	stu3OpenTypes = "base64Binary|boolean|code|date|dateTime|decimal|id|instant|integer|markdown|oid|positiveInt|" +
		"string|time|unsignedInt|uri|Address|Age|Annotation|Attachment|CodeableConcept|Coding|ContactPoint|Count|" +
		"Distance|Duration|HumanName|Identifier|Money|Period|Quantity|Range|Ratio|Reference|SampledData|Signature|" +
		"Timing|Meta"
	r4OpenTypes = stu3OpenTypes + "|canonical|url|uuid|ContactDetail|UsageContext"
)

type dataType struct {
	name      string
	release   Release
	fields    map[string]*field
	slots     []*slot
	primitive *primitive // nil for a complex type
	resource  bool
}

// A slot is one line of the table. A choice such as value[x] is one slot that
// any one of several fields may fill.
type slot struct {
	label      string // "value[x]"
	definition string // "Extension.value[x]"
	order      int
	required   bool
	repeats    bool
	attribute  bool // an XML attribute, which cannot carry extensions
	codes      []string
}

type field struct {
	*slot
	name string // "valueString"
	typ  *dataType
}

func readTable(r Release, text string, primitives map[string]*primitive, openTypes string) map[string]*dataType {
	all := map[string]*dataType{}
	named := func(name string) *dataType {
		if all[name] == nil {
			all[name] = &dataType{name: name, release: r, fields: map[string]*field{}}
		}
		return all[name]
	}

	var current *dataType
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		switch {
		case len(words) == 0 || words[0] == "#":
		case line[0] == ' ':
			words[2] = strings.Replace(words[2], "*", openTypes, 1)
			current.define(words, named)
		default:
			current = named(words[0])
			current.resource = current.name == "Resource"
			if len(words) > 1 {
				current.inherit(named(words[2]))
			}
		}
	}
	for name, p := range primitives {
		t := named(name)
		t.primitive = p
		if name != "xhtml" {
			t.inherit(all["Element"])
		}
	}
	return all
}

func (t *dataType) inherit(base *dataType) {
	t.resource = base.resource
	t.slots = append(t.slots, base.slots...)
	for name, f := range base.fields {
		t.fields[name] = f
	}
}

func (t *dataType) define(words []string, named func(string) *dataType) {
	label, attribute := strings.CutPrefix(words[0], "@")
	s := &slot{
		label:      label,
		definition: t.name + "." + label,
		order:      len(t.slots),
		required:   strings.HasPrefix(words[1], "1"),
		repeats:    strings.HasSuffix(words[1], "*"),
		attribute:  attribute,
		codes:      words[3:],
	}
	if attribute { // first in JSON too, so that an extension opens with its url
		s.order -= 100
	}
	t.slots = append(t.slots, s)

	stem, choice := strings.CutSuffix(label, "[x]")
	for typeName := range strings.SplitSeq(words[2], "|") {
		name := stem
		if choice {
			name += strings.ToUpper(typeName[:1]) + typeName[1:]
		}
		t.fields[name] = &field{slot: s, name: name, typ: named(typeName)}
	}
}

// slotNamed returns the slot of a field's name or of a choice's label, or nil.
func (t *dataType) slotNamed(name string) *slot {
	if f := t.fields[name]; f != nil {
		return f.slot
	}
	for _, s := range t.slots {
		if s.label == name {
			return s
		}
	}
	return nil
}

// anyResource reports whether t is the type of a field that holds a whole
// resource.
func (t *dataType) anyResource() bool { return t.resource && t.name == "Resource" }

// resourceType returns the type of a concrete resource, or nil.
func (tb *table) resourceType(name string) *dataType {
	if t := tb.types[name]; t != nil && t.resource && name != "Resource" && name != "DomainResource" {
		return t
	}
	return nil
}
