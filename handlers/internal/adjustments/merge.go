package adjustments

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/writes"
	"raflag/internal/moves"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// mergeScope is the scope of $merge. A token must have exactly this scope,
// since package token lets no wildcard cover it.
const mergeScope rest.Scope = "system/Patient.write"

// mergeRoute is FHIR R5's Patient/$merge, for a change of NHS number.
func mergeRoute(repo *repository.Repository) rest.Route {
	return rest.Route{
		Method: http.MethodPost, Path: "/Patient/$merge", Summary: "Move a patient's record to the NHS number that replaces their old one",
		Interaction: "$merge", Takes: []string{"Parameters"}, Guard: rest.Scopes{mergeScope},
		Serve: func(c *rest.Call) (rest.Reply, error) { return merge(c, repo) },
	}
}

func merge(c *rest.Call, repo *repository.Repository) (rest.Reply, error) {
	sent, err := c.Body.Resource()
	if err != nil {
		return rest.Reply{}, err
	}
	move, preview, err := readMerge(sent)
	if err != nil {
		return rest.Reply{}, err
	}
	mover, did := moves.New(writes.Writer(c, repo)), "has been"
	if preview {
		mover, did = moves.Rehearse(writes.Writer(c, repo), nil), "would be"
	}
	to, _, err := mover.Move(c.Context, move)
	c.Touched.Record(adjustments.RecordKey(move.From))
	c.Touched.Record(adjustments.RecordKey(cmp.Or(to, move.To)))
	if err != nil {
		return rest.Reply{}, err
	}

	// The caller may not read records, so the reply does not say what they held.
	answer := schemas.New("Parameters")
	answer.Add("parameter").Set("name", "input").Put("resource", sent)
	answer.Add("parameter").Set("name", "outcome").
		Put("resource", c.API.Information(fmt.Sprintf("the record of %s %s moved to %s", move.From, did, to)))
	return rest.OK(answer), nil
}

var mergeParameters = []string{"source-patient-identifier", "target-patient-identifier", "source-patient", "target-patient", "preview"}

func readMerge(sent *schemas.Element) (move adjustments.Move, preview bool, err error) {
	arguments, err := argumentsIn(sent, mergeParameters...)
	from, fromErr := mergedPatient(arguments, "source-patient")
	to, toErr := mergedPatient(arguments, "target-patient")
	previewText, previewErr := rules.One(arguments, "preview")
	if !slices.Contains([]string{"", "true", "false"}, previewText) {
		previewErr = rules.Refuse(rules.BadParameter, "the parameter preview must be true or false, not %s", schemas.Quote(previewText))
	}
	return adjustments.Move{From: from, To: to}, previewText == "true", cmp.Or(err, fromErr, toErr, previewErr)
}

// mergedPatient reads one side of a merge. FHIR lets it be a reference or several
// identifiers, and all must give the same NHS number. Identifiers of other systems,
// such as a hospital's own, are passed over.
func mergedPatient(arguments url.Values, side string) (patient nhs.Number, err error) {
	name := side + "-identifier"
	for _, value := range slices.Concat(arguments[name], arguments[side]) {
		if token := rules.ParseTokens(value)[0]; !token.AnySystem && token.System != nhs.NumberSystem {
			continue
		}
		number, err := rules.Patient(url.Values{"patient": {value}})
		if err != nil {
			return "", rules.Refuse(rules.BadNHSNumber, "the parameter %s is no valid NHS number: %s", name, schemas.Quote(value))
		}
		if patient != "" && number != patient {
			return "", rules.Refuse(rules.BadParameter, "the parameter %s gives two NHS numbers", name)
		}
		patient = number
	}
	if patient == "" {
		return "", rules.Refuse(rules.MissingParameter, "$merge needs the parameter %s, with the system %s", name, nhs.NumberSystem)
	}
	return patient, nil
}
