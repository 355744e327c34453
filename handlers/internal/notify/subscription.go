package notify

import (
	"encoding/json"
	"slices"
	"time"

	"raflag/handlers/internal/caller"
	"raflag/repository"
)

// A Subscription is stored as JSON, so its fields' names are part of the format.
type Subscription struct {
	ID      string    `json:"id"`
	Version int       `json:"version"`
	Updated time.Time `json:"updated"`
	// Topic names the API that it belongs to, and Base is that API's address.
	Topic string    `json:"topic"`
	Base  string    `json:"base"`
	Owner caller.ID `json:"owner"`
	// Resource is what the owner sent, less the headers.
	Resource json.RawMessage `json:"resource"`

	Criteria Criteria  `json:"criteria"`
	Channel  Channel   `json:"channel"`
	On       bool      `json:"on"`
	End      time.Time `json:"end"`

	// Run is an id that changes whenever delivery must start afresh at From, such
	// as when the subscription is turned back on.
	Run string `json:"run"`
	Progress
	// Copied marks one that [Copy] brought, and that its owner has not changed.
	Copied bool `json:"copied,omitempty"`

	revision int64
}

// Live reports whether notifications are due at a time.
func (s *Subscription) Live(now time.Time) bool { return s.On && now.Before(s.End) }

// A Channel is where notifications go, and in what form.
type Channel struct {
	Endpoint string   `json:"endpoint"`
	Headers  []string `json:"headers,omitempty"` // each "Name: value"; secret
	// EventType is the CloudEvent's type, or empty for a POST with no body.
	EventType string `json:"eventType,omitempty"`
	// DataRef is what to read, under the base. {patient} and {id} are filled in.
	DataRef string `json:"dataRef,omitempty"`
}

// Progress is the part of a subscription that its deliverer writes.
type Progress struct {
	// From is the place in the feed where delivery resumes. If it is zero,
	// delivery resumes at the shared position.
	From repository.Mark `json:"from,omitzero"`
	// Error is why the last attempt failed, if it did.
	Error string `json:"error,omitempty"`
}

// Criteria select versions.
type Criteria struct {
	Text     string   `json:"text"`               // as the owner wrote them
	Types    []string `json:"types"`              // as they are stored
	Patients []string `json:"patients,omitempty"` // sorted; none means any
	// Live and Ended are the two states that a resource has, whatever its type
	// calls them.
	Live  bool `json:"live"`
	Ended bool `json:"ended"`
}

// liveStatuses are those in which resources begin.
var liveStatuses = []string{"active", "current", "requested"}

// Match reports whether a resource meets the criteria in this version, or met
// them in the version before. The earlier version need not be read: an ended
// resource does not change again, so any version after the first follows a live
// one. Criteria that name one of the patient's old NHS numbers match as if they
// named the current one.
func (c *Criteria) Match(v *repository.Version, oldNumbers ...string) bool {
	if !slices.Contains(c.Types, v.Type) {
		return false
	}
	_, named := slices.BinarySearch(c.Patients, v.Index.Patient)
	if !named && len(c.Patients) > 0 && len(c.named(oldNumbers)) == 0 {
		return false
	}
	live := slices.Contains(liveStatuses, v.Status)
	return c.Live && (live || v.Number > 1) || c.Ended && !live
}
