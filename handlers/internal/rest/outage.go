package rest

import (
	"context"
	"fmt"
	"net/http"

	"raflag/repository"
)

type outageKey struct{}

// DuringOutage returns a request that the server will answer as it does while
// its database is away.
func DuringOutage(r *http.Request) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), outageKey{}, true))
}

func (c *Call) checkOutage() error {
	if c.Context.Value(outageKey{}) != nil {
		return fmt.Errorf("%w, as a fault of the sandbox", repository.ErrUnavailable)
	}
	return nil
}
