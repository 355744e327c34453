// Package subjectaccess answers a patient who asks what is held about them, and
// who has seen it. It writes one web page in plain English, from the store and
// from the access logs.
//
// The page must never identify another patient. So nothing is copied from a line
// of a log but its time and its caller, what a reversed move brought in is left
// out, and any other NHS number in a text is hidden.
package subjectaccess

import (
	"context"
	_ "embed" // for the page
	"html/template"
	"io"
	"iter"
	"regexp"
	"slices"
	"time"

	"raflag/repository"
	"raflag/rules/gpconnect"
	"raflag/schemas/nhs"
)

// A Request names a patient, and the access logs to search for them.
type Request struct {
	Patient nhs.Number
	Logs    []string // paths of plain or gzipped files, in any order
	Now     time.Time
}

// A Summary tells the operator what a page holds, and what to check before sending it.
type Summary struct {
	Items, Changes, Requests int
	Coverage
	// Reversed means that the record was once joined with another by mistake, so
	// what was recorded meanwhile may be about the other patient.
	Reversed bool
}

//go:embed page.html
var pageText string

// A page is what the template shows.
type page struct {
	*record
	Now time.Time
	Coverage
	Requests int
	Visits   iter.Seq[visit]
}

// Write writes the page.
func Write(ctx context.Context, store repository.Reader, request Request, w io.Writer) (Summary, error) {
	logs, err := openLogs(request.Logs)
	if err != nil {
		return Summary{}, err
	}
	defer logs.close()
	rec, err := readRecord(ctx, store, request.Patient)
	if err != nil {
		return Summary{}, err
	}
	visits, err := findVisits(ctx, logs, rec.numbers, visitsInMemory)
	if err != nil {
		return Summary{}, err
	}

	layout := template.Must(template.New("page").Funcs(template.FuncMap{
		"day":     func(t time.Time) string { return t.In(uk).Format(dayLayout) },
		"clock":   func(t time.Time) string { return t.In(uk).Format("3:04pm") },
		"spaced":  spaced,
		"private": rec.numbers.hideOthers,
	}).Parse(pageText))
	err = layout.Execute(w, page{rec, request.Now, visits.coverage, visits.requests, visits.all(ctx)})
	if err == nil {
		err = visits.err
	}
	return Summary{len(rec.Items), len(rec.Changes), visits.requests, visits.coverage, rec.reversed}, err
}

var uk = gpconnect.UK

const dayLayout = "2 January 2006"

// spaced writes an NHS number as letters from the NHS do.
func spaced(n nhs.Number) string { return string(n[:3] + " " + n[3:6] + " " + n[6:]) }

// numbers are all the NHS numbers of one patient, with the present one first.
type numbers []nhs.Number

// digitGroups matches digits that spaces or hyphens may divide.
var digitGroups = regexp.MustCompile(`\d+(?:[\pZ-]\d+)*`)

var digits = regexp.MustCompile(`\d+`)

// hideOthers takes other patients' NHS numbers out of a text that someone typed.
func (own numbers) hideOthers(text string) string {
	return digitGroups.ReplaceAllStringFunc(text, own.hideAmongGroups)
}

// hideAmongGroups looks for whole groups that together make an NHS number. So it
// finds one that follows another number, and leaves a longer id alone.
func (own numbers) hideAmongGroups(text string) string {
	const length = 10
	groups := digits.FindAllStringIndex(text, -1)
	hidden, copied := "", 0
	for first, start := range groups {
		joined, end := "", 0
		for _, group := range groups[first:] {
			if len(joined) >= length {
				break
			}
			joined, end = joined+text[group[0]:group[1]], group[1]
		}
		number, err := nhs.ParseNumber(joined)
		if err == nil && start[0] >= copied && !slices.Contains(own, number) {
			hidden, copied = hidden+text[copied:start[0]]+"[another NHS number]", end
		}
	}
	return hidden + text[copied:]
}
