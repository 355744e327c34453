package integration_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas/nhs"
)

// searchByForm sends a GET's path and query as a POST to _search.
func searchByForm(c fhir.Client, search string) *fhir.Reply {
	c.TB.Helper()
	path, form, _ := strings.Cut(search, "?")
	return c.With("Content-Type", "application/x-www-form-urlencoded").Send(http.MethodPost, path+"/_search", []byte(form))
}

func TestWhatDiarySearchesIgnore(t *testing.T) {
	s := start(t)
	k := newClinic(s.client(t, "", allScopes), 3)
	newClinic(s.client(t, "", allScopes), 3)
	k.gpBook(k.slots[0])
	day := dayFromToday(3)

	for _, tc := range []struct {
		client           fhir.Client
		search           string
		matches          string
		ignored, refused []string
	}{
		{
			k.bookingAs("search:slot"), "/Slot?service=" + k.id() + "&_include=Slot:schedule", "4",
			[]string{"_include=Slot:colour", "_include:iterate=Schedule:actor:PractitionerRole", "slot-type=x"},
			[]string{"status:not=free", "start:missing=true", "service.name=a", "schedule.identifier=a", "schedule.actor:Device=a", "_include:all=x", "service="},
		},
		{
			k.gpAs("search:slot"), slotsBetween(day, day), "7",
			[]string{"searchFilter=urn:x|y", "_include:recurse=Schedule:actor:Device"},
			[]string{"status:not=busy", "end:missing=false"},
		},
		{k.bookingAs("search:appointment"), k.bookingListPath(), "1", []string{"status=cancelled"}, []string{"Appointment.participant.actor:Patient.name=a"}},
		{k.gpAs("search:patient_appointments"), k.listPath(0, 7), "1", []string{"status=cancelled"}, []string{"start:not=" + day}},
		{k.gpAs("search:patient"), "/Patient?identifier=" + nhs.NumberSystem + "|" + string(k.number), "1", []string{"name=a"}, []string{"identifier:text=a"}},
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
		posted := searchByForm(c, tc.search+"&_elements=id").Is(200).Resource
		require.Equal(t, entries, fhir.Texts(posted.All("entry"), "fullUrl"))
		count := c.Read(tc.search + "&_summary=count")
		require.Equal(t, tc.matches, count.Text("total"))
		require.Nil(t, count.Get("entry"))
		require.Equal(t, "1", c.Read(tc.search+"&_id="+plain.Text("entry.resource.id")).Text("total"))
		require.Empty(t, c.Search(tc.search+"&_lastUpdated=lt2020"), "nor what the Slots would have brought along")
	}
}
