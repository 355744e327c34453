package rules

import (
	"net/url"
	"strings"

	"raflag/schemas/nhs"
)

// Patient returns the NHS number in the parameter patient, or "" if there is
// none. It may be bare, a reference or an identifier.
func Patient(query url.Values) (nhs.Number, error) {
	value, err := One(query, "patient")
	if value == "" {
		return "", err
	}
	value = strings.TrimPrefix(value, nhs.NumberSystem+"|")
	parse := nhs.ParseNumber
	if strings.Contains(value, "/") {
		parse = nhs.NumberIn
	}
	patient, err := parse(value)
	if err != nil {
		return "", Refuse(BadNHSNumber, "the parameter patient is wrong: %v", err)
	}
	return patient, nil
}
