package signin

import (
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const (
	formType      = "application/x-www-form-urlencoded"
	grantType     = "client_credentials"
	assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

	maxFormBytes = 32 << 10
)

// A request is what a client sent to sign in. Only the assertion is needed.
type request struct {
	assertion, client, scope string
}

func readRequest(r *http.Request) (request, *refusal) {
	form, refused := readForm(r)
	if refused != nil {
		return request{}, refused
	}
	// RFC 6749: an empty parameter is an absent one, and an unknown one is ignored.
	for _, name := range []string{"grant_type", "client_assertion_type", "client_assertion", "client_id", "client_secret", "scope"} {
		form[name] = slices.DeleteFunc(form[name], func(value string) bool { return value == "" })
		if len(form[name]) > 1 {
			return request{}, invalidRequest(name + " may be sent only once")
		}
	}
	sent := request{assertion: strings.TrimSpace(form.Get("client_assertion")), client: form.Get("client_id"), scope: form.Get("scope")}

	const assertionsOnly = "this server takes no secret: send a signed JWT as client_assertion"
	_, _, basic := r.BasicAuth()
	switch {
	case form.Get("grant_type") == "":
		refused = invalidRequest("the body lacks grant_type")
	case form.Get("grant_type") != grantType:
		refused = unsupportedGrant("grant_type must be " + grantType)
	case sent.assertion != "" && (basic || form.Get("client_secret") != ""):
		refused = invalidRequest("a client may prove who it is in only one way: leave out the secret")
	case basic:
		refused = invalidClient(assertionsOnly).withStatus(http.StatusUnauthorized)
	case sent.assertion == "":
		refused = invalidClient(assertionsOnly)
	case form.Get("client_assertion_type") == "":
		refused = invalidRequest("the body lacks client_assertion_type")
	case form.Get("client_assertion_type") != assertionType:
		refused = invalidClient("client_assertion_type must be " + assertionType)
	}
	return sent, refused
}

// readForm reads parameters from the body only. Proxies log the query, so an
// assertion must not be accepted there.
func readForm(r *http.Request) (url.Values, *refusal) {
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != formType {
		return nil, invalidRequest("Content-Type must be " + formType)
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, maxFormBytes+1))
	switch {
	case err != nil:
		return nil, invalidRequest("the body is cut short")
	case len(body) > maxFormBytes:
		return nil, invalidRequest(fmt.Sprintf("the body is over the limit of %d KiB", maxFormBytes>>10))
	}
	form, err := url.ParseQuery(strings.TrimSpace(string(body)))
	if err != nil {
		return nil, invalidRequest("the body is not a well-formed form: check its percent-encoding")
	}
	return form, nil
}
