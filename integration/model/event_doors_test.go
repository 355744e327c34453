package model_test

import (
	"fmt"
	"net/http"
	"slices"

	"raflag/integration/internal/fhir"
	"raflag/schemas/nhs"
)

func (s *sender) command(args ...string) answer {
	stdout, stderr, err := s.binary.Try(s.flags(args...)...)
	return answer{err == nil, stdout + stderr}
}

func (move) send(s *sender) answer {
	return s.command("move", "--from", string(s.patient), "--to", string(s.other.patient))
}

// send forgets the earlier writes. A dissent that the move passed on is remembered
// only under the new number, so a retry under the old one would now count as new.
func (undo) send(s *sender) answer {
	s.written = nil
	return s.command("move", "--undo", "--from", string(s.patient), "--to", string(s.other.patient))
}

func (decline) send(s *sender) answer {
	return s.write(s.stu3, http.MethodPost, fhir.ByPatient("/$decline", s.patient), nil)
}

func (review) send(s *sender) answer {
	return s.write(s.stu3, http.MethodPost, fhir.ByPatient("/$review", s.patient), nil)
}

// erase also forgets the earlier writes, since a retry of an erased one is refused.
func (s *sender) erase(args ...string) answer {
	s.written, s.other.written = nil, nil
	return s.command(append([]string{"erase", "--patient", string(s.patient), "--reason", "Wrongly filed.", "--yes"}, args...)...)
}

func (eraseRecord) send(s *sender) answer { return s.erase() }

func (a eraseNeed) send(s *sender) answer {
	return s.untilGone(s.inSTU3, a.need, func(item element) answer { return s.erase("--id", item.Ref().String()) })
}

// standing returns what $state and $review say.
func (in *installation) standing(patient nhs.Number) string {
	parameters := in.stu3.Read(fhir.ByPatient("/$state", patient)).All("parameter")
	named := func(name string) element {
		if i := slices.IndexFunc(parameters, func(p element) bool { return p.Text("name") == name }); i >= 0 {
			return parameters[i]
		}
		return nil
	}
	state := named("state").Text("valueCode")
	if state == "moved" {
		return "moved to " + named("movedTo").Text("valueIdentifier.value")
	}
	reviews := in.stu3.Search(fhir.ByPatient("/$review", patient))
	return fmt.Sprintf("%s, with %d reviews and a date of review: %t", state, len(reviews), named("lastReviewed") != nil)
}

// standing returns what $state and $review must say, given the other NHS number.
func (r *record) standing(other nhs.Number) string {
	if r.moved {
		return "moved to " + string(other)
	}
	return fmt.Sprintf("%s, with %d reviews and a date of review: %t", r.state(), r.reviews, r.reviews > 0)
}
