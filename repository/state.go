package repository

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"time"
)

// A State holds what servers must share and is not clinical history, such as
// subscriptions and leases. It is outside the hash chain, exports and the
// history, and may hold secrets.
//
// A key starts with its owner's name, as in "subscription/". A write is durable
// once it returns. One that fails with [ErrUnavailable] may have been made.
type State interface {
	// Get returns a document. If there is none, or it has expired, the result
	// has only the key, and so is ready to be filled in and given to Put.
	Get(ctx context.Context, key string) (Document, error)

	// Put stores d if the stored document is still at d.Revision, or if there is
	// none and d.Revision is 0. It returns d with its new revision, or else
	// [ErrConflict].
	Put(ctx context.Context, d Document) (Document, error)

	// Delete removes a document if it is still at d.Revision, or else returns
	// [ErrConflict].
	Delete(ctx context.Context, d Document) error

	// List returns, in order of key, the documents whose keys have the prefix
	// and follow after: limit at most. See [Documents].
	List(ctx context.Context, prefix, after string, limit int) ([]Document, error)
}

// A Document is a small value in a [State].
type Document struct {
	Key   string
	Value []byte
	// Revision changes at each Put. It is random, so that a document that was
	// deleted and made again is not taken for the old one.
	Revision int64
	// Expires, unless zero, is when the document is gone, by the reader's clock.
	// It is kept to the millisecond.
	Expires time.Time
}

// Revised returns d as a [State] stores it: under a new revision.
func (d Document) Revised() Document {
	d.Revision = 1 + rand.Int64N(math.MaxInt64) //nolint:gosec // it need only differ
	d.Expires = d.Expires.UTC().Truncate(time.Millisecond)
	return d
}

// A StateStore is a [Store] that also keeps a [State]. Both of ours do.
type StateStore interface {
	State() State
}

// State returns the store's [State]. Keep the result, since its first write also
// prepares the database. If the store is no [StateStore], every call of the
// result fails with [errors.ErrUnsupported].
func (r *Repository) State() State {
	if store, ok := r.store.(StateStore); ok {
		return store.State()
	}
	return noState{}
}

// Documents yields the documents whose keys have a prefix, in order of key.
func Documents(ctx context.Context, s State, prefix string) iter.Seq2[Document, error] {
	return func(yield func(Document, error) bool) {
		for after := ""; ; {
			page, err := s.List(ctx, prefix, after, pageSize)
			if err != nil {
				yield(Document{}, err)
				return
			}
			for _, d := range page {
				after = d.Key
				if !yield(d, nil) {
					return
				}
			}
			if len(page) < pageSize {
				return
			}
		}
	}
}

var errNoState = fmt.Errorf("this store keeps no state: %w", errors.ErrUnsupported)

type noState struct{}

func (noState) Get(context.Context, string) (Document, error)   { return Document{}, errNoState }
func (noState) Put(context.Context, Document) (Document, error) { return Document{}, errNoState }
func (noState) Delete(context.Context, Document) error          { return errNoState }
func (noState) List(context.Context, string, string, int) ([]Document, error) {
	return nil, errNoState
}
