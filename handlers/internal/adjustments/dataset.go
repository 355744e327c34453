package adjustments

import (
	"raflag/handlers/internal/bulk"
	"raflag/rules/adjustments"
)

// Dataset is what $export gives, at either address.
func Dataset() *bulk.Dataset {
	d := &bulk.Dataset{Prefix: adjustments.RecordPrefix}
	for _, resourceType := range adjustments.Types {
		d.Types = append(d.Types, bulk.Type{Name: resourceType})
	}
	return d
}
