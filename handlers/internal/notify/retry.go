package notify

import (
	"errors"
	"net/http"
	"strconv"
	"time"
)

// longestRetryAfter caps the pause that a receiver can ask for, so that a wrong
// header cannot silence a subscription for days.
const longestRetryAfter = 5 * time.Minute

// An outcome is what came of one attempt to notify.
type outcome struct {
	// failure says why it failed, in words fit for the subscription's owner and for
	// the log. It is empty if the notification was delivered.
	failure string
	// retryAfter is how long the receiver has asked to be left alone.
	retryAfter time.Duration
}

// retryAfter reads the Retry-After header, which is a count of seconds or a date.
func retryAfter(header http.Header, now time.Time) time.Duration {
	value := header.Get("Retry-After")
	seconds, err := strconv.ParseUint(value, 10, 31)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, longestRetryAfter)
	}
	date, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	// The date is by the receiver's clock, so measure from that if it is given.
	if theirNow, err := http.ParseTime(header.Get("Date")); err == nil {
		now = theirNow
	}
	return min(max(date.Sub(now), 0), longestRetryAfter)
}
