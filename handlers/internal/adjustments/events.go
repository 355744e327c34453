package adjustments

import (
	"net/http"
	"slices"
	"strconv"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/writes"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

func (t table) declineRoute() rest.Route {
	return t.transactions.Add(recordRemoval, writes.Route{
		Route: rest.Route{
			Method: http.MethodPost, Path: "/$decline", Summary: "Record that a patient does not want a record, and remove any that they have",
			Interaction: "$decline", Takes: []string{"Parameters"}, BodyOptional: true, Guard: rest.Scopes{spine.WriteScope("Consent")},
			Parameters: []rest.Parameter{
				searches.PatientParameter,
				{Name: "reason", Kind: "string", About: "Why, in words; or ProxyDissent or BestInterest, if another decided"},
			},
		},
		Plan: func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
			patient, reason, err := patientAndText(c, sent, "reason")
			return adjustments.Decline(patient, reason), err
		},
		// The reply is the same whatever was removed, since the caller may not be a reader.
		Respond: func(c *rest.Call, _ writes.Result) (rest.Reply, error) {
			return rest.OK(c.API.Information("the dissent has been recorded")), nil
		},
	})
}

func (t table) reviewRoutes() []rest.Route {
	guardedAs := adjustments.TypeOf(adjustments.EventType).Scope
	return []rest.Route{{
		Method: http.MethodGet, Path: "/$review", Summary: "List the reviews of a patient's record, newest first",
		Interaction: "$review", Parameters: []rest.Parameter{searches.PatientParameter}, Guard: rest.Scopes{spine.ReadScope(guardedAs)},
		Serve: func(c *rest.Call) (rest.Reply, error) { return listReviews(c, t.records) },
	}, t.transactions.Add(reviews, writes.Route{
		Route: rest.Route{
			Method: http.MethodPost, Path: "/$review", Summary: "Record that a patient's record was checked, and is still right",
			Interaction: "$review", Takes: []string{"Parameters"}, BodyOptional: true, Guard: rest.Scopes{spine.WriteScope(guardedAs)},
			Conditions: rest.VersionOptional,
			Parameters: []rest.Parameter{searches.PatientParameter, {Name: "note", Kind: "string", About: "What the reviewer has to add"}},
		},
		Plan: func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
			patient, note, err := patientAndText(c, sent, "note")
			if err != nil {
				return rules.Plan{}, err
			}
			return adjustments.Review(patient, note, c.IfMatch())
		},
		// The event holds nothing but what the caller sent, so any caller may see it.
		Respond: func(_ *rest.Call, result writes.Result) (rest.Reply, error) {
			return rest.OK(schemas.Stored(result.Item.JSON)), nil
		},
	})}
}

func listReviews(c *rest.Call, all *searches.Records) (rest.Reply, error) {
	patient, err := requiredPatient(c, c.Query)
	if err != nil {
		return rest.Reply{}, err
	}
	found, err := all.Follow(c, adjustments.EventType, patient)
	if err != nil {
		return rest.Reply{}, err
	}
	events, err := adjustments.Reviews(found.Items)
	if err != nil {
		return rest.Reply{}, err
	}
	b := searches.NewBundle(c, "searchset", reads.AsStored)
	b.Set("total", strconv.Itoa(len(events)))
	if searches.CountOnly(c.Query) {
		return b.Reply(), nil
	}
	for _, review := range slices.Backward(events) {
		entry, err := b.Entry("", review.Item)
		if err != nil {
			return rest.Reply{}, err
		}
		// An event has no route of its own, so it has no address.
		entry.Set("fullUrl", "urn:uuid:"+review.ID).Set("search.mode", "match")
	}
	searches.AddMoves(c, b.Element, found, patient)
	return b.Reply(), nil
}
