package subscriptions

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/google/uuid"

	"raflag/handlers/internal/caller"
	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/writes"
	"raflag/repository"
	"raflag/rules"
)

func (s Service) create(c *rest.Call) (rest.Reply, error) {
	sent, err := c.Body.Resource()
	if err != nil {
		return rest.Reply{}, err
	}
	sub, err := s.accept(c, sent, &notify.Subscription{ID: writes.NewResourceID(c), Owner: caller.Of(c.Token)})
	if err != nil {
		return rest.Reply{}, err
	}
	condition, err := searches.Condition(c, searchParameters)
	if err != nil {
		return rest.Reply{}, err
	}

	var stored *notify.Subscription
	if condition == nil {
		stored, err = s.addOnce(c, sub)
	} else {
		stored, err = s.addUnlessMatched(c, sub, condition)
	}
	if err != nil {
		return rest.Reply{}, s.explainLimit(err)
	}
	status := http.StatusCreated
	if condition != nil && stored != sub {
		status = http.StatusOK
	}
	reply, err := s.reply(c, status, stored)
	reply.Location = c.URL(item(stored).String())
	return reply, err
}

// addOnce stores a subscription. A retry of the request has the same id, and gets
// what its first try stored.
func (s Service) addOnce(c *rest.Call, sub *notify.Subscription) (*notify.Subscription, error) {
	err := s.Register.Add(c.Context, sub, s.PerOwner)
	if !errors.Is(err, repository.ErrConflict) {
		return sub, err
	}
	first, err := s.Register.Get(c.Context, sub.ID)
	if err == nil && !s.owned(c, first) {
		return nil, repository.ErrRequestReused
	}
	return first, err
}

// addUnlessMatched serves If-None-Exist. It returns the caller's subscription that
// matches the condition, or else stores sub and returns that.
func (s Service) addUnlessMatched(c *rest.Call, sub *notify.Subscription, condition url.Values) (*notify.Subscription, error) {
	f, err := parseFilter(condition)
	if err != nil {
		return nil, searches.InCondition(err)
	}
	// A caller who wants to be notified must not be answered with one that has ended, or
	// with one whose criteria only begin like those that it asked for.
	f.wholeCriteria = true
	if sub.On && !condition.Has("status") {
		f.statuses = []string{active, failing}
	}
	for {
		all, err := s.Register.All(c.Context)
		if err != nil {
			return nil, err
		}
		sub.ID = conditionalID(sub, condition, all)
		matches := s.selected(c, f, all, s.owned)
		if len(matches) > 1 {
			return nil, rules.Refuse(rules.Ambiguous, "If-None-Exist matches %d Subscriptions, so nothing was created: narrow it", len(matches))
		}
		if len(matches) == 1 {
			return matches[0], nil
		}
		err = s.Register.Add(c.Context, sub, s.PerOwner)
		if !errors.Is(err, repository.ErrConflict) {
			return sub, err
		}
	}
}

// conditionalID returns the first free id in a series that comes from the owner and
// the condition. Two such creates that race, on any servers, choose the same id. So
// only one is stored, and the other finds it when it searches again.
func conditionalID(sub *notify.Subscription, condition url.Values, all []*notify.Subscription) string {
	for n := 0; ; n++ {
		seed := fmt.Appendf(nil, "%#v %q %q %d", sub.Owner, sub.Topic, condition.Encode(), n)
		id := uuid.NewSHA1(uuid.NameSpaceURL, seed).String()
		if !slices.ContainsFunc(all, func(other *notify.Subscription) bool { return other.ID == id }) {
			return id
		}
	}
}

// explainLimit turns the register's limits into refusals.
func (s Service) explainLimit(err error) error {
	const advice = "delete one, or list several patients in one"
	switch {
	case errors.Is(err, notify.ErrShareUsed):
		return rules.Refuse(rules.NotAllowed, "the caller has its limit of %d Subscriptions: %s, or ask the operator to raise --subscriptions-per-owner", s.PerOwner, advice)
	case errors.Is(err, notify.ErrFull):
		return rules.Refuse(rules.NotAllowed, "the server holds its limit of %d Subscriptions: %s", notify.MaxSubscriptions, advice)
	}
	return err
}
