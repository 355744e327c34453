package mongodb

import (
	"cmp"
	"context"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/repository"
	"raflag/repository/internal/group"
)

// lookups are the reads that nearly every request makes. A command costs MongoDB
// far more than a few more keys do, so they are grouped as commits are. A group's
// find starts after all its calls have, so each still sees every write that was
// acknowledged before it.
type lookups struct {
	// Each kind of lookup has its own queue. In a shared group, every lookup
	// would fetch as much as the widest one.
	wholeRecord, oneType, byID lookupQueue
}

func (s *Store) startLookups() lookups {
	return lookups{s.startQueue("record", byRecord), s.startQueue("record", byRecord), s.startQueue("_id", byID)}
}

func (l lookups) stop() {
	l.wholeRecord.Stop()
	l.oneType.Stop()
	l.byID.Stop()
}

// A lookupQueue finds current versions by the value of one field.
type lookupQueue struct{ *group.Queue[*lookup] }

type lookup struct {
	key   string
	types []string // all, if it is empty
	found []repository.Version
	// damage is an error in one of this lookup's own documents. It must not fail
	// the other lookups in the group.
	damage error
}

func (s *Store) startQueue(field, index string) lookupQueue {
	return lookupQueue{group.Start(group.Config[*lookup]{
		Workers: 2 * s.grouping.Writers,
		Pace:    lookupPace,
		Full:    func(all []*lookup) bool { return len(all) >= s.grouping.Members },
		Shared:  func(error) bool { return true },
		Run:     func(all []*lookup) error { return s.lookUp(field, index, all) },
	})}
}

func (q lookupQueue) get(ctx context.Context, key string, types ...string) ([]repository.Version, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	l := &lookup{key: key, types: types}
	result, err := q.Join(ctx, l)
	if err != nil {
		return nil, unavailable(err)
	}
	select {
	case err := <-result:
		if err := cmp.Or(err, l.damage); err != nil {
			return nil, err
		}
		return l.found, nil
	case <-ctx.Done():
		return nil, unavailable(ctx.Err())
	}
}

func (s *Store) lookUp(field, index string, all []*lookup) error {
	keys := make([]string, len(all))
	var types []string
	for i, l := range all {
		keys[i] = l.key
		types = append(types, l.types...)
	}
	slices.Sort(types)
	types = slices.Compact(types)
	filter := bson.D{anyOf(field, keys)}
	o := using(index)
	if len(types) > 0 {
		filter = append(filter, anyOf("type", types))
	}
	if index == byID && len(all) == 1 {
		o = options.Find() // MongoDB has a fast path for one _id, with no hint
	}

	find := func(ctx context.Context) (*mongo.Cursor, error) { return s.resources.Find(ctx, filter, o) }
	return s.read(context.Background(), find, func(ctx context.Context, cursor *mongo.Cursor) error {
		for _, l := range all {
			l.found, l.damage = nil, nil
		}
		for cursor.Next(ctx) {
			key, _ := cursor.Current.Lookup(field).StringValueOK()
			v, err := decode(cursor.Current)
			for _, l := range all {
				switch {
				case l.key != key:
				case err != nil:
					l.damage = err
				case len(l.types) == 0 || slices.Contains(l.types, v.Type):
					l.found = append(l.found, v)
				}
			}
		}
		return nil
	})
}
