package twiin

import (
	"net/url"
	"slices"
	"time"

	"raflag/rules"
)

// A Search selects Tasks, in the order in which they last changed.
type Search struct {
	rules.Find
	statuses []string
}

// ParseSearch reads the parameters identifier, status and _lastUpdated.
func ParseSearch(query url.Values) (s Search, err error) {
	if s.statuses, err = rules.Codes(query, "status", requested, cancelled); err != nil {
		return s, err
	}
	within, err := rules.Range(query, "_lastUpdated", time.UTC)
	if err != nil {
		return s, err
	}
	s.Find = rules.Find{Type: "Task", From: within.First, To: within.Last}
	if query.Has("identifier") {
		identifier, err := rules.OneToken(query, "identifier")
		s.Terms = []string{rules.Term("identifier", identifier.String())}
		return s, err
	}
	for _, status := range s.statuses {
		s.Terms = append(s.Terms, rules.Term("status", status))
	}
	return s, nil
}

// Matches makes the checks that the index could not.
func (s Search) Matches(task *rules.Item) bool { return slices.Contains(s.statuses, task.Status) }
