package report

import (
	"fmt"
	"slices"
	"time"
)

// chartYears is how many calendar years the chart of months covers.
const chartYears = 5

// A monthChart is columns, with every place given as a percentage of the plot.
type monthChart struct {
	From, To string // as words
	Columns  []column
	Width    float64
	Years    []mark // along the bottom
	Levels   []mark // up the side
	Peak     string // describes the highest column, if any can be shown
	// Every hidden count is drawn as the same band, over all that it could be.
	Hides               bool
	BandTop, BandHeight float64
}

type column struct {
	Title          string
	X, Top, Height float64
	Hidden         bool
}

type mark struct {
	At    float64
	Label string
}

func (r *Report) monthChart() monthChart {
	at := r.options.At.UTC()
	var months []time.Time
	for m := time.Date(at.Year()-chartYears+1, time.January, 1, 0, 0, 0, 0, time.UTC); !m.After(at); m = m.AddDate(0, 1, 0) {
		months = append(months, m)
	}
	const words = "January 2006"
	c := monthChart{From: months[0].Format(words), To: at.Format(words), Width: percentOf(3, 4*len(months))}

	values, highest := make([]value, len(months)), 0
	for i, month := range months {
		values[i] = r.get(key{figure: patients, month: month.Format("2006-01")})
		if values[i].N > highest {
			highest, c.Peak = values[i].N, fmt.Sprintf("%v, in %s", values[i], month.Format(words))
		}
	}
	interval := intervalFor(highest)
	top := (max(highest, 10) + interval - 1) / interval * interval
	for level := 0; level <= top; level += interval {
		c.Levels = append(c.Levels, mark{percentOf(top-level, top), value{N: level}.String()})
	}
	c.BandTop, c.BandHeight = percentOf(top-mostHidden, top), percentOf(mostHidden-1, top)
	for i, month := range months {
		if month.Month() == time.January {
			c.Years = append(c.Years, mark{percentOf(i, len(months)), month.Format("2006")})
		}
		c.Hides = c.Hides || values[i].Hidden
		c.Columns = append(c.Columns, column{
			Title: fmt.Sprintf("%s: %v", month.Format(words), values[i]), Hidden: values[i].Hidden,
			X:   percentOf(8*i+1, 8*len(months)),
			Top: percentOf(top-values[i].N, top), Height: percentOf(values[i].N, top),
		})
	}
	return c
}

// intervalFor returns a round distance between grid lines, which gives five at most.
func intervalFor(highest int) int {
	for power := 1; ; power *= 10 {
		for _, interval := range []int{5 * power, 10 * power, 20 * power} {
			if highest <= 5*interval {
				return interval
			}
		}
	}
}

// A yearRow is a line of the table behind the chart of months.
type yearRow struct {
	Year           string
	Months         [12]*value // nil for a month that is still to come
	NoMonth, Total value
}

// years has the years in which any record began, latest first.
func (r *Report) years() (rows []yearRow) {
	present := r.options.At.UTC().Format("2006-01")
	for _, year := range slices.Backward(r.groups(patientsInYear)) {
		row := yearRow{Year: year.group, NoMonth: r.get(key{figure: patients, month: year.group}), Total: year.value}
		for i := range row.Months {
			month := fmt.Sprintf("%s-%02d", year.group, i+1)
			if v := r.get(key{figure: patients, month: month}); month <= present || v != (value{}) {
				row.Months[i] = &v
			}
		}
		rows = append(rows, row)
	}
	return rows
}
