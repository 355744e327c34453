package sandbox

import (
	"context"
	"errors"
	"net/http"
	"time"

	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
)

type moveOrder struct {
	From string `json:"from"`
	To   string `json:"to"`
	Undo bool   `json:"undo"`
}

type moveAnswer struct {
	From nhs.Number `json:"from"`
	// To is the number that now holds the record. It differs from the order's To
	// if that number had itself been moved.
	To nhs.Number `json:"to"`
}

// movePatient does what `raflag move` does.
func (s *Sandbox) movePatient(ctx context.Context, order moveOrder) (moveAnswer, error) {
	from, err := nhs.ParseNumber(order.From)
	if err != nil {
		return moveAnswer{}, mistake("from", "must be an NHS number: %v", err)
	}
	to, err := nhs.ParseNumber(order.To)
	if err != nil {
		return moveAnswer{}, mistake("to", "must be an NHS number: %v", err)
	}

	r, leave := s.join()
	defer leave()
	repo := repository.New(borrowed{r.Store}, time.Now)
	defer repo.Close() //nolint:errcheck // closing a borrowed store cannot fail
	mover := moves.New(records.Writer{Repository: repo, Actor: rules.Actor{User: "sandbox", Organisation: "X99999", System: "999000000000"}})
	move := adjustments.Move{From: from, To: to}
	if order.Undo {
		to, _, err = mover.Undo(ctx, move)
	} else {
		to, _, err = mover.Move(ctx, move)
	}
	if refused, ok := errors.AsType[*rules.Refusal](err); ok {
		return moveAnswer{}, refuse(http.StatusConflict, "%s", refused.Message)
	}
	return moveAnswer{from, to}, err
}

// borrowed wraps a store so that closing it does nothing, because the store
// belongs to the running service. It also passes on the store's way of reading
// several records from one snapshot, which a move needs.
type borrowed struct{ repository.Store }

func (borrowed) Close() error { return nil }

func (b borrowed) MembersOf(ctx context.Context, keys []string, resourceType string, maxBytes int) ([]repository.Version, error) {
	return b.Store.(repository.ManyReader).MembersOf(ctx, keys, resourceType, maxBytes)
}
