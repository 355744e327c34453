package token

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	// maxKeyAge is the longest that keys from a URL are used before they are
	// fetched again, and so the longest that a withdrawn key goes on working.
	maxKeyAge = 10 * time.Minute
	// maxStaleAge is the longest that a client's keys are used while its URL is
	// failing.
	maxStaleAge = time.Hour
)

// A lifetime says how long keys may be kept, counted from when they were fetched.
type lifetime struct {
	// fresh is how long they are used without being fetched again.
	fresh time.Duration
	// usable is how long a client's keys are used if they cannot be fetched again.
	usable time.Duration
}

var usualLifetime = lifetime{fresh: maxKeyAge, usable: maxStaleAge}

// lifetimeOf reads Cache-Control. SMART forbids keeping a client's keys for longer
// than that says, even if their URL is failing.
func lifetimeOf(header http.Header) lifetime {
	allowed, grace := maxStaleAge, time.Duration(0)
	directives := strings.ToLower(strings.Join(header.Values("Cache-Control"), ","))
	for directive := range strings.SplitSeq(directives, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(directive), "=")
		switch name {
		case "no-store", "no-cache":
			return lifetime{}
		case "max-age":
			// Age is how much of that time the keys have already spent in a cache.
			allowed = min(allowed, max(seconds(value)-seconds(header.Get("Age")), 0))
		case "stale-if-error":
			grace = seconds(value)
		}
	}
	return lifetime{fresh: min(allowed, maxKeyAge), usable: min(allowed+grace, maxStaleAge)}
}

// seconds reads a count of seconds. As in RFC 9111, one that is not a number counts
// as none, and one that is too large as the largest.
func seconds(text string) time.Duration {
	n, err := strconv.ParseUint(strings.Trim(text, `"`), 10, 31)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0
	}
	return time.Duration(n) * time.Second
}
