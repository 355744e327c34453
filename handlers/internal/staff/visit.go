package staff

import (
	"encoding/json"
	"html/template"
	"net/http"

	"raflag/handlers/ui"
)

// A visit is one request, and the means to answer it.
type visit struct {
	w       http.ResponseWriter
	r       *http.Request
	base    string // the server's public address
	cookies jar
	// patients are those of the link that led to a sign-in, once they are known.
	patients []string
}

func (v *visit) answer(status int, body any) {
	v.w.Header().Set("Content-Type", "application/json")
	v.w.WriteHeader(status)
	_ = json.NewEncoder(v.w).Encode(body) // a client that has gone cannot be told
}

// refuse answers a program, in the form of OAuth's errors.
func (v *visit) refuse(status int, code, description string) {
	v.answer(status, map[string]string{"error": code, "error_description": description})
}

func (v *visit) redirect(address string) {
	v.w.Header().Set("Location", address)
	v.w.WriteHeader(http.StatusSeeOther)
}

func (v *visit) unavailable() {
	v.w.Header().Set("Retry-After", "1")
	if v.r.Method == http.MethodGet {
		v.explain(http.StatusServiceUnavailable, "Signing in is not available just now. Try again in a minute. If it goes on, tell your IT service desk.")
		return
	}
	v.refuse(http.StatusServiceUnavailable, "temporarily_unavailable", "the database or the provider is not available: try again shortly")
}

var failurePage = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en-GB">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>You could not be signed in</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="viewer.css">
</head>
<body>
  <main class="page">
    <h1>You could not be signed in</h1>
    <p>{{.Why}}</p>
    <p><a href="{{.Page}}">Start again</a></p>
  </main>
</body>
</html>
`))

// explain answers a person, with a page that says why they are not signed in. Its link
// leads back to the patient whom they set out to see.
func (v *visit) explain(status int, why string) {
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.Header().Set("Content-Security-Policy", ui.Policy)
	v.w.WriteHeader(status)
	_ = failurePage.Execute(v.w, map[string]string{"Why": why, "Page": pageURL(v.base, v.patients)}) // as in answer
}
