package report

import (
	"cmp"
	"strings"

	"raflag/schemas/nhs"
)

// categoryNames are shorter than the published ones, to fit beside a bar.
var categoryNames = map[string]string{
	"001": "Communication support",
	"002": "Communication professional",
	"003": "Specific contact method",
	"004": "Specific information format",
	"005": "Additional communication needs",
	"006": "Community language support",
	"007": "Additional support",
	"008": "Individual care requirements",
	"009": "Environment of care",
	"010": "Additional needs",
	"011": "Bespoke adjustments",
}

var labels = map[key]string{
	{figure: removals, group: "DoesntApply"}:    "No longer applies",
	{figure: removals, group: "Error"}:          "Recorded in error",
	{figure: removals, group: "PatientDissent"}: "The patient dissented",
	{figure: removals, group: "ProxyDissent"}:   "Their representative dissented",
	{figure: removals, group: "BestInterest"}:   "A best-interest decision",
	{figure: removals, group: noReason}:         "No coded reason",
	{figure: dissents, group: "PatientDissent"}: "The patient’s",
	{figure: dissents, group: "ProxyDissent"}:   "Their representative’s",
	{figure: dissents, group: "BestInterest"}:   "A best-interest decision",
	{figure: reviews, group: upToDate}:          "Up to date",
	{figure: reviews, group: overdue}:           "Overdue",
	{figure: reviews, group: never}:             "Never reviewed",
	{figure: attention, group: noAdjustment}:    "The record has no adjustment",
	{figure: attention, group: hasUnlisted}:     "An adjustment’s code is in no published list",
	{figure: categories, group: other}:          "No published category",
	{figure: impairments, group: other}:         "No published code",
	{figure: organisations, group: other}:       "No ODS code",
	{figure: unlistedCodes, group: other}:       "A local code, or text alone",
}

// label names a group from our own words and the published lists alone.
func (r *Report) label(k key) (label, detail string) {
	if label, fixed := labels[k]; fixed {
		return label, ""
	}
	switch k.figure {
	case categories:
		return categoryNames[k.group], ""
	case impairments:
		if impairment, known := nhs.Impairments.Find(k.group); known {
			name, _, _ := strings.Cut(impairment.Display, " (")
			return name, ""
		}
		return "SNOMED CT " + k.group, ""
	case unlistedCodes:
		return "SNOMED CT " + k.group, ""
	case adjustmentCode:
		entry, _ := r.options.CodeLists.Find(k.group)
		if entry.Term != "" {
			return entry.Term, ""
		}
		// One of the guide's own codes, such as 007_001, starts with its category.
		prefix, _, _ := strings.Cut(k.group, "_")
		return cmp.Or(categoryNames[cmp.Or(entry.Category(), prefix)], "Adjustment"), k.group
	}
	return k.group, ""
}
