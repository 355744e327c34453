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
	// worthATrip applies to a group with both new and changed resources. If it
	// has at least this many new ones, they are inserted by a separate command.
	// Otherwise they are upserted in the same command as the changes, which saves
	// a round trip.
	worthATrip int
}

var (
	// When the database is close by, a command's main cost is CPU, so groups are
	// few and large. Each pace is several times the fixed cost of a command.
	near = tuning{commitPace: 8 * time.Millisecond, lookupPace: time.Millisecond, worthATrip: 8}
	// When the database is far away, the main cost is waiting for it, so groups
	// are sent sooner and use the fewest round trips.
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
