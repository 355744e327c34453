package mongodb

import (
	"context"
	"errors"
	"time"

	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
)

const (
	// abortTime is the grace after a failure in which to release what the
	// transaction holds.
	abortTime  = time.Second
	retryPause = 20 * time.Millisecond
)

var transaction = options.Transaction().SetReadConcern(readconcern.Snapshot()).SetWriteConcern(durable)

// transact runs work in a transaction, again if MongoDB is sure that it was
// aborted for a passing reason.
//
// The driver's WithTransaction does the same, but commits and aborts without
// the context's deadline. On a connection that has gone silent it never returns.
func (s *Store) transact(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return retryOn(ctx, "TransientTransactionError", func() error {
		session, err := s.client.StartSession()
		if err != nil {
			return unavailable(err)
		}
		defer func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTime)
			defer cancel()
			session.EndSession(ctx) // aborts, unless it has committed
		}()

		if err := session.StartTransaction(transaction); err != nil {
			return err
		}
		if err := work(mongo.NewSessionContext(ctx, session)); err != nil {
			s.freeIfLocked(ctx, err)
			return err
		}
		// Committing twice is safe.
		if err := retryOn(ctx, "UnknownTransactionCommitResult", func() error { return session.CommitTransaction(ctx) }); err != nil {
			return unavailable(err)
		}
		return nil
	})
}

// retryOn repeats an attempt while it fails with a label, and there is time.
func retryOn(ctx context.Context, label string, attempt func() error) error {
	for {
		err := attempt()
		if labelled, ok := errors.AsType[mongo.LabeledError](err); !ok || !labelled.HasErrorLabel(label) {
			return err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return err
		}
	}
}
