package appointments_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/site"
	"raflag/schemas/nhs"
)

func TestWhatDiarySearchesIgnore(t *testing.T) {
	s := site.Start(t)
	k := clinic.New(s.Client(t, "", site.AllScopes), 3)
	clinic.New(s.Client(t, "", site.AllScopes), 3)
	k.GPBook(k.Slots[0])
	day := clinic.DayFromToday(3)

	for _, tc := range []struct {
		client           fhir.Client
		search           string
		matches          string
		ignored, refused []string
	}{
		{
			k.BookingAs("search:slot"), "/Slot?service=" + k.ID() + "&_include=Slot:schedule", "4",
			[]string{"_include=Slot:colour", "_include:iterate=Schedule:actor:PractitionerRole", "slot-type=x"},
			[]string{"status:not=free", "start:missing=true", "service.name=a", "schedule.identifier=a", "schedule.actor:Device=a", "_include:all=x", "service="},
		},
		{
			k.GPAs("search:slot"), clinic.SlotsBetween(day, day), "7",
			[]string{"searchFilter=urn:x|y", "_include:recurse=Schedule:actor:Device"},
			[]string{"status:not=busy", "end:missing=false"},
		},
		{k.BookingAs("search:appointment"), k.BookingListPath(), "1", []string{"status=cancelled"}, []string{"Appointment.participant.actor:Patient.name=a"}},
		{k.GPAs("search:patient_appointments"), k.ListPath(0, 7), "1", []string{"status=cancelled"}, []string{"start:not=" + day}},
		{k.GPAs("search:patient"), "/Patient?identifier=" + nhs.NumberSystem + "|" + string(k.Number), "1", []string{"name=a"}, []string{"identifier:text=a"}},
	} {
		c, strict := tc.client, tc.client.With("Prefer", "handling=strict")
		plain := strict.Read(tc.search)
		require.Equal(t, tc.matches, plain.Text("total"), tc.search)
		self, err := url.Parse(fhir.Link(plain, "self"))
		require.NoError(t, err)
		asked, _ := url.Parse(tc.search)
		require.Equal(t, asked.Query(), self.Query())

		for _, extra := range append(tc.ignored, "colour=red", "_count=1") {
			got := c.Read(tc.search + "&" + extra)
			require.Equal(t, tc.matches+" "+self.String(), got.Text("total")+" "+fhir.Link(got, "self"), extra)
			require.Equal(t, "INVALID_PARAMETER", strict.Get(tc.search+"&"+extra).Resource.Text("issue.details.coding.code"), extra)
		}
		for _, extra := range tc.refused {
			require.Equal(t, "INVALID_PARAMETER", c.Get(tc.search+"&"+extra).Resource.Text("issue.details.coding.code"), extra)
		}

		entries := fhir.Texts(plain.All("entry"), "fullUrl")
		posted := fhir.SearchByForm(c, tc.search+"&_elements=id").Is(200).Resource
		require.Equal(t, entries, fhir.Texts(posted.All("entry"), "fullUrl"))
		count := c.Read(tc.search + "&_summary=count")
		require.Equal(t, tc.matches, count.Text("total"))
		require.Nil(t, count.Get("entry"))
		require.Equal(t, "1", c.Read(tc.search+"&_id="+plain.Text("entry.resource.id")).Text("total"))
		require.Empty(t, c.Search(tc.search+"&_lastUpdated=lt2020"), "nor what the Slots would have brought along")
	}
}
