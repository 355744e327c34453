package staff

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

const (
	// attemptTime is how long a person may take at the provider.
	attemptTime = 15 * time.Minute
	// maxAttempts and longestReturn keep the cookies of attempts that were given up from
	// filling the browser's requests.
	maxAttempts   = 5
	longestReturn = 512
)

// The ends of the cookies' names.
const (
	sessionCookie = "session"
	// usedCookie says that someone has signed in at this browser since it was opened.
	usedCookie = "used"
	// attemptCookie is followed by the attempt's state, since each tab can have its own.
	attemptCookie = "attempt-"
)

// An attempt is a sign-in that has yet to come back from the provider. It is kept in a
// cookie, which ties it to the browser, and lets no stranger write to the database.
type attempt struct {
	State    string    `json:"-"`
	Nonce    string    `json:"nonce"`
	Verifier string    `json:"verifier"`
	Began    time.Time `json:"began"`
	// Afresh asks the provider to check who is there, even if it remembers someone.
	Afresh bool `json:"afresh,omitempty"`
	// Patients are the values of patient in the address to return to.
	Patients []string `json:"patients,omitempty"`
}

func newAttempt(returnTo string, afresh bool, now time.Time) attempt {
	return attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), Began: now, Afresh: afresh, Patients: patientsIn(returnTo)}
}

// patientsIn returns the patient parameters of an address to return to. Nothing
// else is kept of it. The address is always made afresh by [pageURL], so no
// link can lead anywhere else.
func patientsIn(address string) []string {
	path, rest, _ := strings.Cut(address, "?")
	query, _ := url.ParseQuery(rest) // another parameter that is malformed does no harm
	patients := query["patient"]
	if path != pagePath || len(strings.Join(patients, ",")) > longestReturn {
		return nil
	}
	return patients
}

// pageURL returns the address of the page, opened at a patient if there is one.
func pageURL(base string, patients []string) string {
	if len(patients) == 0 {
		return base + pagePath
	}
	return base + pagePath + "?" + url.Values{"patient": patients}.Encode()
}

// A jar reads and writes the cookies of one request.
type jar struct {
	w      http.ResponseWriter
	r      *http.Request
	prefix string
	secure bool
}

// newJar names the cookies after the server's address, since browsers share cookies
// among the ports and paths of a host. With __Host- in front, no other host can set them.
func newJar(w http.ResponseWriter, r *http.Request, base string) jar {
	sum := sha256.Sum256([]byte(base))
	j := jar{w: w, r: r, prefix: "raflag-" + hex.EncodeToString(sum[:4]) + "-", secure: strings.HasPrefix(base, "https:")}
	if j.secure {
		j.prefix = "__Host-" + j.prefix
	}
	return j
}

func (j jar) get(name string) string {
	cookie, err := j.r.Cookie(j.prefix + name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// set writes a cookie. With no lifetime, it lasts until the browser is closed. SameSite
// is Lax because the browser comes back from the provider, which is another site.
func (j jar) set(name, value string, lifetime time.Duration) {
	http.SetCookie(j.w, &http.Cookie{ //nolint:gosec // it is Secure whenever the server's address is HTTPS
		Name: j.prefix + name, Value: value, Path: "/", MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, Secure: j.secure, SameSite: http.SameSiteLaxMode,
	})
}

func (j jar) clear(name string) { j.set(name, "", -time.Second) }

// keep stores an attempt, and drops the oldest if there are too many.
func (j jar) keep(a attempt) {
	var earlier []string // browsers send the oldest first
	for _, cookie := range j.r.Cookies() {
		if strings.HasPrefix(cookie.Name, j.prefix+attemptCookie) {
			earlier = append(earlier, strings.TrimPrefix(cookie.Name, j.prefix))
		}
	}
	for _, name := range earlier[:max(len(earlier)+1-maxAttempts, 0)] {
		j.clear(name)
	}
	value, _ := json.Marshal(a) // cannot fail for this type
	j.set(attemptCookie+a.State, base64.RawURLEncoding.EncodeToString(value), attemptTime)
}

// take returns the attempt with a state, if this browser began it, and forgets it.
func (j jar) take(state string, now time.Time) (attempt, bool) {
	value, err := base64.RawURLEncoding.DecodeString(j.get(attemptCookie + state))
	a := attempt{State: state}
	if err != nil || json.Unmarshal(value, &a) != nil {
		return attempt{}, false
	}
	j.clear(attemptCookie + state)
	return a, a.Nonce != "" && now.Sub(a.Began) < attemptTime
}
