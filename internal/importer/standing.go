package importer

import (
	"fmt"
	"math"
	"regexp"
	"time"

	"raflag/schemas"
)

// A standing says whether a row still applies. If two columns disagree, the
// greater value counts.
type standing int

const (
	inForce standing = iota
	unclear
	hasEnded
	mayHaveDissented // a column about consent is unclear
	dissented
)

// A marker is a kind of column that gives a row's standing. None is stored, but
// to ignore one would record an ended need, or a withdrawn consent, as active.
type marker int

const (
	noMarker         marker = iota
	statusMarker            // "Status", "Active?"
	endMarker               // "End date", "Removed"
	consentMarker           // "Consent given"
	withdrawalMarker        // "Consent withdrawn", "Opted out"
)

// These are words as [plain] spells them.
const (
	// fillers may stand around a marker's own word. So "Adjustment status" is a
	// marker, and "Marital status" and "SMS consent" are not.
	fillers = `(item|record|row|entry|flag|reasonable|adjustment|ra|need|impairment|condition|problem|clinical|code|` +
		`is|has|still|currently|effective|date|time|of|on|at|by|for|to|share|reason|yn|yesno|s)*`
	endWords = `end|ended|stop|stopped|removed|removal|deleted|inactive|inactivated|deactivated|not(active|current)|resolved|` +
		`expiry|expired|expires|cancell?ed|ceased|closed|archived?|discontinued|superseded|retired|past|historic(al)?|` +
		`(entered)?inerror|nolonger(applies|applicable|needed|required)`
	withdrawalWords = `(patient)?(consent)?(withdrawn|withdrawal|withheld|revoked|declined|refused|dissent(ed)?|opt(ed)?out)(of)?(consent)?|noconsent`
)

func anyOf(words string) *regexp.Regexp { return regexp.MustCompile(`^(` + words + `)$`) }

func filled(words string) *regexp.Regexp { return anyOf(fillers + `(` + words + `)` + fillers) }

var (
	namesStatus     = filled(`(current)?(status|state)|active|current|live|activeinactive`)
	namesEnd        = filled(endWords + `|(valid|effective|active|date)(to|until)|todate|until`)
	namesConsent    = filled(`(patient)?consent(ed|given|obtained|status)?`)
	namesWithdrawal = filled(withdrawalWords + `|consent(` + endWords + `)`)

	saysEnded     = anyOf(endWords)
	saysWithdrawn = anyOf(withdrawalWords)
	saysActive    = anyOf(`active|current|live|open|ongoing|inplace|valid|confirmed|given|consented|consentgiven`)
	saysYes       = anyOf(`yes|y|true|t|1|✓|✔`)
	saysNo        = anyOf(`no|n|false|f|0|✗|✘`)
	// 2958465 is the serial number of 31/12/9999, which databases use for "never".
	saysNothing = anyOf(`|-+|–|na|null|none|never|2958465`)
)

func markerOf(header string) marker {
	switch name := plain(header); {
	case namesWithdrawal.MatchString(name):
		return withdrawalMarker
	case namesConsent.MatchString(name):
		return consentMarker
	case namesEnd.MatchString(name):
		return endMarker
	case namesStatus.MatchString(name):
		return statusMarker
	}
	return noMarker
}

// sheetStanding reads a sheet's name, since ended items are often moved to a
// sheet such as "Removed".
func sheetStanding(name string) standing {
	return map[marker]standing{endMarker: hasEnded, withdrawalMarker: dissented}[markerOf(name)]
}

// wordIn returns a cell as [plain] spells it, or as it is if it has only signs.
func wordIn(cell string) string {
	if word := plain(cell); word != "" {
		return word
	}
	return cell
}

// A mark is what a row's markers say.
type mark struct {
	standing standing
	evidence problem
	when     date // when the row ended, if every marker that says so gives a date
}

// mark returns the gravest thing that the row's markers, or its sheet's name, say.
func (r *rowReader) mark() mark {
	worst := mark{standing: r.sheetStanding}
	undated := worst.standing != inForce
	if undated {
		worst.evidence.Cause = "the sheet is named " + schemas.Quote(r.sheet.Name)
	}
	for _, column := range r.spare {
		cell := r.row.Cell(column.index)
		standing, when := r.standingIn(column, cell)
		if standing > worst.standing {
			worst.standing, worst.evidence = standing, says(column.header, cell)
		}
		undated = undated || standing != inForce && when == ""
		if when != "" && (worst.when == "" || when.span().Last.After(worst.when.span().Last)) {
			worst.when = when
		}
	}
	if undated {
		worst.when = ""
	}
	return worst
}

func (r *rowReader) standingIn(column spareColumn, cell string) (standing, date) {
	if isNull(cell) {
		cell = ""
	}
	word := wordIn(cell)
	switch column.marker {
	case statusMarker:
		if saysNothing.MatchString(word) {
			r.tally(fmt.Sprintf("warning: rows with nothing under %s, which was taken to mean active", schemas.Quote(column.header)))
		}
		return statusIn(cell), ""
	case endMarker:
		return r.endIn(column, cell, hasEnded, unclear)
	case withdrawalMarker:
		return r.endIn(column, cell, dissented, mayHaveDissented)
	case consentMarker:
		if statusIn(cell) >= hasEnded || refusesConsent(cell) {
			return dissented, ""
		}
	case noMarker:
		if saysEnded.MatchString(word) || saysWithdrawn.MatchString(word) {
			r.tally(fmt.Sprintf("warning: rows with %q under %s, which was not heeded (head the column Status if they have ended)",
				word, schemas.Quote(column.header)))
		}
	}
	return inForce, ""
}

func statusIn(cell string) standing {
	switch word := wordIn(cell); {
	case saysNothing.MatchString(word) || saysActive.MatchString(word) || saysYes.MatchString(word):
		return inForce
	case saysWithdrawn.MatchString(word) || isDissent(cell):
		return dissented
	case saysEnded.MatchString(word) || saysNo.MatchString(word):
		return hasEnded
	}
	return unclear
}

// endIn reads a cell that says whether, or when, a row ended. It returns the
// standing end if the row has ended, inForce if it has not, and doubt if the
// cell is unclear.
func (r *rowReader) endIn(column spareColumn, cell string, end, doubt standing) (standing, date) {
	switch word := wordIn(cell); {
	case saysNothing.MatchString(word) || saysNo.MatchString(word) || saysActive.MatchString(word):
		return inForce, ""
	case saysYes.MatchString(word) || saysEnded.MatchString(word) || saysWithdrawn.MatchString(word) || isDissent(cell):
		return end, ""
	}
	// Unlike a date of recording, an end may well lie ahead.
	when, ok := readDate(cell, r.sheet.Epoch, math.MaxInt)
	switch span := when.span(); {
	case !ok || mayMeanNever(when):
		return doubt, ""
	case end == dissented:
		return end, when
	case span.First.After(r.options.Now):
		r.tally(fmt.Sprintf("warning: rows with a future date under %s, which is not kept", schemas.Quote(column.header)))
		return inForce, ""
	case len(when) < len(time.DateOnly) && span.Last.After(r.options.Now):
		return doubt, "" // it ends some time this month or this year
	}
	return end, when
}

// mayMeanNever reports whether a date is one that systems write to mean "no
// date". Those are the first that they can store, such as 1/1/1900 or 1/1/1970,
// and 31/12/9999 when it is shown as 31/12/99.
func mayMeanNever(when date) bool {
	day := when.span().First.Format(time.DateOnly)
	return day <= "1970-01-01" || day == "1999-12-31"
}
