package export

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"raflag/repository"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Row is one version, flat. Its fields are the columns of every format.
type Row struct {
	Patient       string     `json:"patient,omitempty" parquet:"patient,optional"`
	Type          string     `json:"type" parquet:"type,dict"`
	ID            string     `json:"id" parquet:"id"`
	Version       int        `json:"version" parquet:"version"`
	Status        string     `json:"status,omitempty" parquet:"status,optional,dict"`
	Code          string     `json:"code,omitempty" parquet:"code,optional,dict"`
	ValidFrom     time.Time  `json:"valid_from" parquet:"valid_from,timestamp(millisecond)"`
	ValidTo       *time.Time `json:"valid_to,omitempty" parquet:"valid_to,optional,timestamp(millisecond)"`
	Action        string     `json:"action" parquet:"action,dict"`
	User          string     `json:"user,omitempty" parquet:"user,optional"`
	Organisation  string     `json:"organisation,omitempty" parquet:"organisation,optional"`
	RemovalReason string     `json:"removal_reason,omitempty" parquet:"removal_reason,optional"`

	RemovalComment string `json:"removal_comment,omitempty" parquet:"removal_comment,optional"`
	CodeSystem     string `json:"code_system,omitempty" parquet:"code_system,optional,dict"`
	System         string `json:"system,omitempty" parquet:"system,optional"`

	Display         string `json:"display,omitempty" parquet:"display,optional,dict"`
	Category        string `json:"category,omitempty" parquet:"category,optional,dict"`
	CategoryDisplay string `json:"category_display,omitempty" parquet:"category_display,optional,dict"`
	// Kind is adjustment, impairment, underlying or note, and only a Flag or a
	// Condition has one. It is erased for what is left of an erased one, or of an
	// erased Consent.
	Kind string `json:"kind,omitempty" parquet:"kind,optional,dict"`

	// Recorded is the original date, as precisely as it is known, or else the time
	// when the resource was created here. It is a FHIR dateTime, such as "2018-03".
	Recorded string `json:"recorded,omitempty" parquet:"recorded,optional"`
}

// freeText counts the bytes in the columns that a client can make long.
func (r *Row) freeText() int {
	return len(r.Code) + len(r.CodeSystem) + len(r.Display) + len(r.Category) + len(r.CategoryDisplay) +
		len(r.RemovalReason) + len(r.RemovalComment)
}

// A line is a row, and what NDJSON adds to it.
type line struct {
	Row
	Record    string          `json:"record"`
	Commit    int64           `json:"commit"`
	Place     int             `json:"place"`
	RequestID string          `json:"request_id,omitempty"`
	Hash      string          `json:"hash,omitempty"`
	Resource  json.RawMessage `json:"resource,omitempty"`
}

func newLine(v *repository.Version, resource *schemas.Element, end time.Time) line {
	coding := resource.Get("code.coding")
	reason, comment := nhs.ReasonOf(resource)
	row := Row{
		Patient: v.Index.Patient, Type: v.Type, ID: v.ID, Version: v.Number, Status: v.Status,
		Code: coding.Text("code"), CodeSystem: nhs.CanonicalSystem(coding.Text("system")),
		ValidFrom: v.Time, Action: v.Action,
		User: v.Actor.User, Organisation: v.Actor.Organisation, System: v.Actor.System,
		RemovalReason: reason.Text("coding.code"), RemovalComment: comment,
		Display: cmp.Or(coding.Text("display"), resource.Text("code.text")), Kind: kindOf(v, resource),
		Recorded: recordedIn(v, resource),
	}
	if v.Type == repository.EventType {
		describeEvent(&row, resource)
	}
	if row.Kind == adjustment {
		row.Category, row.CategoryDisplay = categoryOf(resource)
	}
	// A client can put this extension on any resource, but it is a reason for
	// removal only on a cancelled Appointment.
	if v.Type == "Appointment" && v.Status == "cancelled" {
		row.RemovalReason = resource.Extension(nhs.CancellationReason).Text("valueString")
	}
	if !end.IsZero() {
		row.ValidTo = &end
	}
	return line{row, v.Record, v.Commit, v.Place, v.Request.ID, v.Hash, v.Resource}
}

// The kinds of row.
const (
	adjustment = "adjustment"
	impairment = "impairment"
	underlying = "underlying"
	recordNote = "note"
	erased     = "erased"
)

func kindOf(v *repository.Version, resource *schemas.Element) string {
	switch {
	case nhs.IsStub(resource) && v.Type != "List" && v.Type != repository.EventType:
		return erased
	case v.Type == "Condition" && slices.Contains(v.Index.Terms, nhs.UnderlyingTerm):
		return underlying
	case v.Type == "Condition":
		return impairment
	case v.Type != "Flag":
		return ""
	case resource.Text("code.coding.system") == nhs.RecordNoteSystem && resource.Text("code.coding.code") == nhs.RecordNoteCode:
		return recordNote
	}
	return adjustment
}

// recordedIn returns "" for a later version of a resource that does not say when
// it was created.
func recordedIn(v *repository.Version, resource *schemas.Element) (recorded string) {
	switch v.Type {
	case "Consent", "Flag", "Condition":
		recorded = nhs.RecordedOf(resource)
	case repository.EventType:
		recorded = resource.Text("recorded")
	}
	if recorded == "" && v.Number == 1 {
		return schemas.FormatInstant(v.Time)
	}
	return recorded
}

// categoryOf gives a published category its published name, however it was sent,
// so that analysts can group by either.
func categoryOf(flag *schemas.Element) (code, display string) {
	coding := flag.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept.coding")
	if known, ok := nhs.AdjustmentCategories.Find(coding.Text("code")); ok && coding.Text("system") == nhs.AdjustmentCategorySystem {
		return known.STU3, known.Display
	}
	return coding.Text("code"), coding.Text("display")
}
