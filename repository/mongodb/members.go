package mongodb

import (
	"context"
	"errors"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
	"raflag/repository/internal/group"
)

// A load is one call of Members. Every write and every search by patient makes
// one, and a command costs MongoDB far more than a few more keys do, so loads
// are grouped as commits are. A group's find starts after all its calls have,
// so each still sees every write acknowledged before it.
type load struct {
	record, resourceType string
	found                []repository.Version
}

func (s *Store) groupLoads() *group.Queue[*load] {
	return group.Start(group.Config[*load]{
		Workers: 2 * s.grouping.Writers,
		Full:    func(loads []*load) bool { return len(loads) >= s.grouping.Members },
		Shared:  func(err error) bool { return errors.Is(err, repository.ErrUnavailable) },
		Run:     s.loadAll,
	})
}

// Members implements [repository.Reader].
func (s *Store) Members(ctx context.Context, record, resourceType string) ([]repository.Version, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	l := &load{record: record, resourceType: resourceType}
	result, err := s.loads.Join(ctx, l)
	if err != nil {
		return nil, unavailable(err)
	}
	select {
	case err := <-result:
		return l.found, err
	case <-ctx.Done():
		return nil, unavailable(ctx.Err())
	}
}

// MembersOf implements [repository.ManyReader].
func (s *Store) MembersOf(ctx context.Context, records []string, resourceType string) ([]repository.Version, error) {
	if len(records) == 0 {
		return nil, nil
	}
	return s.versions(ctx, repository.ManyBytes+1, func(ctx context.Context) (*mongo.Cursor, error) {
		return s.resources.Find(ctx, inRecords(records, resourceType), using(byRecord))
	})
}

func inRecords(records []string, resourceType string) bson.D {
	filter := bson.D{{Key: "record", Value: bson.D{{Key: "$in", Value: records}}}}
	if resourceType != "" {
		filter = append(filter, bson.E{Key: "type", Value: resourceType})
	}
	return filter
}

func (s *Store) loadAll(loads []*load) error {
	records, resourceType := make([]string, len(loads)), loads[0].resourceType
	for i, l := range loads {
		// Loads of different types fetch every type. Only a patient's record is
		// loaded by type, and that is small.
		if records[i] = l.record; l.resourceType != resourceType {
			resourceType = ""
		}
	}
	found, err := s.find(context.Background(), s.resources, inRecords(records, resourceType), using(byRecord))
	for _, l := range loads {
		for i := range found {
			if v := &found[i]; v.Record == l.record && (l.resourceType == "" || v.Type == l.resourceType) {
				l.found = append(l.found, *v)
			}
		}
	}
	return err
}
