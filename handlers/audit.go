package handlers

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// touched is what a call read, changed or asked for.
type touched struct {
	records []string
	items   []*rules.Item
	sent    *schemas.Element
}

func (t *touched) record(key string) { t.records = append(t.records, key) }

func (t *touched) add(it *rules.Item) {
	if it != nil {
		t.items = append(t.items, it)
	}
}

// An auditEntry is one line of the access log; docs/operations.md lists its
// fields.
type auditEntry struct {
	Time         time.Time         `json:"time"`
	User         string            `json:"user,omitempty"`
	Organisation string            `json:"organisation,omitempty"`
	System       string            `json:"system,omitempty"`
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

// auditLog keeps lines whole.
type auditLog struct{ sync.Mutex }

// longestAudited bounds what a stranger can make the log store.
const longestAudited = 256

func clip(s string) string { return s[:min(len(s), longestAudited)] }

// writeAudit does not fail the request if the log cannot be written: a patient's
// care should not wait on a full disk. It reports the loss instead.
func (c *call) writeAudit(status int, refusal rules.Reason) {
	if c.AuditLog == nil || c.api.public() {
		return
	}
	entry := auditEntry{
		Time: c.Now().UTC(), User: c.actor.User, Organisation: c.actor.Organisation, System: c.actor.System,
		Address: c.r.RemoteAddr, Method: clip(c.r.Method), Path: clip(c.r.URL.Path), Status: status, Refusal: refusal,
		Headers: map[string]string{},
	}
	for _, rule := range c.api.headerRules(c.route) {
		if value := c.r.Header.Get(rule.name); value != "" {
			entry.Headers[rule.name] = clip(value)
		}
	}
	entry.Patients, entry.Records, entry.Resources = c.subjects(refusal != "")

	line, err := json.Marshal(entry)
	if err == nil {
		c.audit.Lock()
		_, err = c.AuditLog.Write(append(line, '\n'))
		c.audit.Unlock()
	}
	if err != nil {
		c.metrics.auditFailures.Inc()
		c.Log.Error("the access log lost an entry", "error", err)
	}
}

// subjects says whose records a call was about.
func (c *call) subjects(refused bool) (patients, records, resources []string) {
	t := c.touched
	// A request that is refused early has read nothing, but has said what it
	// wanted. Strangers do not get to make the server look things up.
	if ref, err := c.ref(c.route.resource); refused && err == nil && c.actor.User != "" && len(t.records)+len(t.items) == 0 {
		if it, err := c.current(ref); err == nil {
			t.add(it)
		}
	}
	patientSet, recordSet := map[string]bool{}, map[string]bool{}
	if patient, _ := adjustments.PatientParameter(c.query); patient != "" {
		patientSet[string(patient)] = true
	}
	if patient, err := adjustments.PatientOf(t.sent); err == nil {
		patientSet[string(patient)] = true
	}
	for _, it := range t.items {
		patientSet[it.Index.Patient], recordSet[it.Record] = true, true
		resources = append(resources, it.String())
	}
	for _, key := range t.records {
		recordSet[key] = true
		if patient, ok := strings.CutPrefix(key, adjustments.RecordPrefix); ok {
			patientSet[patient] = true
		}
	}
	delete(patientSet, "")
	delete(recordSet, "")
	slices.Sort(resources)
	return slices.Sorted(maps.Keys(patientSet)), slices.Sorted(maps.Keys(recordSet)), slices.Compact(resources)
}
