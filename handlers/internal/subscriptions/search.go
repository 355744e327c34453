package subscriptions

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

var searchParameters = []rest.Parameter{
	searches.IDParameter,
	{Name: "status", Kind: "token", About: "active, error or off"},
	{Name: "url", Kind: "uri", About: "The whole of the endpoint"},
	{Name: "criteria", Kind: "string", About: "The start of the criteria"},
	searches.CountParameter, searches.CursorParameter,
}

// A filter is a search's parameters.
type filter struct {
	byID                      func(*rules.Item) bool
	statuses                  []string
	endpoint, criteria, after string
	// wholeCriteria means that a subscription's criteria must equal the filter's.
	// Otherwise they need only start with them.
	wholeCriteria bool
}

func parseFilter(query url.Values) (f filter, err error) {
	if f.byID, err = searches.Selector(query); err != nil {
		return f, err
	}
	if f.statuses, err = rules.Codes(query, "status", "requested", active, failing, off); err != nil {
		return f, err
	}
	if f.endpoint, err = rules.One(query, "url"); err != nil {
		return f, err
	}
	if f.criteria, err = rules.One(query, "criteria"); err != nil {
		return f, err
	}
	f.after, err = rules.One(query, searches.CursorParameter.Name)
	if f.after != "" && !schemas.IsID(f.after) {
		err = rules.Refuse(rules.BadParameter, "the parameter _cursor is not one that this server made")
	}
	return f, err
}

func (f filter) selects(sub *notify.Subscription, status string) bool {
	if f.wholeCriteria && f.criteria != "" && f.criteria != sub.Criteria.Text {
		return false
	}
	return f.byID(item(sub)) && slices.Contains(f.statuses, status) && (f.endpoint == "" || f.endpoint == sub.Channel.Endpoint) &&
		strings.HasPrefix(strings.ToLower(sub.Criteria.Text), strings.ToLower(f.criteria))
}

// selected returns the subscriptions that are within the caller's reach and pass a filter.
func (s Service) selected(c *rest.Call, f filter, all []*notify.Subscription, reaches func(*rest.Call, *notify.Subscription) bool) []*notify.Subscription {
	var matches []*notify.Subscription
	for _, sub := range all {
		if !reaches(c, sub) {
			continue
		}
		status, _ := s.status(c, sub)
		if f.selects(sub, status) {
			matches = append(matches, sub)
		}
	}
	return matches
}

// search pages in order of id.
func (s Service) search(c *rest.Call) (rest.Reply, error) {
	f, err := parseFilter(c.Query)
	if err != nil {
		return rest.Reply{}, err
	}
	count, err := searches.Count(c.Query)
	if err != nil {
		return rest.Reply{}, err
	}
	all, err := s.Register.All(c.Context)
	if err != nil {
		return rest.Reply{}, err
	}
	matches := s.selected(c, f, all, s.visible)
	b := searches.NewBundle(c, "searchset", nil)
	b.Set("total", strconv.Itoa(len(matches)))
	if searches.CountOnly(c.Query) {
		return b.Reply(), nil
	}

	matches = slices.DeleteFunc(matches, func(sub *notify.Subscription) bool { return sub.ID <= f.after })
	bytes := 0
	for i, sub := range matches {
		if i == count || bytes >= repository.PageBytes {
			b.NextAt(matches[i-1].ID)
			break
		}
		touch(c, sub)
		resource, err := s.show(c, sub)
		if err != nil {
			return rest.Reply{}, err
		}
		b.Add("entry").Set("fullUrl", c.URL(item(sub).String())).Put("resource", resource).Set("search.mode", "match")
		bytes += len(sub.Resource)
	}
	return b.Reply(), nil
}
