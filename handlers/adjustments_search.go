package handlers

import (
	"cmp"
	"net/http"
	"slices"

	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

var patientParameter = parameter{"patient", "reference", "The patient's NHS number"}

// searchRoute searches one patient's resources of a stored type, and serves
// them under a path.
func searchRoute(path, resourceType string, kind adjustments.Kind, show view) route {
	parameters := []parameter{
		patientParameter,
		{"status", "token", "active or inactive; current and retired mean the same"},
		{"category", "token", "A category. The record's own (NRAF, RAFlag) matches everything"},
		{"code", "token", "A code. The List's own (1094391000000102) matches everything"},
		{"_count", "number", "Ignored: one patient's results are not paged"},
	}
	if resourceType == "Condition" {
		parameters = append(parameters,
			parameter{"clinical-status", "token", "The same as status"},
			parameter{"_list", "token", "A List's id, in place of patient"})
	}
	// The threshold List is derived from a Consent, and only from an active one.
	derived := resourceType == "Consent" && path != resourceType

	return route{
		method: http.MethodGet, path: "/" + path, summary: "Search one patient's " + path + " resources",
		resource: resourceType, interaction: "search-type", parameters: parameters,
		serve: func(c *call) (answer, error) {
			search, err := adjustments.ParseSearch(c.query)
			if err != nil {
				return answer{}, err
			}
			versions, err := c.candidates(search, resourceType)
			if err != nil {
				return answer{}, err
			}
			found, err := search.Select(Items(inOrderWritten(versions)), resourceType, kind)
			if err != nil {
				return answer{}, err
			}
			if derived {
				found = liveOnly(found)
			}
			return c.searchset(path, show, found, nil)
		},
	}
}

func liveOnly(items []*rules.Item) []*rules.Item {
	return slices.DeleteFunc(items, func(it *rules.Item) bool { return !adjustments.Live(it) })
}

// candidates reads, from one snapshot, all that a search may select.
func (c *call) candidates(search adjustments.Search, resourceType string) ([]repository.Version, error) {
	record := adjustments.RecordKey(search.Patient)
	if search.List != "" {
		resourceType = "" // the List is needed too
	}
	if search.Patient == "" {
		lists, err := c.source().Get(schemas.Ref{Type: "List", ID: search.List})
		if len(lists) == 0 {
			return nil, err
		}
		record = lists[0].Record
	}
	c.touched.record(record)
	return c.Repository.Members(c.ctx, record, resourceType)
}

// wholeRecord serves $rarecord.
func wholeRecord(c *call) (answer, error) {
	patient, patientErr := adjustments.PatientParameter(c.query)
	at, atErr := c.timeParameter("_at")
	if err := cmp.Or(patientErr, atErr); err != nil {
		return answer{}, err
	}
	if patient == "" {
		return answer{}, rules.Refuse(rules.MissingParameter, "$rarecord needs the parameter patient, with an NHS number")
	}

	var (
		versions []repository.Version
		err      error
	)
	if c.query.Has("_at") {
		versions, err = repository.AsOf(c.ctx, c.Repository, adjustments.Types, string(patient), at.Last)
	} else {
		versions, err = c.Repository.Members(c.ctx, adjustments.RecordKey(patient), "")
	}
	if err != nil {
		return answer{}, err
	}
	c.touched.record(adjustments.RecordKey(patient))
	return c.searchset("", asStored, liveOnly(Items(inOrderWritten(versions))), nil)
}

// inOrderWritten sorts one record's versions.
func inOrderWritten(versions []repository.Version) []repository.Version {
	slices.SortFunc(versions, func(a, b repository.Version) int {
		return cmp.Or(cmp.Compare(a.Commit, b.Commit), cmp.Compare(a.Place, b.Place))
	})
	return versions
}
