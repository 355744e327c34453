package report

import (
	"cmp"
	"encoding/csv"
	"io"
	"slices"
	"strconv"

	"raflag/schemas/nhs"
)

// Counts up to mostHidden are hidden, and the rest are rounded to a multiple of step.
const mostHidden, step = 7, 5

// A value is a count as it may be shown. A hidden one holds no number at all, so
// no bar, percentage or order can give it away.
type value struct {
	N      int
	Hidden bool
}

func valueOf(count int, exact bool) value {
	switch {
	case exact || count == 0:
		return value{N: count}
	case count <= mostHidden:
		return value{Hidden: true}
	}
	return value{N: (count + step/2) / step * step}
}

// rank puts the greater value first, and a hidden one just before nought.
func (v value) rank(w value) int {
	size := func(v value) int {
		if v.Hidden {
			return 1
		}
		return 2 * v.N
	}
	return cmp.Compare(size(w), size(v))
}

type row struct {
	key
	value value
}

// A Report is the figures as they may be disclosed.
type Report struct {
	options Options
	rows    []row // in the order of the CSV
}

// figureOrder lists the figures, each with the groups that it shows even if they
// are empty. The groups of a ranked figure go commonest first.
var figureOrder = []struct {
	figure figure
	always []string
	ranked bool
}{
	{figure: patients, always: []string{""}},
	{figure: patientsInYear},
	{figure: withAdjustment, always: []string{""}},
	{figure: categories, always: categoryCodes(), ranked: true},
	{figure: adjustmentCode, ranked: true},
	{figure: impairments, ranked: true},
	{figure: organisations, ranked: true},
	{figure: removals, always: []string{"DoesntApply", "Error", "PatientDissent", "ProxyDissent", "BestInterest", noReason}},
	{figure: dissents, always: []string{"", "PatientDissent", "ProxyDissent", "BestInterest"}},
	{figure: erased, always: []string{""}},
	{figure: reviews, always: []string{upToDate, overdue, never}},
	{figure: attention, always: []string{noAdjustment, hasUnlisted}},
	{figure: unlistedCodes, ranked: true},
}

func categoryCodes() (codes []string) {
	for _, category := range nhs.AdjustmentCategories.All {
		codes = append(codes, category.STU3)
	}
	return codes
}

func disclose(counts map[key]int, o Options) *Report {
	r := &Report{options: o}
	for _, f := range figureOrder {
		var fixed, rest []row
		for _, group := range f.always {
			k := key{figure: f.figure, group: group}
			fixed = append(fixed, row{k, valueOf(counts[k], o.Exact)})
		}
		for k, count := range counts {
			if k.figure == f.figure && (k.month != "" || !slices.Contains(f.always, k.group)) {
				rest = append(rest, row{k, valueOf(count, o.Exact)})
			}
		}
		slices.SortFunc(rest, func(a, b row) int { return cmp.Or(cmp.Compare(a.group, b.group), cmp.Compare(a.month, b.month)) })
		rows := slices.Concat(fixed, rest)
		if f.ranked {
			slices.SortStableFunc(rows, func(a, b row) int { return a.value.rank(b.value) })
		}
		r.rows = append(r.rows, rows...)
	}
	return r
}

// get returns nought for a count that the report lacks.
func (r *Report) get(k key) value {
	if i := slices.IndexFunc(r.rows, func(row row) bool { return row.key == k }); i >= 0 {
		return r.rows[i].value
	}
	return value{}
}

// groups returns the rows of a figure that have a group.
func (r *Report) groups(f figure) []row {
	return slices.DeleteFunc(slices.Clone(r.rows), func(row row) bool { return row.figure != f || row.group == "" })
}

// WriteCSV writes every figure. A hidden value is "*".
func (r *Report) WriteCSV(w io.Writer) error {
	lines := [][]string{{"figure", "group", "month", "value"}}
	for _, row := range r.rows {
		text := strconv.Itoa(row.value.N)
		if row.value.Hidden {
			text = "*"
		}
		lines = append(lines, []string{string(row.figure), row.group, row.month, text})
	}
	return csv.NewWriter(w).WriteAll(lines)
}
