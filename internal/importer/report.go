package importer

import (
	"encoding/csv"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"raflag/internal/spool"
	"raflag/schemas/nhs"
)

// Counts say what has become of the items.
type Counts struct {
	Added, Patients    int // items, and the patients who gained any
	Present            int
	RemovedBefore      int
	Held, HeldPatients int
	Unplaced           int // rows whose patient is not known
}

// A Report is what an import has to tell. It is for reading once the import has
// stopped.
type Report struct {
	Counts
	sources []source

	mu       sync.Mutex
	findings *spool.Spool[finding]
	remarks  []string
	tallies  map[string]int
	// These count the rows whose codes are in no published list.
	skipped, unlisted codeCount
}

// A source is a file, or a sheet of one.
type source struct {
	file, sheet string
	codeColumn  string
}

func (s source) String() string {
	if s.sheet == "" {
		return s.file
	}
	return fmt.Sprintf("%s, sheet %q", s.file, s.sheet)
}

// An outcome is what became of a row that is in the report.
type outcome string

const (
	refused     outcome = "refused"
	withdrawn   outcome = "consent withdrawn"
	leftRemoved outcome = "removed before"
	leftEnded   outcome = "ended"
)

// A finding is a line of the report.
type finding struct {
	place
	problem
	Patient nhs.Number
	Outcome outcome
}

func (e *entry) finding(o outcome, p problem) finding { return finding{e.place, p, e.Patient, o} }

func (e *entry) refusals() (findings []finding) {
	for _, p := range e.Problems {
		findings = append(findings, e.finding(refused, p))
	}
	return findings
}

// addSource returns the index by which a place names the source.
func (r *Report) addSource(s source) int {
	r.sources = append(r.sources, s)
	return len(r.sources) - 1
}

func (r *Report) record(c Counts, findings ...finding) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Added += c.Added
	r.Patients += c.Patients
	r.Present += c.Present
	r.RemovedBefore += c.RemovedBefore
	r.Held += c.Held
	r.HeldPatients += c.HeldPatients
	r.Unplaced += c.Unplaced
	for i := range findings {
		if err := r.findings.Add(&findings[i]); err != nil {
			return err
		}
	}
	return nil
}

// remark says something of a file as a whole.
func (r *Report) remark(s source, format string, args ...any) {
	r.remarks = append(r.remarks, fmt.Sprintf("%v: %s", s, fmt.Sprintf(format, args...)))
}

// tally counts something that many rows can have in common.
func (r *Report) tally(what string) {
	const most = 200 // a file chooses some of the words
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tallies == nil {
		r.tallies = map[string]int{}
	}
	if len(r.tallies) >= most && r.tallies[what] == 0 {
		what = "other things passed over or warned of"
	}
	r.tallies[what]++
}

// Remarks returns what was assumed, passed over or not used, a line for each.
func (r *Report) Remarks() []string {
	lines := slices.Clone(r.remarks)
	for _, what := range slices.Sorted(maps.Keys(r.tallies)) {
		lines = append(lines, fmt.Sprintf("%s: %d", what, r.tallies[what]))
	}
	return slices.Concat(lines,
		r.unlisted.lines("warning: rows taken as adjustments since they have a category, though their codes are in no published list"),
		r.skipped.lines("skipped: rows with other codes, which you should look through for a real need"))
}

// Findings returns how many lines the report has.
func (r *Report) Findings() int { return r.findings.Len() }

// sorted yields the findings in the order of the files.
func (r *Report) sorted() iter.Seq2[*finding, error] {
	return func(yield func(*finding, error) bool) {
		rows, err := r.findings.Sort(func(f *finding) (int64, error) { return int64(f.Source)<<40 + int64(f.Number), nil })
		if err != nil {
			yield(nil, err)
			return
		}
		for row := range rows {
			for f, err := range row.Values() {
				if !yield(f, err) {
					return
				}
			}
		}
	}
}

// WriteCSV writes every finding. Call it or [Report.WriteFirst], once.
func (r *Report) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	// The writer keeps its first error for the end.
	_ = out.Write([]string{"row", "column", "cause", "outcome", "nhs_number", "file", "sheet"})
	for f, err := range r.sorted() {
		if err != nil {
			return err
		}
		s := r.sources[f.Source]
		_ = out.Write([]string{
			strconv.Itoa(f.Number), asText(f.Column), asText(f.Cause), string(f.Outcome), string(f.Patient), asText(s.file), asText(s.sheet),
		})
	}
	out.Flush()
	return out.Error()
}

// asText keeps a spreadsheet from running a cell as a formula. The signs that
// start a formula vary by locale, so it guards against any sign except a
// quotation mark and those that start a file's path.
func asText(cell string) string {
	if strings.IndexFunc(cell, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(`"./`, r)
	}) == 0 {
		return "'" + cell
	}
	return cell
}

// WriteFirst writes the first findings, for a terminal.
func (r *Report) WriteFirst(w io.Writer, most int) error {
	for f, err := range r.sorted() {
		if err != nil || most == 0 {
			return err
		}
		most--
		column := ""
		if f.Column != "" {
			column = fmt.Sprintf(", column %q", f.Column)
		}
		if _, err := fmt.Fprintf(w, "%v, row %d%s: %s\n", r.sources[f.Source], f.Number, column, f.Cause); err != nil {
			return err
		}
	}
	return nil
}
