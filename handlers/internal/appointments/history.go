package appointments

import (
	"cmp"
	"context"
	"slices"

	"raflag/handlers/internal/feed"
	"raflag/handlers/internal/history"
	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas/nhs"
)

// diaryHistoryRoutes give data teams the diary's history. Neither specification has
// such routes, so they need a system scope even for one resource.
func diaryHistoryRoutes(store repository.Reader, changes repository.Feed) []rest.Route {
	past := history.Source{Store: byCurrentNumber{store}, Show: reads.AsStored}
	routes := append(past.Routes(diary.Types...), feed.Route(changes, reads.AsStored, diary.Types...))
	for _, resourceType := range diary.Types {
		routes = append(routes, past.InstanceRoute(resourceType, resourceType, reads.Always).Needs(rest.SystemRead))
	}
	return routes
}

// byCurrentNumber is a store in whose history a patient is the one who has the NHS
// number now. The store itself knows only the number that each version was written
// under, so after a correction it finds some that belong elsewhere and misses others.
type byCurrentNumber struct{ repository.Reader }

// History returns versions newest first.
func (r byCurrentNumber) History(ctx context.Context, q repository.HistoryQuery) ([]repository.Version, error) {
	store := r.Reader
	if q.Patient == "" {
		return store.History(ctx, q)
	}
	source := records.NewSource(ctx, store)
	var found []repository.Version
	for page, err := range repository.Pages(ctx, store, q) {
		if err == nil {
			page, err = ownedBy(source, q.Patient, page)
		}
		if err != nil {
			return nil, err
		}
		found = append(found, page...)
		if repository.Full(found, q.Limit) {
			break
		}
	}
	moved, err := underOtherNumbers(ctx, store, source, q)
	if err != nil {
		return nil, err
	}
	found = append(found, moved...)
	slices.SortFunc(found, func(a, b repository.Version) int { return comparePositions(b.Position, a.Position) })
	for n := range found {
		if repository.Full(found[:n], q.Limit) {
			return found[:n], nil
		}
	}
	return found, nil
}

// underOtherNumbers returns the versions that belong to the query's patient
// now, but were written when that patient had another NHS number or none.
func underOtherNumbers(ctx context.Context, store repository.Reader, source rules.Source, q repository.HistoryQuery) ([]repository.Version, error) {
	patients, err := diary.PatientsWith(source, nhs.Number(q.Patient))
	if err != nil {
		return nil, err
	}
	// A Patient at its first version has had no other number.
	if !slices.ContainsFunc(patients, func(patient *rules.Item) bool { return patient.Version > 1 }) {
		return nil, nil
	}
	appointments, err := diary.AppointmentsOf(source, nhs.Number(q.Patient))
	if err != nil {
		return nil, err
	}
	var ids []repository.VersionID
	for _, it := range append(patients, appointments...) {
		if slices.Contains(q.Types, it.Type) && (q.ID == "" || q.ID == it.ID) {
			for n := range it.Version {
				ids = append(ids, repository.VersionID{Ref: it.Ref, Number: n + 1})
			}
		}
	}
	versions, err := store.Versions(ctx, ids...)
	if err != nil {
		return nil, err
	}
	return ownedBy(source, q.Patient, slices.DeleteFunc(versions, func(v repository.Version) bool {
		outside := v.Time.Before(q.Since) || !q.Until.IsZero() && v.Time.After(q.Until)
		passed := q.After != nil && comparePositions(v.Position, q.After.Position) >= 0
		return v.Index.Patient == q.Patient || outside || passed
	}))
}

// ownedBy keeps the versions of the patient who has an NHS number now.
func ownedBy(source rules.Source, number string, versions []repository.Version) (kept []repository.Version, err error) {
	items := records.Items(versions)
	owners, err := diary.Owners(source, items)
	for i, it := range items {
		if slices.Contains(owners[it], nhs.Number(number)) {
			kept = append(kept, versions[i])
		}
	}
	return kept, err
}

func comparePositions(a, b repository.Position) int {
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Record, b.Record), cmp.Compare(a.Commit, b.Commit), cmp.Compare(a.Place, b.Place))
}
