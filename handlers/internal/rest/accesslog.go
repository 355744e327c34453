package rest

import (
	"encoding/json"
	"slices"
	"time"

	"raflag/internal/records"
	"raflag/rules"
	"raflag/schemas/nhs"
)

// Touched is what a call has read, changed or asked for.
type Touched struct {
	patients, records, resources []string
	items                        []*rules.Item // whose patients are yet to be noted
}

// Patient notes a patient whom the call was about.
func (t *Touched) Patient(number nhs.Number) { note(&t.patients, string(number)) }

// Identifier notes a patient who is known by something other than an NHS number.
func (t *Touched) Identifier(identifier string) { note(&t.patients, clip(identifier)) }

// Record notes the key of a record that the call read, or tried to change.
func (t *Touched) Record(key string) { note(&t.records, key) }

// Item notes a resource, with its record and its patient. It may be nil.
func (t *Touched) Item(it *rules.Item) {
	if it != nil {
		t.Owner(it)
		note(&t.resources, it.String())
	}
}

// Owner notes whose a resource is, for a call that does not show it.
func (t *Touched) Owner(it *rules.Item) {
	t.items = append(t.items, it)
	t.Record(it.Record)
}

func (t *Touched) result(r records.Result) {
	t.Record(r.Record)
	t.Item(r.Item)
}

func (t *Touched) add(other *Touched) {
	t.patients = append(t.patients, other.patients...)
	t.records = append(t.records, other.records...)
	t.resources = append(t.resources, other.resources...)
	t.items = append(t.items, other.items...)
}

// Records returns the keys that have been noted.
func (t *Touched) Records() []string { return t.records }

func note(list *[]string, value string) {
	if n := len(*list); value != "" && (n == 0 || (*list)[n-1] != value) {
		*list = append(*list, value)
	}
}

func distinct(values []string) []string {
	slices.Sort(values)
	return slices.Compact(values)
}

// An Access is one line of the access log; docs/reference/operations.md lists its fields.
type Access struct {
	Time         time.Time         `json:"time"`
	User         string            `json:"user,omitempty"`
	Organisation string            `json:"organisation,omitempty"`
	System       string            `json:"system,omitempty"`
	Client       string            `json:"client,omitempty"`
	Scope        string            `json:"scope,omitempty"` // that a sign-in was given
	Address      string            `json:"address"`
	Method       string            `json:"method"`
	Path         string            `json:"path"`
	Status       int               `json:"status"`
	Refusal      rules.Reason      `json:"refusal,omitempty"`
	Patients     []string          `json:"patients,omitempty"`
	Records      []string          `json:"records,omitempty"`
	Resources    []string          `json:"resources,omitempty"`
	Headers      map[string]string `json:"headers,omitempty"`
}

// LogAccess adds a line to the access log, if there is one. A patient's care
// should not wait on a full disk, so a failure is only reported.
func (s *Server) LogAccess(a Access) {
	if s.AccessLog == nil {
		return
	}
	line, err := json.Marshal(a)
	if err == nil {
		s.logging.Lock()
		_, err = s.AccessLog.Write(append(line, '\n'))
		s.logging.Unlock()
	}
	if err != nil {
		s.metrics.auditFailures.Inc()
		s.Log.Error("the access log lost an entry", "error", err)
	}
}

// These bound what a stranger can make the log store: the bytes of a field, and
// the patients of a line.
const longestLogged, mostLogged = 256, 20

func clip(s string) string { return s[:min(len(s), longestLogged)] }

func (c *Call) logAccess(status int, refusal rules.Reason) {
	if c.AccessLog == nil || c.API.public() {
		return
	}
	c.noteSubjects(refusal != "")
	c.noteOwners()
	line := c.NewAccess()
	line.Status, line.Refusal = status, refusal
	line.Patients, line.Records, line.Resources = distinct(c.Touched.patients), distinct(c.Touched.records), distinct(c.Touched.resources)
	c.LogAccess(line)
}

// NewAccess starts the call's line, with who asked for what.
func (c *Call) NewAccess() Access {
	line := Access{
		Time: c.Now().UTC(), User: c.Actor.User, Organisation: c.Actor.Organisation, System: c.Actor.System,
		Address: c.Request.RemoteAddr, Method: clip(c.Request.Method), Path: clip(c.Request.URL.Path), Headers: map[string]string{},
	}
	if c.Token != nil {
		line.Client = c.Token.Client()
	}
	for _, rule := range c.API.headerRules(c.Route) {
		if value := c.Request.Header.Get(rule.Name); value != "" {
			line.Headers[rule.Name] = clip(value)
		}
	}
	return line
}

// noteOwners adds the patients of the resources that the call has touched.
func (c *Call) noteOwners() {
	if c.API.Owners != nil {
		patients, err := c.API.Owners(c, c.Touched.items)
		for _, patient := range patients {
			c.Touched.Identifier(patient)
		}
		if err == nil {
			return
		}
		c.Log.Warn("the access log names patients as they were stored", "error", err)
	}
	for _, it := range c.Touched.items {
		note(&c.Touched.patients, it.Index.Patient)
	}
}

// noteSubjects adds whom the request asked for to what it has touched.
func (c *Call) noteSubjects(refused bool) {
	// A refusal or an empty search shows nothing, but its path says what it
	// wanted. Strangers do not get to make the server look things up.
	empty := (refused || c.Route.Interaction == Search) && len(c.Touched.items) == 0
	if ref, err := c.Ref(c.Route.pathType()); empty && err == nil && c.Actor.User != "" {
		if it, err := c.Current(ref); err == nil {
			c.Touched.Item(it)
		}
	}
	if refused && c.Actor.User != "" && !c.bodyRead && !c.inBundle {
		c.readRefused()
	}
	if c.Route.takes(PatientParameter.Name) {
		patients, _ := rules.Patients(c.Query) // a bad number does not hide the good ones
		if c.Token == nil {
			patients = patients[:min(len(patients), mostLogged)]
		}
		for _, patient := range patients {
			c.Touched.Patient(patient)
		}
	}
	if c.API.Subjects != nil {
		c.API.Subjects(c, refused)
	}
}

// readRefused reads the body of a request that was refused before that, since
// the body is what names its patient. Nothing more can be made of an error.
func (c *Call) readRefused() {
	if c.Route.takesForm() {
		_ = c.readForm()
	} else if len(c.Route.Takes) > 0 && c.Route.BodyLimit == 0 {
		_, _ = c.Resource()
	}
}
