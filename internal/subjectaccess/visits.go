package subjectaccess

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"raflag/schemas/nhs"
)

// visitsInMemory bounds the memory that the visits take. For a patient who has
// more, the logs are read again for each further lot.
const visitsInMemory = 40_000

// A visit is all the requests of one kind that one caller made on one day.
type visit struct {
	visitKey
	Period
	Requests int
}

type visitKey struct {
	day                        string
	Organisation, User, System string
	Did                        string
}

func (k visitKey) compare(other visitKey) int {
	return cmp.Or(cmp.Compare(k.day, other.day), cmp.Compare(k.Organisation, other.Organisation),
		cmp.Compare(k.User, other.User), cmp.Compare(k.System, other.System), cmp.Compare(k.Did, other.Did))
}

// visits are those to one patient's record.
type visits struct {
	logs  logFiles
	own   numbers
	limit int

	coverage Coverage
	requests int
	lot      map[visitKey]*visit
	// next is the first key that the lot had no room for, or nil.
	next *visitKey
	// err is why [visits.all] ended early.
	err error
}

func findVisits(ctx context.Context, logs logFiles, own numbers, limit int) (*visits, error) {
	v := &visits{logs: logs, own: own, limit: limit}
	return v, v.readLot(ctx, visitKey{})
}

// readLot reads the logs, and keeps the earliest visits from a key on.
func (v *visits) readLot(ctx context.Context, from visitKey) (err error) {
	v.lot, v.next, v.requests = map[visitKey]*visit{}, nil, 0
	v.coverage, err = v.logs.scan(ctx, v.own, func(line logLine) {
		if !slices.ContainsFunc(line.Patients, v.own.has) {
			return
		}
		v.requests++
		key := visitKey{line.Time.In(uk).Format(time.DateOnly), line.Organisation, line.User, line.System, v.describe(line)}
		if key.compare(from) < 0 || v.next != nil && key.compare(*v.next) >= 0 {
			return
		}
		if v.lot[key] == nil {
			v.lot[key] = &visit{visitKey: key}
		}
		v.lot[key].Requests++
		v.lot[key].include(line.Time)
		if len(v.lot) > v.limit {
			v.makeRoom()
		}
	})
	return err
}

// makeRoom leaves the last quarter of the lot for a later reading.
func (v *visits) makeRoom() {
	keys := slices.SortedFunc(maps.Keys(v.lot), visitKey.compare)
	later := keys[len(keys)*3/4:]
	v.next = new(later[0])
	for _, key := range later {
		delete(v.lot, key)
	}
}

// all yields the visits by day, and within a day by caller.
func (v *visits) all(ctx context.Context) iter.Seq[visit] {
	return func(yield func(visit) bool) {
		for v.err == nil {
			for _, key := range slices.SortedFunc(maps.Keys(v.lot), visitKey.compare) {
				if !yield(*v.lot[key]) {
					return
				}
			}
			if v.next == nil {
				return
			}
			v.err = v.readLot(ctx, *v.next)
		}
	}
}

// has reports whether a patient in the log is this one. Twiin's lines put the
// identifier's system first.
func (own numbers) has(logged string) bool {
	return slices.Contains(own, nhs.Number(strings.TrimPrefix(logged, nhs.NumberSystem+"|")))
}

// describe says what a request did, in words of our own. Its path cannot be shown,
// since that may identify someone else.
func (v *visits) describe(line logLine) string {
	in := func(parts ...string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(line.Path, part) })
	}
	reads := line.Method == http.MethodGet || line.Method == http.MethodHead || in("/_search")
	inList := slices.ContainsFunc(line.Patients, func(logged string) bool { return !v.own.has(logged) })
	switch {
	case line.Method == "NOTIFY":
		return "Was sent a message that your record had changed"
	case line.Status >= http.StatusBadRequest:
		return "Made a request about you that was refused or failed"
	case in("/gpconnect/", "/booking/", "/admin/") && reads:
		return "Looked at appointment details"
	case in("/gpconnect/", "/booking/", "/admin/"):
		return "Made or changed appointment details"
	case in("/twiin/"):
		return "Sent or read a notice about your care"
	case in("$export", "$changes", ".ndjson"):
		return "Copied your record to another computer system"
	case in("$flagged"):
		return "Checked whether you have a record, without seeing what it says"
	case in("$validate"):
		return "Checked some details about you, without saving them"
	case in("/Subscription"):
		return "Set up or checked messages about changes to your record"
	case reads && inList:
		return "Looked at your record as part of a list of patients"
	case reads:
		return "Looked at your record"
	case in("$review"):
		return "Reviewed your record"
	case slices.Contains([]string{"STU3", "R4"}, lastPart(line.Path)): // a Bundle
		return "Looked at or changed your record"
	}
	return "Sent a change to your record"
}

func lastPart(address string) string {
	address = strings.TrimRight(address, "/")
	return address[strings.LastIndex(address, "/")+1:]
}
