package mongodb

import (
	"context"
	"regexp"
	"sync/atomic"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"raflag/repository"
)

// sweepAfter is how long MongoDB leaves an expired document, in case its clock
// is ahead of ours.
const sweepAfter = 10 * time.Minute

// State implements [repository.StateStore], in the collection "state".
func (s *Store) State() repository.State {
	majority := options.Collection().SetReadConcern(readconcern.Majority())
	return &state{store: s, documents: s.meta.Database().Collection("state", majority)}
}

type state struct {
	store     *Store
	documents *mongo.Collection
	indexed   atomic.Bool
}

type stateDocument struct {
	Key      string    `bson:"_id"`
	Value    []byte    `bson:"value"`
	Revision int64     `bson:"revision"`
	Expires  time.Time `bson:"expires,omitempty"`
}

func unexpired() bson.M { return bson.M{"$not": bson.M{"$lte": time.Now()}} }

func atRevision(d repository.Document) bson.M {
	return bson.M{"_id": d.Key, "revision": d.Revision, "expires": unexpired()}
}

func (s *state) Get(ctx context.Context, key string) (repository.Document, error) {
	found, err := s.find(ctx, bson.M{"$eq": key}, using(byID).SetLimit(1))
	if len(found) == 0 {
		return repository.Document{Key: key}, err
	}
	return found[0], nil
}

func (s *state) List(ctx context.Context, prefix, after string, limit int) ([]repository.Document, error) {
	return s.find(ctx, bson.M{"$regex": "^" + regexp.QuoteMeta(prefix), "$gt": after}, using(byID).SetLimit(int64(limit)))
}

// Revisions implements [repository.RevisionLister].
func (s *state) Revisions(ctx context.Context, prefix string) (map[string]int64, error) {
	found, err := s.find(ctx, bson.M{"$regex": "^" + regexp.QuoteMeta(prefix)}, using(byID).SetProjection(keys(1, "revision")))
	revisions := make(map[string]int64, len(found))
	for _, d := range found {
		revisions[d.Key] = d.Revision
	}
	return revisions, err
}

func (s *state) find(ctx context.Context, key bson.M, o *options.FindOptionsBuilder) ([]repository.Document, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var stored []stateDocument
	err := s.store.fresh(ctx, func() error {
		cursor, err := s.documents.Find(ctx, bson.M{"_id": key, "expires": unexpired()}, o.SetSort(keys(1, "_id")))
		if err != nil {
			return classify(err)
		}
		return classify(cursor.All(ctx, &stored))
	})
	if err != nil {
		return nil, err
	}
	found := make([]repository.Document, len(stored))
	for i, d := range stored {
		found[i] = repository.Document(d)
	}
	return found, nil
}

func (s *state) Put(ctx context.Context, d repository.Document) (repository.Document, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := s.index(ctx); err != nil {
		return d, err
	}
	filter := atRevision(d)
	isNew := d.Revision == 0
	if isNew {
		// This replaces an expired document, and collides with a live one.
		filter = bson.M{"_id": d.Key, "expires": bson.M{"$lte": time.Now()}}
	}
	next := d.Revised()
	result, err := s.documents.ReplaceOne(ctx, filter, stateDocument(next), options.Replace().SetUpsert(isNew))
	switch {
	case hasCode(err, codeDuplicateKey), err == nil && result.MatchedCount+result.UpsertedCount == 0:
		return d, repository.ErrConflict
	case err != nil:
		return d, classify(err)
	}
	return next, nil
}

func (s *state) Delete(ctx context.Context, d repository.Document) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	result, err := s.documents.DeleteOne(ctx, atRevision(d))
	if err == nil && result.DeletedCount == 0 {
		return repository.ErrConflict
	}
	return classify(err)
}

// index has MongoDB sweep out expired documents. It waits for the first write,
// so that a database has the collection only if it is used.
func (s *state) index(ctx context.Context) error {
	if s.indexed.Load() {
		return nil
	}
	_, err := s.documents.Indexes().CreateOne(ctx, mongo.IndexModel{
		Keys:    keys(1, "expires"),
		Options: options.Index().SetName("expires").SetSparse(true).SetExpireAfterSeconds(int32(sweepAfter / time.Second)),
	})
	s.indexed.Store(err == nil)
	return classify(err)
}
