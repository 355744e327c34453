package export

import (
	"cmp"
	"fmt"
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
}

func flatten(v *repository.Version, end time.Time) (*Row, error) {
	resource, err := schemas.ParseStored(v.Resource)
	if err != nil {
		return nil, fmt.Errorf("%s version %d is damaged: %w", v.Ref, v.Number, err)
	}
	coding := resource.Get("code.coding")
	reason, comment := nhs.ReasonOf(resource)
	row := &Row{
		Patient: v.Index.Patient, Type: v.Type, ID: v.ID, Version: v.Number, Status: v.Status,
		Code: coding.Text("code"), CodeSystem: nhs.CanonicalSystem(coding.Text("system")),
		ValidFrom: v.Time, Action: v.Action,
		User: v.Actor.User, Organisation: v.Actor.Organisation, System: v.Actor.System,
		RemovalReason:  cmp.Or(reason.Text("coding.code"), resource.Extension(nhs.CancellationReason).Text("valueString")),
		RemovalComment: comment,
	}
	if !end.IsZero() {
		row.ValidTo = &end
	}
	return row, nil
}
