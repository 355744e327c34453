package report

import (
	"embed"
	"html/template"
	"io"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"raflag/schemas/nhs"
)

//go:embed page.html page.css
var files embed.FS

// mostBars is how many groups a chart shows. The CSV has the rest.
const mostBars = 12

// A page is what the template shows.
type page struct {
	Date, Time, Scope string
	Exact             bool
	ReviewMonths      int
	Unnamed           bool // some adjustments are shown by their codes alone

	Patients, WithAdjustment, UpToDate, Dissents, Erased bar

	Months monthChart
	Years  []yearRow

	Categories, Adjustments, Impairments, Organisations     barChart
	Removals, DissentsBy, Reviews, Attention, UnlistedCodes barChart
}

// A barChart is a table whose rows each have a bar.
type barChart struct {
	Caption, Heading string
	Bars             []bar
	HasShares        bool
	More             int // groups that only the CSV has
}

type bar struct {
	Label, Detail string
	Value         value
	Share         string  // of all patients with a record
	Length        float64 // as a percentage of the longest bar
	Alert         bool
}

// String returns the value as the page prints it.
func (v value) String() string {
	if v.Hidden {
		return "*"
	}
	return message.NewPrinter(language.BritishEnglish).Sprint(v.N)
}

// WriteHTML writes one page that needs no script and no other file.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.ParseFS(files, "page.html", "page.css")
	if err != nil {
		return err
	}
	return t.Execute(w, r.page())
}

func (r *Report) page() page {
	o, at := r.options, r.options.At.UTC()
	p := page{
		Date: at.Format("2 January 2006"), Time: at.Format("15:04 MST"), Scope: "All organisations", Exact: o.Exact, ReviewMonths: o.ReviewMonths,

		Patients: r.bar(key{figure: patients}), WithAdjustment: r.bar(key{figure: withAdjustment}),
		UpToDate: r.bar(key{figure: reviews, group: upToDate}), Dissents: r.bar(key{figure: dissents}), Erased: r.bar(key{figure: erased}),

		Months: r.monthChart(), Years: r.years(),

		Categories:    r.chart(categories, "Patients by category of adjustment", "Category"),
		Adjustments:   r.chart(adjustmentCode, "The commonest adjustments", "Adjustment"),
		Impairments:   r.chart(impairments, "The commonest impairments", "Impairment"),
		Organisations: r.chart(organisations, "Patients by recording organisation", "Organisation"),
		Removals:      r.chart(removals, "Patients who have had something removed, by reason", "Reason"),
		DissentsBy:    r.chart(dissents, "Records that are closed by a dissent", "Whose decision"),
		Reviews:       r.chart(reviews, "Patients by their last review", "Review"),
		Attention:     r.chart(attention, "Records to check", "Finding"),
		UnlistedCodes: r.chart(unlistedCodes, "Adjustment codes that are in no published list", "Code"),
	}
	if code := strings.ToUpper(o.OnlyOrg); nhs.IsODSCode(code) {
		p.Scope = "Recorded by " + code
	} else if code != "" {
		p.Scope = "Recorded by one organisation"
	}
	p.Unnamed = len(o.CodeLists) == 0 && len(p.Adjustments.Bars) > 0
	return p
}

func (r *Report) bar(k key) bar {
	b := bar{Value: r.get(k), Alert: k.figure == attention || k.figure == unlistedCodes || k.figure == reviews && k.group != upToDate}
	b.Label, b.Detail = r.label(k)
	if total := r.get(key{figure: patients}); total.N > 0 && !b.Value.Hidden {
		b.Share = share(b.Value.N, total.N)
	}
	return b
}

// share returns a percentage. It never rounds a part down to 0% or up to 100%.
func share(part, whole int) string {
	switch percent := (200*part + whole) / (2 * whole); {
	case percent == 0 && part > 0:
		return "<1%"
	case percent == 100 && part < whole:
		return ">99%"
	default:
		return strconv.Itoa(percent) + "%"
	}
}

func (r *Report) chart(f figure, caption, heading string) barChart {
	rows := r.groups(f)
	shown := rows[:min(len(rows), mostBars)]
	// These two count patients who may have no record now.
	c := barChart{Caption: caption, Heading: heading, HasShares: f != removals && f != dissents, More: len(rows) - len(shown)}
	longest := 1
	for _, row := range shown {
		longest = max(longest, row.value.N)
	}
	if f == attention || f == reviews { // here the share matters more than the order
		longest = max(longest, r.get(key{figure: patients}).N)
	}
	for _, row := range shown {
		b := r.bar(row.key)
		b.Length = percentOf(row.value.N, longest)
		c.Bars = append(c.Bars, b)
	}
	return c
}

func percentOf(part, whole int) float64 { return float64(1000*part/whole) / 10 }
