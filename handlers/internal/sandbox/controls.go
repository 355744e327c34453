package sandbox

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"raflag/handlers/internal/rest"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/schemas"
)

const (
	prefix      = "/sandbox"
	largestBody = 8 << 10
)

// A control answers one request, with a value to send as JSON.
type control struct {
	method string
	serve  func(*Sandbox, *http.Request) (any, error)
}

var controls = map[string]control{
	prefix + "/token":    post((*Sandbox).mint),
	prefix + "/reset":    post((*Sandbox).reset),
	prefix + "/patients": post((*Sandbox).addPatients),
	prefix + "/move":     post((*Sandbox).movePatient),
	prefix + "/faults":   post((*Sandbox).addFault),
	prefix + "/requests": {http.MethodGet, (*Sandbox).listRequests},
}

func post[Order, Answer any](run func(*Sandbox, context.Context, Order) (Answer, error)) control {
	return control{http.MethodPost, func(s *Sandbox, r *http.Request) (any, error) {
		order, err := decode[Order](r.Body)
		if err != nil {
			return nil, err
		}
		return run(s, r.Context(), order)
	}}
}

// A refusal is the answer of a control that did nothing.
type refusal struct {
	status  int
	Message string `json:"error"`
	Field   string `json:"field,omitempty"`
}

func (r *refusal) Error() string { return r.Message }

func refuse(status int, format string, args ...any) *refusal {
	return &refusal{status: status, Message: fmt.Sprintf(format, args...)}
}

// mistake refuses an order for one of its fields.
func mistake(field, format string, args ...any) *refusal {
	r := refuse(http.StatusBadRequest, "%s %s", schemas.Quote(field), fmt.Sprintf(format, args...))
	r.Field = field
	return r
}

func (s *Sandbox) serveControl(w http.ResponseWriter, r *http.Request) {
	answer, err := s.runControl(w, r)
	status := http.StatusOK
	if err != nil {
		refused, ok := errors.AsType[*refusal](err)
		switch {
		case ok:
		case errors.Is(err, repository.ErrUnavailable):
			refused = refuse(http.StatusServiceUnavailable, "%v", err)
		default:
			refused = refuse(http.StatusInternalServerError, "%v", err)
		}
		answer, status = refused, refused.status
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.MarshalWrite(w, answer, jsontext.AllowInvalidUTF8(true)) // fails only if the client has gone
}

func (s *Sandbox) runControl(w http.ResponseWriter, r *http.Request) (any, error) {
	c, found := controls[strings.TrimSuffix(r.URL.Path, "/")]
	switch {
	case fromAnotherOrigin(r):
		return nil, refuse(http.StatusForbidden, "a web page from another origin cannot use the sandbox's controls")
	case !found:
		return nil, refuse(http.StatusNotFound, "there is no such control: use %s", strings.Join(slices.Sorted(maps.Keys(controls)), ", "))
	case r.Method != c.method:
		w.Header().Set("Allow", c.method)
		return nil, refuse(http.StatusMethodNotAllowed, "this control takes %s", c.method)
	case r.URL.RawQuery != "":
		name, _, _ := strings.Cut(r.URL.RawQuery, "=")
		return nil, mistake(name, "is in the query, which no control reads: send fields as JSON")
	}
	// Adding many patients can outlast the server's usual limit.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(10 * time.Minute))
	return c.serve(s, r)
}

// fromAnotherOrigin goes by the headers that browsers set and pages cannot.
// Other clients send neither.
func fromAnotherOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		return true
	}
	if r.Header.Get("Origin") == "" {
		return false
	}
	// A hostile site can point its own DNS name at this host (DNS rebinding), and
	// its Origin then matches Host. So the origin must also be localhost or an IP
	// address.
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err != nil || origin.Host != r.Host || origin.Hostname() != "localhost" && net.ParseIP(origin.Hostname()) == nil
}

// decode reads an order, whatever the Content-Type says. No body is as good as {}.
func decode[Order any](body io.Reader) (order Order, err error) {
	text, err := io.ReadAll(io.LimitReader(body, largestBody+1))
	switch {
	case err != nil:
		return order, refuse(http.StatusBadRequest, "the body could not be read: %v", err)
	case len(text) > largestBody:
		return order, refuse(http.StatusRequestEntityTooLarge, "the body is over the limit of %d KiB", largestBody>>10)
	}
	// .NET and PowerShell may begin with a byte order mark.
	text = bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\ufeff")))
	if len(text) == 0 {
		return order, nil
	}

	err = json.Unmarshal(text, &order, json.RejectUnknownMembers(true))
	wrong, isSemantic := errors.AsType[*json.SemanticError](err)
	switch {
	case err == nil:
		return order, nil
	case !isSemantic:
		return order, refuse(http.StatusBadRequest, "the body is not JSON: %s", strings.TrimPrefix(err.Error(), "jsontext: "))
	case wrong.JSONPointer == "":
		return order, refuse(http.StatusBadRequest, "the body must be a JSON object")
	case errors.Is(err, json.ErrUnknownName):
		return order, mistake(wrong.JSONPointer.LastToken(), "is not a field of this control, which takes %s", fieldsOf[Order]())
	}
	return order, mistake(wrong.JSONPointer.LastToken(), "must be %s", kinds[wrong.GoType.Kind()])
}

var kinds = map[reflect.Kind]string{reflect.String: "a string", reflect.Bool: "true or false", reflect.Int64: "a whole number", reflect.Int: "a whole number"}

func fieldsOf[Order any]() string {
	var names []string
	for field := range reflect.TypeFor[Order]().Fields() {
		names = append(names, field.Tag.Get("json"))
	}
	return strings.Join(names, ", ")
}

type tokenOrder struct {
	Scope        string `json:"scope"`
	User         string `json:"user"`
	Organisation string `json:"organisation"`
	System       string `json:"system"`
}

type tokenAnswer struct {
	AccessToken string `json:"access_token"`
	TokenType   string `json:"token_type"`
	ExpiresIn   int    `json:"expires_in"`
}

func (s *Sandbox) mint(_ context.Context, order tokenOrder) (tokenAnswer, error) {
	const lifetime = 24 * time.Hour
	err := cmp.Or(checkIdentifier("user", order.User), checkIdentifier("organisation", order.Organisation), checkIdentifier("system", order.System))
	if err != nil {
		return tokenAnswer{}, err
	}
	bearer, err := s.config.Key.Mint(token.Grant{
		Scope:        cmp.Or(order.Scope, "user/*.read user/*.write"),
		User:         cmp.Or(order.User, "tester"),
		Organisation: cmp.Or(order.Organisation, "X99999"),
		System:       cmp.Or(order.System, "999000000000"),
		Lifetime:     lifetime,
	}, time.Now())
	return tokenAnswer{AccessToken: bearer, TokenType: "Bearer", ExpiresIn: int(lifetime.Seconds())}, err
}

// checkIdentifier refuses a name for which every API would refuse the token.
func checkIdentifier(field, name string) error {
	if !rest.IsIdentifier(name) {
		return mistake(field, "must be one line of plain text, of %d bytes at most", rest.LongestIdentifier)
	}
	return nil
}
