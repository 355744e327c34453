package importer

import (
	"cmp"
	"crypto/sha256"
	"fmt"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A fhirIndex is what one resource can say about others, anywhere in the files.
type fhirIndex struct {
	patients map[digest][10]byte // NHS numbers by reference; zero if the files give none, or two
	deleted  map[digest]bool
	// tagged means that the files come from raflag, whose Lists say their kind.
	tagged bool
}

// A digest stands for a reference, in less memory.
type digest [16]byte

// digestOf leaves out a reference's base and version.
func digestOf(reference string) digest {
	if ref, ok := schemas.ParseRef(reference); ok {
		reference = ref.String()
	}
	sum := sha256.Sum256([]byte(reference))
	return digest(sum[:len(digest{})])
}

func newFHIRIndex() fhirIndex {
	return fhirIndex{patients: map[digest][10]byte{}, deleted: map[digest]bool{}}
}

// addPatient notes the NHS number that some references stand for.
func (x *fhirIndex) addPatient(identifiers []identifier, references ...string) {
	for _, id := range identifiers {
		if id.System != nhs.NumberSystem {
			continue
		}
		patient, _ := nhs.ParseNumber(id.Value) // a wrong one names nobody
		var number [10]byte
		copy(number[:], patient)
		for _, reference := range references {
			if reference == "" || reference == "Patient/" {
				continue
			}
			key := digestOf(reference)
			if earlier, seen := x.patients[key]; seen && earlier != number {
				x.patients[key] = [10]byte{}
			} else {
				x.patients[key] = number
			}
		}
	}
}

// identify gives the entry of a resource its patient, or else a problem. A
// Patient in the files comes first, since a server's own id for one may happen
// to pass for an NHS number.
func (x *fhirIndex) identify(e *entry) {
	if e.Resource == nil && e.Reference == "" {
		return
	}
	number, indexed := x.patients[digestOf(e.Reference)]
	referred, _ := nhs.NumberIn(e.Reference)
	if indexed {
		referred = ""
		if number != [10]byte{} {
			referred = nhs.Number(number[:])
		}
	}
	cause := ""
	switch {
	case referred != "" && e.Patient != "" && referred != e.Patient:
		cause = "the reference and the identifier name different patients"
	case referred != "" || e.Patient != "":
		e.Patient = cmp.Or(e.Patient, referred)
	case indexed:
		cause = fmt.Sprintf("the files give %s a wrong NHS number, or two", schemas.Quote(e.Reference))
	case e.Reference == "":
		cause = "the resource names no patient"
	default:
		cause = fmt.Sprintf("%s ends in no valid NHS number, and no Patient in the files gives it one", schemas.Quote(e.Reference))
	}
	if cause != "" && len(e.Problems) == 0 {
		e.Problems = []problem{{"subject", cause}}
	}
}
