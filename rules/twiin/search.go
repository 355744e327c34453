package twiin

import (
	"cmp"
	"net/url"
	"slices"
	"time"

	"raflag/rules"
	"raflag/schemas"
)

// A Search selects Tasks, in the order in which they last changed. Its Find
// gives the candidates, of which [Search.Matches] keeps some.
type Search struct {
	rules.Find
	statuses []string
	updated  rules.Dates
	// senders has a list for each sender or _tag parameter. A Task's sender must
	// be in every list.
	senders [][]string
}

// ParseSearch reads the parameters identifier, status, sender, _tag and
// _lastUpdated.
func ParseSearch(query url.Values) (s Search, err error) {
	statuses, statusErr := rules.Codes(query, "status", requested, cancelled)
	updated, updatedErr := rules.ParseDates(query, "_lastUpdated", time.UTC)
	senders, senderErr := senderLists(query, "sender")
	tags, tagErr := senderLists(query, "_tag")
	if err := cmp.Or(statusErr, updatedErr, senderErr, tagErr); err != nil {
		return s, err
	}
	bounds := updated.Bounds()
	s = Search{
		Find:     rules.Find{Type: "Task", From: bounds.First, To: bounds.Last},
		statuses: statuses, updated: updated, senders: append(senders, tags...),
	}
	if query.Has("identifier") {
		identifier, err := rules.OneToken(query, "identifier")
		s.Terms = []string{rules.Term("identifier", identifier.String())}
		return s, err
	}
	for _, status := range statuses {
		s.Terms = append(s.Terms, rules.Term("status", status))
	}
	return s, nil
}

// senderLists returns the senders in each value of a parameter. It refuses a
// code of another system, which would otherwise find nothing.
func senderLists(query url.Values, name string) (lists [][]string, err error) {
	for _, value := range query[name] {
		var codes []string
		for _, token := range rules.ParseTokens(value) {
			switch {
			case token.Value == "":
				return nil, rules.Refuse(rules.BadParameter, "the parameter %s has no value", name)
			case !token.AnySystem && token.System != SenderSystem:
				return nil, rules.Refuse(rules.BadParameter, "the parameter %s cannot search the system %s", name, schemas.Quote(token.System))
			}
			codes = append(codes, token.Value)
		}
		lists = append(lists, codes)
	}
	return lists, nil
}

// Matches makes the checks that the index could not.
func (s Search) Matches(task *rules.Item) bool {
	return slices.Contains(s.statuses, task.Status) && s.updated.Matches(task.Index.Start) &&
		!slices.ContainsFunc(s.senders, func(list []string) bool { return !slices.Contains(list, Sender(task)) })
}
