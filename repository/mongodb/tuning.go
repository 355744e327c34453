package mongodb

import (
	"context"
	"math"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
)

// A tuning trades round trips against the database's work. It changes no result.
type tuning struct {
	// The paces are those of [group.Config].
	commitPace, lookupPace time.Duration
	// worthATrip is how many first versions must be in a group with later ones to
	// be inserted by a command of their own, and not upserted beside those.
	worthATrip int
}

var (
	// Close by, a command costs CPU above all, so groups are few and large. Each
	// pace is several times what a command costs before its first document.
	near = tuning{commitPace: 8 * time.Millisecond, lookupPace: time.Millisecond, worthATrip: 8}
	// Far off, callers mostly wait, so groups leave soon and take the fewest trips.
	far = tuning{commitPace: 2 * time.Millisecond, lookupPace: 250 * time.Microsecond, worthATrip: math.MaxInt}
)

// farTrip is more than a round trip takes within one data centre.
const farTrip = 1500 * time.Microsecond

// chooseTuning goes by the quickest of a few pings, since a busy host can hold up any one.
func (s *Store) chooseTuning(ctx context.Context) (tuning, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for range 5 {
		sent := time.Now()
		if err := s.client.Database("admin").RunCommand(ctx, bson.M{"ping": 1}).Err(); err != nil {
			return tuning{}, classify(err)
		}
		if time.Since(sent) < farTrip {
			return near, nil
		}
	}
	return far, nil
}
