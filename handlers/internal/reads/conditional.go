package reads

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/rules"
)

// notModified reports whether a request's headers say that the client already has
// a version.
func notModified(ctx context.Context, store repository.Reader, header http.Header, v *rules.Item) (bool, error) {
	if values := header.Values("If-None-Match"); len(values) > 0 {
		return values[0] == "*" || slices.Contains(rest.ParseETags(strings.Join(values, ",")), strconv.Itoa(v.Version)), nil
	}
	date := header.Get("If-Modified-Since")
	if date == "" {
		return false, nil
	}
	since, err := http.ParseTime(date)
	modified := v.Time.Truncate(time.Second)
	if err != nil || since.Before(modified) {
		return false, nil //nolint:nilerr // RFC 9110 says to ignore a date that cannot be read
	}
	if since.After(modified) || v.Version == 1 {
		return true, nil
	}
	// HTTP dates count whole seconds. If the version before is of the same
	// second, the client may be holding that one, and must not keep it.
	before := repository.VersionID{Ref: v.Ref, Number: v.Version - 1}
	times, err := store.Times(ctx, before)
	if err != nil {
		return false, err
	}
	written, found := times[before]
	if !found {
		return false, fmt.Errorf("the history of a %s lacks version %d", v.Type, before.Number)
	}
	return written.Before(modified), nil
}
