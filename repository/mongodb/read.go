package mongodb

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/repository"
	"raflag/schemas"
)

// Members implements [repository.Reader].
func (s *Store) Members(ctx context.Context, record, resourceType string) ([]repository.Version, error) {
	if resourceType == "" {
		return s.lookups.wholeRecord.get(ctx, record)
	}
	return s.lookups.oneType.get(ctx, record, resourceType)
}

// MembersOf implements [repository.ManyReader].
func (s *Store) MembersOf(ctx context.Context, records []string, resourceType string, maxBytes int) ([]repository.Version, error) {
	if resourceType == "" {
		return s.membersOf(ctx, records, maxBytes)
	}
	return s.membersOf(ctx, records, maxBytes, resourceType)
}

func (s *Store) membersOf(ctx context.Context, records []string, maxBytes int, types ...string) ([]repository.Version, error) {
	if len(records) == 0 {
		return nil, nil
	}
	filter := bson.D{anyOf("record", records)}
	if len(types) > 0 {
		filter = append(filter, anyOf("type", types))
	}
	return s.versions(ctx, maxBytes, func(ctx context.Context) (*mongo.Cursor, error) {
		return s.resources.Find(ctx, filter, using(byRecord))
	})
}

// WithEvents implements [repository.EventReader].
func (s *Store) WithEvents() repository.Reader { return withEvents{s} }

type withEvents struct{ *Store }

func (s withEvents) Members(ctx context.Context, record, resourceType string) ([]repository.Version, error) {
	return s.lookups.oneType.get(ctx, record, resourceType, repository.EventType)
}

func (s withEvents) MembersOf(ctx context.Context, records []string, resourceType string, maxBytes int) ([]repository.Version, error) {
	return s.membersOf(ctx, records, maxBytes, resourceType, repository.EventType)
}

// Part implements [repository.Reader].
func (s *Store) Part(ctx context.Context, record string, refs []schemas.Ref) ([]repository.Version, error) {
	return s.versions(ctx, math.MaxInt, func(ctx context.Context) (*mongo.Cursor, error) {
		return s.resources.Aggregate(ctx, []bson.M{
			{"$match": bson.M{"record": record, "_id": bson.M{"$in": idsOf(refs)}}},
			{"$unionWith": bson.M{"coll": s.history.Name(), "pipeline": []bson.M{
				{"$match": bson.M{"record": record}},
				{"$sort": keys(-1, "record", "commit", "place")},
				{"$limit": 1},
			}}},
		}, options.Aggregate().SetHint(byID).SetBatchSize(wholeBatch))
	})
}

// Current implements [repository.Reader].
func (s *Store) Current(ctx context.Context, refs ...schemas.Ref) ([]repository.Version, error) {
	switch len(refs) {
	case 0:
		return nil, nil
	case 1:
		return s.lookups.byID.get(ctx, refs[0].String())
	}
	return s.find(ctx, s.resources, bson.D{anyOf("_id", idsOf(refs))}, using(byID))
}

func idsOf(refs []schemas.Ref) []string {
	ids := make([]string, len(refs))
	for i, ref := range refs {
		ids[i] = ref.String()
	}
	return ids
}

// Versions implements [repository.Reader].
func (s *Store) Versions(ctx context.Context, ids ...repository.VersionID) ([]repository.Version, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	return s.find(ctx, s.history, anyVersion(ids), using(byInstance))
}

// Times implements [repository.Reader].
func (s *Store) Times(ctx context.Context, ids ...repository.VersionID) (map[repository.VersionID]time.Time, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	found, err := s.find(ctx, s.history, anyVersion(ids), using(byInstance).SetProjection(keys(1, "type", "id", "version", "time")))
	times := make(map[repository.VersionID]time.Time, len(found))
	for i := range found {
		times[found[i].VersionID()] = found[i].Time
	}
	return times, err
}

// anyVersion has a clause for each type and number, not for each version: MongoDB
// plans every clause by itself, which costs more than reading it.
func anyVersion(ids []repository.VersionID) bson.D {
	alike := map[repository.VersionID][]string{}
	for _, id := range ids {
		kind := repository.VersionID{Ref: schemas.Ref{Type: id.Type}, Number: id.Number}
		alike[kind] = append(alike[kind], id.ID)
	}
	each := make([]bson.D, 0, len(alike))
	for kind, members := range alike {
		each = append(each, bson.D{anyOf("id", members), {Key: "type", Value: kind.Type}, {Key: "version", Value: kind.Number}})
	}
	return bson.D{{Key: "$or", Value: each}}
}

// Find implements [repository.Reader].
func (s *Store) Find(ctx context.Context, q repository.Query) ([]repository.Version, error) {
	if len(q.Terms) == 0 {
		return nil, nil
	}
	filter := bson.D{{Key: "type", Value: q.Type}, {Key: "terms", Value: bson.M{"$in": q.Terms}}}
	filter = between(filter, "start", repository.CeilMilli(q.From), q.To)
	if q.AfterID != "" {
		filter = append(filter, bson.E{Key: "$nor", Value: []bson.M{{"start": q.From, "id": bson.M{"$lte": q.AfterID}}}})
	}
	return s.versions(ctx, cmp.Or(q.MaxBytes, math.MaxInt), func(ctx context.Context) (*mongo.Cursor, error) {
		return s.resources.Find(ctx, filter, using(byTerms).SetSort(keys(1, "start", "id")).SetLimit(int64(q.Limit)))
	})
}

// History implements [repository.Reader].
func (s *Store) History(ctx context.Context, q repository.HistoryQuery) ([]repository.Version, error) {
	direction, beyond, passed := -1, "$lt", "$gt"
	if q.OldestFirst {
		direction, beyond, passed = 1, "$gt", "$lt"
	}
	since, until := q.Bounds()
	filter := between(bson.D{{Key: "type", Value: bson.M{"$in": q.Types}}}, "time", since, until)
	index := byType
	order := keys(direction, "time", "record", "commit", "place")
	if q.Patient != "" {
		index = byPatient
		filter = append(filter, bson.E{Key: "patient", Value: q.Patient})
	}
	if q.ID != "" {
		index = byInstance
		order = keys(direction, "version")
		filter = append(filter, bson.E{Key: "id", Value: q.ID})
	}

	switch c := q.After; {
	case c == nil:
	case q.ID != "":
		filter = append(filter, bson.E{Key: "version", Value: bson.M{beyond: c.Number}})
	default:
		// The bound on time has already skipped to the cursor's millisecond. This
		// leaves out the versions within that millisecond that earlier pages held.
		filter = append(filter, bson.E{Key: "$nor", Value: []bson.M{
			{"time": c.Time, "record": bson.M{passed: c.Record}},
			{"time": c.Time, "record": c.Record, "commit": bson.M{passed: c.Commit}},
			{"time": c.Time, "record": c.Record, "commit": c.Commit, "place": bson.M{passed + "e": c.Place}},
		}})
	}
	return s.page(ctx, filter, using(index).SetSort(order).SetLimit(int64(q.Limit)))
}

// Answer implements [repository.Reader].
func (s *Store) Answer(ctx context.Context, record, requestID string) ([]repository.Version, error) {
	filter := bson.D{{Key: "record", Value: record}, {Key: "request.id", Value: requestID}, {Key: "place", Value: 0}}
	return s.find(ctx, s.history, filter, using(byRequest))
}

// Chain implements [repository.Reader].
func (s *Store) Chain(ctx context.Context, after repository.Position, limit int) ([]repository.Version, error) {
	return s.page(ctx, bson.D{
		{Key: "record", Value: after.Record},
		{Key: "commit", Value: bson.M{"$gte": after.Commit}},
		{Key: "$nor", Value: []bson.M{{"commit": after.Commit, "place": bson.M{"$lte": after.Place}}}},
	}, using(byCommit).SetSort(keys(1, "commit", "place")).SetLimit(int64(limit)))
}

// Size implements [repository.Reader].
func (s *Store) Size(ctx context.Context) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// The estimate does not take the snapshot read concern.
	size, err := s.history.Database().Collection(s.history.Name()).EstimatedDocumentCount(ctx)
	return size, classify(err)
}

// Records implements [repository.Reader].
func (s *Store) Records(ctx context.Context, after string, limit int) ([]string, error) {
	order := bson.M{"$sort": keys(1, "record")}
	next := []bson.M{
		{"$match": bson.M{"record": bson.M{"$gt": after}}},
		order,
		{"$limit": limit},
		{"$project": bson.M{"_id": 0, "record": 1}},
	}
	pipeline := append(slices.Clone(next),
		bson.M{"$unionWith": bson.M{"coll": s.history.Name(), "pipeline": next}},
		order,
		bson.M{"$limit": limit},
		bson.M{"$group": bson.M{"_id": "$record"}},
		bson.M{"$project": bson.M{"_id": 0, "record": "$_id"}},
		order)
	found, err := s.versions(ctx, math.MaxInt, func(ctx context.Context) (*mongo.Cursor, error) {
		return s.resources.Aggregate(ctx, pipeline, options.Aggregate().SetBatchSize(wholeBatch))
	})
	records := make([]string, len(found))
	for i := range found {
		records[i] = found[i].Record
	}
	return records, err
}

func between(filter bson.D, field string, from, to time.Time) bson.D {
	bounds := bson.M{}
	if !from.IsZero() {
		bounds["$gte"] = from
	}
	if !to.IsZero() {
		bounds["$lte"] = to
	}
	if len(bounds) == 0 {
		return filter
	}
	return append(filter, bson.E{Key: field, Value: bounds})
}

func anyOf(field string, values []string) bson.E {
	if len(values) == 1 {
		return bson.E{Key: field, Value: values[0]}
	}
	return bson.E{Key: field, Value: bson.D{{Key: "$in", Value: values}}}
}
