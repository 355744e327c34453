package notify

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/google/uuid"

	"raflag/handlers/internal/outbound"
	"raflag/schemas"
)

const (
	// CloudEvents is the media type of a notification that has a body.
	CloudEvents = "application/cloudevents+json"

	answerTime = 10 * time.Second
	// longestAnswer is how much of a receiver's answer is read, only so that its
	// connection can be used again.
	longestAnswer = 16 << 10
)

func newClient() *http.Client {
	transport := outbound.NewTransport()
	transport.DisableCompression, transport.MaxResponseHeaderBytes = true, longestAnswer
	transport.MaxIdleConns, transport.MaxIdleConnsPerHost = 256, 64
	return &http.Client{
		Timeout: answerTime, Transport: transport,
		// A redirect could lead outside the allow list.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// A cloudEvent has the members of NHS's patientflags-change-1.
type cloudEvent struct {
	SpecVersion string `json:"specversion"`
	ID          string `json:"id"`
	Source      string `json:"source"`
	Type        string `json:"type"`
	Time        string `json:"time"`
	DataRef     string `json:"dataref"`
	Subject     string `json:"subject"`
}

func newEvent(s *Subscription, c *Change) cloudEvent {
	e := cloudEvent{
		SpecVersion: "1.0", Source: s.Base, Type: s.Channel.EventType, Time: schemas.FormatInstant(c.time), Subject: c.Patient,
		ID:      uuid.NewSHA1(uuid.NameSpaceURL, []byte(s.ID+"/"+c.hash+c.elsewhere)).String(),
		DataRef: s.Base + "/" + strings.NewReplacer("{patient}", c.Patient, "{id}", c.ID).Replace(cmp.Or(c.elsewhere, s.Channel.DataRef)),
	}
	if e.Subject == "" {
		e.Subject = c.String()
	}
	return e
}

// send makes one attempt.
func (n *Notifier) send(ctx context.Context, s *Subscription, c *Change) outcome {
	if !s.Live(n.Now()) {
		return outcome{failure: "the subscription has ended"}
	}
	result := outcome{failure: n.bars(s)}
	if result.failure == "" {
		result = n.post(ctx, s, c)
	}
	if result.failure == "" {
		n.metrics.delivered(n.Now().Sub(c.time))
	} else if ctx.Err() == nil {
		n.metrics.failed()
	}
	return result
}

// bars returns why this server would not call a subscriber, or "".
func (n *Notifier) bars(s *Subscription) string {
	if cause := n.Lapse(s); cause != "" {
		return cause
	}
	if err := n.Allow.Check(s.Channel.Endpoint); err != nil {
		return "the endpoint " + err.Error()
	}
	return ""
}

func (n *Notifier) post(ctx context.Context, s *Subscription, c *Change) outcome {
	var body []byte
	header := http.Header{}
	for _, line := range s.Channel.Headers {
		name, value, _ := strings.Cut(line, ":")
		header.Add(name, strings.TrimSpace(value))
	}
	if s.Channel.EventType != "" {
		header.Set("Content-Type", CloudEvents)
		body, _ = json.Marshal(newEvent(s, c)) // cannot fail for this type
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.Channel.Endpoint, bytes.NewReader(body))
	if err != nil {
		return outcome{failure: "the endpoint is not a URL that can be called"}
	}
	request.Header = header

	// Even a POST with no body discloses something about a patient, if the
	// subscription's criteria name patients.
	if c.Patient != "" && (body != nil || len(s.Criteria.Patients) > 0) {
		n.Disclosing(s, c)
	}
	response, err := n.client.Do(request)
	if err != nil {
		return outcome{failure: cause(err)}
	}
	_, _ = io.CopyN(io.Discard, response.Body, longestAnswer)
	_ = response.Body.Close()
	if response.StatusCode/100 == 2 {
		return outcome{}
	}
	failure := fmt.Sprintf("the endpoint answered %d", response.StatusCode)
	if response.StatusCode/100 == 3 {
		failure += ", and no redirect is followed"
	}
	return outcome{failure: failure, retryAfter: retryAfter(response.Header, n.Now())}
}

// cause never passes on an error's own text, which can quote the endpoint's URL
// or whatever it sent back.
func cause(err error) string {
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "the endpoint's host name could not be resolved"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "the endpoint's TLS certificate is not trusted, is out of date or is for another host"
	}
	if timed, ok := errors.AsType[net.Error](err); ok && timed.Timeout() {
		return fmt.Sprintf("the endpoint did not answer within %v", answerTime)
	}
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return "the endpoint refused the connection"
	case errors.Is(err, http.ErrSchemeMismatch):
		return "the endpoint speaks HTTP, not HTTPS"
	}
	return "the connection to the endpoint failed before it gave an HTTP answer"
}

var (
	headerLine = regexp.MustCompile("^([!#$%&'*+.^_`|~0-9A-Za-z-]+):[ -~\t]*$")
	// ownHeaders say where a request goes, or how it is framed.
	ownHeaders = []string{
		"Host", "Content-Type", "Content-Length", "Content-Encoding", "Transfer-Encoding", "Connection", "Keep-Alive",
		"Upgrade", "Te", "Trailer", "Expect", "Proxy-Authorization", "Proxy-Connection",
	}
)

// CheckHeader says what is wrong with a line for [Channel.Headers], in words that
// follow its name and do not quote it.
func CheckHeader(line string) error {
	parts := headerLine.FindStringSubmatch(line)
	if parts == nil {
		return errors.New(`must be like "Authorization: Bearer abc", on one line of ASCII`)
	}
	if name := http.CanonicalHeaderKey(parts[1]); slices.Contains(ownHeaders, name) {
		return fmt.Errorf("cannot set %s, which is the server's to set", name)
	}
	return nil
}
