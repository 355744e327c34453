package adjustments

import (
	"errors"
	"net/http"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/moves"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// existsScope lets a token learn whether patients have records, and nothing more.
const existsScope rest.Scope = "user/Flag.exists"

// stateRoutes say how records stand, without showing what is in them.
func (t table) stateRoutes() []rest.Route {
	state := rest.Route{
		Method: http.MethodGet, Path: "/$state", Summary: "Say whether a patient's record is absent, active, declined, erased or moved",
		Interaction: "$state", Parameters: []rest.Parameter{searches.PatientParameter},
		Serve: func(c *rest.Call) (rest.Reply, error) { return state(c, t.records) },
	}
	byQuery := rest.Route{
		Method: http.MethodGet, Path: "/$flagged", Summary: "Say yes or no: whether each of up to 1,000 patients has a record",
		Interaction: "$flagged", Parameters: []rest.Parameter{searches.PatientsParameter}, Guard: rest.Scopes{existsScope},
		Serve: func(c *rest.Call) (rest.Reply, error) { return flagged(c, t.records) },
	}
	// As a POST it is a search in all but name: it takes a form, and writes nothing.
	byForm := byQuery
	byForm.Method, byForm.Interaction, byForm.Summary, byForm.Unlisted = http.MethodPost, rest.Search, byQuery.Summary+", with a form", true
	return []rest.Route{state.Needs(wholeRecordScopes()...), byQuery, byForm}
}

// state serves $state. A moved record's reviews went with it, so its last review is
// that of the new number. The ETag is always that of the number asked for.
func state(c *rest.Call, all *searches.Records) (rest.Reply, error) {
	patient, err := requiredPatient(c, c.Query)
	if err != nil {
		return rest.Reply{}, err
	}
	load := all.Loader(c, "")
	var own []*rules.Item
	found, err := moves.Follow(func(keys []string) ([]*rules.Item, error) {
		items, err := load(keys)
		own = byPatient(items)[patient]
		return items, err
	}, patient)
	if err != nil {
		return rest.Reply{}, err
	}
	standing, err := adjustments.StandingOf(own)
	if err != nil {
		return rest.Reply{}, err
	}

	answer := schemas.New("Parameters")
	answer.Add("parameter").Set("name", "state").Set("valueCode", string(standing.State))
	if standing.State == adjustments.StateMoved {
		answer.Add("parameter").Set("name", "movedTo").
			Set("valueIdentifier.system", nhs.NumberSystem).Set("valueIdentifier.value", string(found.End(patient)))
	}
	done, err := adjustments.Reviews(found.Items)
	if len(done) > 0 {
		answer.Add("parameter").Set("name", "lastReviewed").Set("valueInstant", schemas.FormatInstant(done[len(done)-1].Recorded))
	}
	reply := rest.OK(answer)
	reply.ETag = rest.ETag(standing.Version)
	return reply, err
}

func byPatient(items []*rules.Item) map[nhs.Number][]*rules.Item {
	records := map[nhs.Number][]*rules.Item{}
	for _, it := range items {
		patient := nhs.Number(it.Index.Patient)
		records[patient] = append(records[patient], it)
	}
	return records
}

// flagged serves $flagged.
func flagged(c *rest.Call, all *searches.Records) (rest.Reply, error) {
	patients, err := rules.Patients(c.Query)
	if err != nil {
		return rest.Reply{}, err
	}
	if len(patients) == 0 {
		return rest.Reply{}, rules.Refuse(rules.MissingParameter, "$flagged needs the parameter patient, with NHS numbers separated by commas")
	}
	answer := schemas.New("Parameters")
	if err := addFlagged(answer, all.Loader(c, ""), patients); err != nil {
		return rest.Reply{}, err
	}
	return rest.OK(answer), nil
}

// addFlagged takes the patients in halves if their records are too large to read at
// once. Each patient's answer still comes from one moment.
func addFlagged(answer *schemas.Element, load moves.Load, patients []nhs.Number) error {
	found, err := moves.Follow(load, patients...)
	if half := len(patients) / 2; half > 0 && errors.Is(err, repository.ErrTooMuch) {
		if err := addFlagged(answer, load, patients[:half]); err != nil {
			return err
		}
		return addFlagged(answer, load, patients[half:])
	}
	if err != nil {
		return err
	}
	records := byPatient(found.Items)
	for _, patient := range patients {
		flagged := "false"
		if slices.ContainsFunc(records[found.End(patient)], func(it *rules.Item) bool { return it.Status == "active" }) {
			flagged = "true"
		}
		result := answer.Add("parameter").Set("name", "result")
		result.Add("part").Set("name", "patient").Set("valueString", string(patient))
		result.Add("part").Set("name", "flagged").Set("valueBoolean", flagged)
	}
	return nil
}
