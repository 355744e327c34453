// Package report counts patients' records for a board, and writes the figures as
// a web page or as CSV.
//
// [Count] reads the store once. Each record becomes a set of the figures that its
// patient counts towards, so no patient is counted twice in any. Exact counts stay
// in the tally: a [Report] holds only what may be disclosed, and both the
// page and the CSV are made from that alone.
package report

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"raflag/internal/codelists"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas/nhs"
)

// Options say what to count.
type Options struct {
	// At is the moment that the report describes. Later versions are not read.
	At time.Time
	// OnlyOrg, if set, leaves only what that organisation recorded or removed.
	OnlyOrg string
	// ReviewMonths is how long a review stays up to date.
	ReviewMonths int
	// Exact turns off the hiding and rounding of counts.
	Exact bool
	// CodeLists name the adjustments. The senders' own names for them are free
	// text, and so are never shown.
	CodeLists codelists.Lists
	// Progress, if set, is told how many versions have just been read. Several
	// goroutines call it.
	Progress func(versions int)
}

// A figure is what is counted. Its value is its name in the CSV.
type figure string

const (
	patients       figure = "patients"
	patientsInYear figure = "patients_in_year"
	withAdjustment figure = "with_adjustment"
	categories     figure = "category"
	adjustmentCode figure = "adjustment"
	impairments    figure = "impairment"
	organisations  figure = "organisation"
	removals       figure = "removal"
	dissents       figure = "dissent"
	erased         figure = "erased"
	reviews        figure = "review"
	attention      figure = "attention"
	unlistedCodes  figure = "unlisted_code"
)

// The groups that are raflag's own words.
const (
	other        = "other" // stands for any text that a sender chose
	noReason     = "none"
	upToDate     = "up-to-date"
	overdue      = "overdue"
	never        = "never"
	noAdjustment = "no-adjustment"
	hasUnlisted  = "unlisted-code"
)

// A key names one count.
type key struct {
	figure       figure
	group, month string
}

// A tally is the exact counts so far.
type tally struct {
	mu     sync.Mutex
	counts map[key]int
	due    []nhs.Number
	// moved are the numbers that take part in any move. A removal stays under the
	// number that it was made under, so theirs are counted last, once for each
	// patient.
	moved   map[nhs.Number]*patient
	metOrg  bool
	options *Options
}

// Count works out the report, and the NHS numbers that are due a review.
func Count(ctx context.Context, store repository.Reader, o Options) (_ *Report, due []nhs.Number, err error) {
	t := &tally{counts: map[key]int{}, moved: map[nhs.Number]*patient{}, options: &o}
	if err := eachRecord(ctx, store, &o, t.add); err != nil {
		return nil, nil, err
	}
	if o.OnlyOrg != "" && !t.metOrg {
		// A page of zeros would be mistaken for a real answer.
		return nil, nil, fmt.Errorf("the organisation %q has recorded nothing: check --only-org", o.OnlyOrg)
	}
	t.addMoved()
	slices.Sort(t.due)
	return disclose(t.counts, o), t.due, nil
}

func (t *tally) add(number nhs.Number, items []*rules.Item) error {
	p, err := readPatient(items, t.options)
	if err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.metOrg = t.metOrg || p.metOrg
	if p.due {
		t.due = append(t.due, number)
	}
	t.count(p.keys)
	if p.inMove {
		t.moved[number] = &patient{removals: p.removals, successor: p.successor}
	} else {
		t.count(p.removals)
	}
	return nil
}

func (t *tally) count(keys keySet) {
	for _, k := range keys {
		t.counts[k]++
	}
}

// addMoved counts the removals of each chain of moves as one patient's.
func (t *tally) addMoved() {
	byLastNumber := map[nhs.Number]keySet{}
	for number, p := range t.moved {
		// The rules refuse a cycle. The bound is for a damaged store.
		for steps := 0; steps < len(t.moved) && t.moved[number] != nil && t.moved[number].successor != ""; steps++ {
			number = t.moved[number].successor
		}
		keys := byLastNumber[number]
		keys.add(p.removals...)
		byLastNumber[number] = keys
	}
	for _, keys := range byLastNumber {
		t.count(keys)
	}
}

// A keySet is the counts that one patient adds to. It is small.
type keySet []key

func (s *keySet) add(keys ...key) {
	for _, k := range keys {
		if !slices.Contains(*s, k) {
			*s = append(*s, k)
		}
	}
}
