package records

import (
	"cmp"
	"context"
	"slices"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// Items returns versions as the rules see them.
func Items(versions []repository.Version) []*rules.Item {
	block, items := make([]rules.Item, len(versions)), make([]*rules.Item, len(versions))
	for i := range versions {
		v := &versions[i]
		block[i] = rules.Item{
			Ref: v.Ref, Record: v.Record, Version: v.Number, Time: v.Time, Status: v.Status, Index: rules.Index(v.Index),
			JSON: v.Resource, Shared: v.Shared, Action: v.Action, Actor: rules.Actor(v.Actor), Streak: v.Streak,
		}
		items[i] = &block[i]
	}
	return items
}

// InOrder is [Items], sorted by record and then in the order written.
func InOrder(versions []repository.Version) []*rules.Item {
	slices.SortFunc(versions, func(a, b repository.Version) int {
		return cmp.Or(cmp.Compare(a.Record, b.Record), cmp.Compare(a.Commit, b.Commit), cmp.Compare(a.Place, b.Place))
	})
	return Items(versions)
}

// Current returns a resource's current version, or refuses it as missing.
func Current(ctx context.Context, r repository.Reader, ref schemas.Ref) (*rules.Item, error) {
	versions, err := r.Current(ctx, ref)
	if err != nil {
		return nil, err
	}
	if len(versions) == 0 {
		return nil, rules.Missing(ref)
	}
	return Items(versions)[0], nil
}
