package appointments

import (
	"cmp"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas/nhs"
)

// diaryHistoryRoutes give data teams the diary's history. Neither API has them,
// so they need a system scope even for one resource.
func diaryHistoryRoutes() []rest.Route {
	routes := rest.HistoryRoutes(diary.Types...)
	for _, resourceType := range diary.Types {
		routes = append(routes, rest.InstanceHistoryRoute(resourceType, resourceType, rest.Always).Needs(rest.SystemRead))
	}
	return routes
}

// diaryHistory is [repository.Reader.History], newest first, in which a patient
// is the one who has the NHS number now. The store knows only the number that
// each version was written under, so after a correction it finds some that
// belong elsewhere and misses others.
func diaryHistory(c *rest.Call, q repository.HistoryQuery) ([]repository.Version, error) {
	if q.Patient == "" {
		return c.Repository.History(c.Context, q)
	}
	source := c.Source()
	var found []repository.Version
	for page, err := range repository.Pages(c.Context, c.Repository, q) {
		if err == nil {
			page, err = ownedBy(source, q.Patient, page)
		}
		if err != nil {
			return nil, err
		}
		if found = append(found, page...); repository.Full(found, q.Limit) {
			break
		}
	}
	moved, err := underOtherNumbers(c, source, q)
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

// underOtherNumbers returns the versions that a query should find, and that were
// written while its patient had another NHS number or none.
func underOtherNumbers(c *rest.Call, source rules.Source, q repository.HistoryQuery) ([]repository.Version, error) {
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
	versions, err := c.Repository.Versions(c.Context, ids...)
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
