package speed

import (
	"net/http"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

func init() {
	searches := []side{onKnown("raflag", (*site).search), onKnown("driver", (*site).driverSearch)}
	reads := []side{onKnown("raflag", (*site).read), onKnown("driver", (*site).driverRead)}
	add(
		row{setting: onMongoDB, name: "Search", target: "1.4×", sides: searches, bothSizes: true},
		row{setting: onMongoDB, name: "Read by id", target: "1.0×", sides: reads, bothSizes: true},
		row{setting: onMongoDB, name: "Clinic list of 500", target: "0.7×", sides: []side{
			onClinicLists("raflag", (*site).searchAll), onClinicLists("driver", (*site).driverSearchAll),
		}},
		row{setting: onMongoDB, name: "Whole record: R4 over STU3", target: "0.6×", sides: []side{
			onKnown("R4", (*site).wholeRecordR4), onKnown("STU3", (*site).wholeRecordSTU3),
		}},
		row{setting: distant, name: "Search", target: "0.9×", sides: searches},
		row{setting: distant, name: "Read by id", target: "0.9×", sides: reads},
		row{setting: outgrown, name: "Search", sides: searches},
		row{setting: onThree, name: "Search", sides: searches},
		row{setting: embedded, name: "Read by id", target: "0.4×", sides: []side{reads[0], each("bare handler", bareReads)}, bothSizes: true},
	)
}

// onKnown is a side that makes one call for each of some patients with a record.
func onKnown(name string, call func(*site, patient) task) side {
	return each(name, func(s *site, n int) []task { return mapped(s.known(n), func(p patient) task { return call(s, p) }) })
}

// aFlag is once in each Flag.
const aFlag = `"resourceType":"Flag"`

// flags counts the Flags that the patients have, whether or not removed since.
func (s *site) flags(patients ...patient) (n int) {
	for _, p := range patients {
		if int(p) < s.size {
			n += 2
		}
	}
	return n
}

// subject is once in each of a patient's resources.
func (p patient) subject() string { return "Patient/" + string(p.number()) + `"` }

func (s *site) search(p patient) task {
	return s.get("/STU3/Flag?status=active,inactive&category=RAFlag&patient="+string(p.number()), expectation{http.StatusOK, p.subject(), s.flags(p)})
}

func (s *site) driverSearch(p patient) task { return s.driverSearchAll([]patient{p}) }

func (s *site) flagRead(p patient) (path string, want expectation) {
	return "/STU3/" + s.model.flag(p).String(), expectation{http.StatusOK, p.subject(), 1}
}

func (s *site) read(p patient) task { return s.get(s.flagRead(p)) }

func (s *site) driverRead(p patient) task {
	return s.driver.find(bson.D{{Key: "_id", Value: s.model.flag(p).String()}}, options.Find(), 1)
}

// bareReads asks a bare net/http handler, which sends one Flag's bytes.
func bareReads(s *site, n int) []task {
	if s.bare == nil {
		s.bare = connect(s.tb, startBare(s.tb, s.model.commit(0)[s.model.flagPlace()].Resource), s.tokens)
	}
	return mapped(make([]patient, n), func(p patient) task { return s.bare.get(s.flagRead(p)) })
}

// onClinicLists is a side of four clients. One in four on each list has a record.
func onClinicLists(name string, call func(*site, []patient) task) side {
	return load{clients: 4, tasks: func(s *site, n int) []task {
		unknown := s.unknown(375)
		return mapped(make([]int, n), func(int) task { return call(s, append(s.distinct(125), unknown...)) })
	}}.side(name)
}

func (s *site) searchAll(patients []patient) task {
	numbers := make([]string, len(patients))
	for i, p := range patients {
		numbers[i] = string(p.number())
	}
	return s.get("/STU3/Flag?patient="+strings.Join(numbers, ","), expectation{http.StatusOK, aFlag, s.flags(patients...)})
}

func (s *site) driverSearchAll(patients []patient) task {
	records := make([]string, len(patients))
	for i, p := range patients {
		records[i] = p.record()
	}
	return s.driver.find(bson.D{inRecords(records...), {Key: "type", Value: "Flag"}}, byRecord, s.flags(patients...))
}

func (s *site) wholeRecordSTU3(p patient) task {
	return s.get("/STU3/$rarecord?patient="+string(p.number()), expectation{http.StatusOK, p.subject(), perRecord})
}

func (s *site) wholeRecordR4(p patient) task {
	// R4 has one more Flag, for the record itself.
	return s.get("/patient-flags-api/FHIR/R4/PatientFlag?code=NRAF&patient="+string(p.number()), expectation{http.StatusOK, aFlag, s.flags(p) + 1})
}
