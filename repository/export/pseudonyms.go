package export

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"raflag/repository"
	"raflag/schemas/nhs"
)

// shortestKey is in bytes. There are few enough NHS numbers to try them all, so
// the key is all that stands between a pseudonym and a patient.
const shortestKey = 32

// Pseudonyms replace identifiers with keyed hashes. docs/guides/export.md says what
// they leave, and what risk remains.
type Pseudonyms struct{ key []byte }

// NewPseudonyms takes a secret key. One key always gives the same pseudonyms.
func NewPseudonyms(key []byte) (*Pseudonyms, error) {
	if len(key) < shortestKey {
		return nil, fmt.Errorf("the key has %d bytes, and needs %d or more: make one with `openssl rand -hex 32`", len(key), shortestKey)
	}
	return &Pseudonyms{bytes.Clone(key)}, nil
}

// of returns a value's pseudonym. The column's name is part of the hash, so the
// same value gets different pseudonyms in different columns. Otherwise an id
// that is also an NHS number could be recognised as one.
func (p *Pseudonyms) of(column, value string) string {
	if value == "" {
		return ""
	}
	mac := hmac.New(sha256.New, p.key)
	mac.Write([]byte(column + ":" + value))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// conceal builds a new line from what is known to be safe, so that a column which
// is added later stays out until it is named here.
func (p *Pseudonyms) conceal(l *line) line {
	safe := line{Record: p.of("record", l.Record), Commit: l.Commit, Place: l.Place, Row: Row{
		Patient: p.of("patient", l.Patient), ID: p.of("id", l.Type+"/"+l.ID),
		User: p.of("user", l.User), System: p.of("system", l.System), Organisation: l.Organisation,
		// The server writes these, or holds them to a list.
		Type: l.Type, Version: l.Version, Status: l.Status, Action: l.Action, Kind: l.Kind, ValidFrom: l.ValidFrom, ValidTo: l.ValidTo,
		Recorded: l.Recorded[:min(len(l.Recorded), len(time.DateOnly))],
	}}
	if l.Type == repository.EventType {
		p.concealEvent(&safe.Row, &l.Row)
	}
	if !nhs.IsODSCode(l.Organisation) {
		safe.Organisation = p.of("organisation", l.Organisation)
	}
	// A display is the sender's own words, so only our tables supply one.
	if known, ok := nhs.Impairments.Find(l.Code); ok && l.CodeSystem == nhs.Impairments.STU3System {
		safe.CodeSystem, safe.Code, safe.Display = l.CodeSystem, known.STU3, known.Display
	} else if l.CodeSystem == nhs.SNOMED && nhs.IsConceptID(l.Code) && (l.Patient == "" || !strings.Contains(l.Code, l.Patient)) {
		safe.CodeSystem, safe.Code = l.CodeSystem, l.Code
	}
	if known, ok := nhs.AdjustmentCategories.Find(l.Category); ok && l.CategoryDisplay == known.Display {
		safe.Category, safe.CategoryDisplay = known.STU3, known.Display
	}
	if nhs.IsRemovalReason(l.RemovalReason) {
		safe.RemovalReason = l.RemovalReason
	}
	return safe
}
