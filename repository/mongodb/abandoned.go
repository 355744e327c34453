package mongodb

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/repository"
)

// A server that dies in mid-commit, or is cut off, leaves its transaction open.
// That locks its records until MongoDB ends it, which by default takes 60 to 90 s.
// So a writer that finds a record locked looks for such transactions, and ends them.
const (
	// abandonedAfter is the age at which a live server would have either
	// committed a transaction or aborted it.
	abandonedAfter = timeout + abortTime
	// sweepEvery limits how often one server looks. Most locks belong to live
	// writers, and are gone within milliseconds.
	sweepEvery = 500 * time.Millisecond
)

// errLocked is a conflict with a transaction that is still open.
var errLocked = fmt.Errorf("%w, or is locked", repository.ErrConflict)

// signature marks raflag's connections to one database. MongoDB shows it beside
// each open transaction, and does not show which database the transaction is on.
// The application's name would not do, since a URI can set that.
func signature(database string) *options.DriverInfo {
	return &options.DriverInfo{Name: "raflag/" + database}
}

// sweeps keeps the time of a store's last look for abandoned transactions.
type sweeps struct {
	mu   sync.Mutex
	last time.Time
}

// due reports whether the caller should look now.
func (s *sweeps) due() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.last) < sweepEvery {
		return false
	}
	s.last = time.Now()
	return true
}

// freeIfLocked ends abandoned transactions, if a failure may be their doing.
func (s *Store) freeIfLocked(ctx context.Context, failure error) {
	locked := errors.Is(failure, errLocked) || hasCode(failure, codeWriteConflict)
	if locked && s.sweeps.due() {
		// If this fails, the writer's next attempt tries again, and MongoDB's own
		// time limit still applies.
		_ = s.endAbandoned(ctx)
	}
}

// endAbandoned ends raflag's own overdue transactions on this database. A user
// needs no privilege to list and end its own sessions. Their age is by MongoDB's
// clock, so a server whose clock is wrong cannot end live ones.
func (s *Store) endAbandoned(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, abortTime)
	defer cancel()
	admin := s.client.Database("admin")
	// The driver puts its own name and a bar in front of the signature.
	signed := `\|` + regexp.QuoteMeta(signature(s.meta.Database().Name()).Name) + `$`
	cursor, err := admin.Aggregate(ctx, []bson.M{
		{"$currentOp": bson.M{"idleSessions": true, "localOps": true}},
		{"$match": bson.M{
			"type":                       "idleSession",
			"clientMetadata.driver.name": bson.M{"$regex": signed},
			"transaction.timeOpenMicros": bson.M{"$gt": abandonedAfter.Microseconds()},
		}},
		{"$project": bson.M{"_id": 0, "id": "$lsid.id"}},
	})
	if err != nil {
		return err
	}
	var sessions []bson.Raw
	if err := cursor.All(ctx, &sessions); err != nil {
		return err
	}
	if len(sessions) == 0 {
		return nil // to killSessions, an empty list means all of the user's sessions
	}
	return admin.RunCommand(ctx, bson.M{"killSessions": sessions}).Err()
}
