package speed

import (
	"fmt"
	"net/http"
	"time"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

// These are the limits of the appointment APIs.
func init() {
	addLimits([]sized{
		{"a diary of 32 MiB", "", 60_000, loadDiary},
		{"a diary of 32 MiB that is stored already", "", 60_000, retried(loadDiary)},
		{"a search that matches 10,000 Slots", "", 10_000, searchSlots},
		{"the cancellation of an Appointment of 1,000 Slots", "", 1000, cancelSlots},
	})
}

// newClinic returns a clinic, and n more Slots that follow one another.
func (s *site) newClinic(n int) (*clinic.Clinic, []*schemas.Element) {
	k := clinic.New(s.root("system/*.write system/*.read patient/*.read patient/*.write"), 1)
	slots := make([]*schemas.Element, n)
	for i := range slots {
		slots[i] = k.Slot(k.Day.AddDate(0, 0, 1).UTC().Add(time.Duration(i) * synthetic.SlotLength))
	}
	return k, slots
}

// sending is a task that needs a client's headers.
func sending(c fhir.Client, method, path string, body []byte, want expectation) task {
	return func(int) error {
		reply, err := c.Try(method, path, body)
		if err != nil {
			return err
		}
		return want.check(method+" "+path, reply.Status, reply.Body)
	}
}

func loadDiary(s *site, n int) task {
	k, slots := s.newClinic(n)
	return sending(k.Admin, http.MethodPost, "/diary", synthetic.Collection(slots...).AppendJSON(nil), expectation{http.StatusOK, fmt.Sprint(n, " "), 1})
}

func searchSlots(s *site, n int) task {
	k, slots := s.newClinic(n - 4)
	k.Load(slots...).Is(http.StatusOK)
	return sending(k.BookingAs("search:slot"), http.MethodGet, "/Slot?status=free&service="+k.ID(), nil, expectation{http.StatusOK, `"resourceType":"Slot"`, n})
}

func cancelSlots(s *site, n int) task {
	k, slots := s.newClinic(n)
	k.Load(slots...).Is(http.StatusOK)
	booked := k.GPBook(slots...)
	body := clinic.Cancelling(booked, "Feeling better.").AppendJSON(nil)
	return sending(k.GPAs("cancel:appointment").At("1"), http.MethodPut, fhir.Path(booked), body, expectation{http.StatusOK, `"status":"cancelled"`, 1})
}
