package page_test

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/internal/stafftest"
	"raflag/schemas/nhs"
)

// A ward has a server whose staff sign in, behind a proxy.
type ward struct {
	*site.Service
	proxy    *proxy
	provider *stafftest.Provider
}

func openWard(t *testing.T) ward {
	t.Helper()
	w := ward{proxy: newProxy(t), provider: stafftest.Start(t)}
	w.Service = site.Start(t, raflagtest.WithDemo(), func(c *server.Config) { c.Staff, c.BaseURL = w.provider.File(), w.proxy.URL })
	w.proxy.leadTo(t, w.URL)
	return w
}

// launch follows a launch link to the demo's first patient, and signs in.
func (w ward) launch(t *testing.T, person stafftest.Object) browser.Browser {
	t.Helper()
	b := browser.Open(t, w.proxy.URL+"/ui?patient="+url.QueryEscape(nhs.NumberSystem+"|9990000018"))
	w.signIn(b, person)
	return b
}

func (w ward) signIn(b browser.Browser, person stafftest.Object) {
	w.provider.SignInAs(person)
	b.Leave("Sign in")
}

// wake moves the page's clock on, as after a sleep, and has it look at its sign-in.
func wake(b browser.Browser, after time.Duration) {
	b.Evaluate(fmt.Sprintf(`{
		const now = Date.now;
		Date.now = () => now() + %d;
		document.dispatchEvent(new Event("visibilitychange"));
	} ""`, after.Milliseconds()))
}

func awaitTitle(b browser.Browser, title string) {
	b.Await(fmt.Sprintf(`document.querySelector("h1").textContent === %q`, title))
}

func TestEachLevel(t *testing.T) {
	t.Parallel()
	w := openWard(t)
	declined, absent := sample.NewPatient(), sample.NewPatient()
	w.Client(t, "/STU3").Post(fhir.ByPatient("/$decline", declined), nil).Is(200)
	clinic := string("9990000018\n9990000019\n" + declined + "\n" + absent)

	t.Run("none", func(t *testing.T) {
		b := browser.Open(t, w.proxy.URL+"/ui?patient=9990000018")
		b.Lacks("Access token")
		b.CheckAccessible("sign-in")
		w.signIn(b, stafftest.Person("porter"))
		b.Shows("h1", "You do not have access")
		require.Empty(t, b.Text("#menu, #patient-bar"))
		b.CheckAccessible("no-level")
		b.Use("Sign out")
		b.Shows("h1", "You have signed out")
	})

	t.Run("exists", func(t *testing.T) {
		b := w.launch(t, stafftest.Person("receptionist", "exists"))
		b.Shows("#patient-bar", "999 000 0018")
		b.Shows("#state", "This patient has a record")
		b.Lacks("Sign Language", "history", "Add an")
		b.CheckAccessible("exists")

		b.Use("Find a patient")
		b.Press(string(declined) + kb.Enter)
		b.Shows("#state", "No record to show")
		b.Lacks("declined")

		b.Use("Clinic list")
		showClinic(b, clinic)
		require.Equal(t, "999 000 0018", b.Text("#flagged li"))
		require.Equal(t, spaced(declined)+"\n"+spaced(absent), b.Text("#absent li"))
		b.Shows("#bad", "9990000019")
		b.Lacks("Sign Language", "Declined")
		b.CheckAccessible("clinic-exists")
	})

	t.Run("read", func(t *testing.T) {
		b := w.launch(t, stafftest.Person("doctor", "read"))
		b.Shows("#adjustments", "British Sign Language")
		b.Lacks("Add an", "Remove", "Mark as reviewed")
		b.Use("See the history")
		b.Shows("#timeline", "Removed adjustment")
		b.Use("Clinic list")
		showClinic(b, clinic)
		b.Shows("#needs", "British Sign Language")
		require.Equal(t, spaced(declined), b.Text("#declined li"))
	})

	t.Run("write", func(t *testing.T) {
		b := w.launch(t, stafftest.Changed(stafftest.Person("nurse", "write"), stafftest.Object{"name": markup}))
		b.Shows("#account", markup)
		b.CheckAccessible("signed-in")
		b.Use("Add an adjustment")
		b.Fill("Search the list", "easy")
		b.Choose("Requires information in Easyread")
		b.Use("Add adjustment for")
		b.Use("Remove Hearing")
		b.Choose("It no longer applies")
		b.Use("Remove it for")
		b.Use("Mark as reviewed")
		b.Use("Mark as reviewed for")
		b.Shows("#counts", "3 adjustments and 0 impairments.")
		b.Use("See the history")
		for i, step := range []string{"Reviewed the record", "Removed impairment", "Added adjustment"} {
			b.Shows(fmt.Sprintf("#timeline > li:nth-child(%d)", i+1), step, "By nurse at X99999")
		}
		b.Use("Back to the record")
		b.Use("Record that the patient declines")
		b.Use("Record as declined for")
		b.Use("Record consent")
		b.Choose("Given by the patient")
		b.Use("Record consent for")
		b.Shows("#consent", "Given by the patient", "by nurse")
	})
}

func TestThePageClearsWhenASignInEnds(t *testing.T) {
	t.Parallel()
	w, nurse := openWard(t), stafftest.Person("nurse", "write")
	const signedOut = "You have been signed out"
	isClear := func(b browser.Browser, title string) {
		awaitTitle(b, title)
		b.Lacks("Sign Language", "999 000 0018", "Dr nurse")
	}

	t.Run("by signing out", func(t *testing.T) {
		b := w.launch(t, nurse)
		b.Use("Clinic list")
		showClinic(b, "9990000018")
		w.proxy.on("POST /ui/signout", failing)
		b.Use("Sign out")
		isClear(b, "You may still be signed in")
		w.proxy.mend()
		b.Use("Sign out")
		b.Await(`performance.getEntriesByType("resource").some((r) => r.name.endsWith("signout") && r.responseStatus === 204)`)
		isClear(b, "You have signed out")
		b.Back()
		isClear(b, "You have signed out")

		w.signIn(b, stafftest.Person("doctor", "read"))
		b.Shows("h1", "Find a patient")
	})

	t.Run("at the provider", func(t *testing.T) {
		b := w.launch(t, nurse)
		w.provider.LogOut(w.proxy.URL, nurse)
		wake(b, 0)
		isClear(b, signedOut)
		b.CheckAccessible("signed-out")
	})

	t.Run("by idleness, after a warning, with no network", func(t *testing.T) {
		b := w.launch(t, stafftest.Person("nurse", "write"))
		b.Use("Add an adjustment")
		b.Fill("What must staff do?", "Half a thought")
		w.proxy.on("POST /ui/token?idle=true", failing)
		wake(b, 13*time.Minute+time.Second)
		b.Focused("#stay")
		b.CheckAccessible("idle")
		b.Press(kb.Enter)
		b.Await(`!document.querySelector("dialog").open`)
		b.Focused("#note")
		require.Equal(t, "Half a thought", b.Value("#note"))

		w.proxy.on("POST /ui/token", failing)
		wake(b, 13*time.Minute+time.Second)
		b.Press(kb.Enter)
		b.Await(`document.querySelector("dialog").innerText.includes("could not be extended")`)
		wake(b, 2*time.Minute)
		isClear(b, signedOut)
		require.Empty(t, b.Text("dialog"))
		w.proxy.mend()
	})

	t.Run("but not while someone types", func(t *testing.T) {
		b := w.launch(t, stafftest.Person("nurse", "write"))
		b.Use("Find a patient")
		w.proxy.on("POST /ui/token?idle=true", failing)
		defer w.proxy.mend()
		for range 2 {
			wake(b, 10*time.Minute)
			b.Press("9")
			b.Await(`await import("./ui/session.js").then(({ session }) => session().signIn.ends > Date.now() + 14 * 60_000)`)
		}
		require.Empty(t, b.Text("dialog"))
		require.Equal(t, "99", b.Value("#patient"))
	})

	t.Run("when someone else signs in at the same browser", func(t *testing.T) {
		b := w.launch(t, stafftest.Person("nurse", "write"))
		w.proxy.on("POST /ui/token", func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			_, _ = fmt.Fprint(w, `{"user": "porter", "level": "exists", "idle_seconds": 900}`)
		})
		defer w.proxy.mend()
		wake(b, 0)
		isClear(b, signedOut)
	})
}

func TestTheServiceCannotBeReached(t *testing.T) {
	t.Parallel()
	s := site.Start(t)
	p := startProxy(t, s.URL)
	p.on("POST /ui/token", failing)
	b := browser.Open(t, p.URL+"/ui")
	b.Shows("main", "not available", "Do not assume")
	b.CheckAccessible("unavailable")
	p.mend()
	b.Use("Try again")
	awaitTitle(b, "Enter an access token")
}
