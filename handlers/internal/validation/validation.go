// Package validation serves FHIR's $validate.
package validation

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// A Validator returns all that a create would refuse in a resource, short of
// reading the store, and what it would let through though it looks wrong.
type Validator func(c *rest.Call, sent *schemas.Element) (problems []error, warnings []*schemas.Error)

// Route is $validate for the resources under a path, which may be asked for any of
// the profiles of their type. The reply is 200 whenever the body could be read,
// whatever is wrong with it.
func Route(path, resourceType string, profiles []*schemas.Profile, validate Validator) rest.Route {
	return rest.Route{
		Method: http.MethodPost, Path: "/" + path + "/$validate", Summary: "List what is wrong with a new " + resourceType + ", and write nothing",
		Resource: resourceType, Interaction: rest.Validate, Takes: []string{resourceType, "Parameters"},
		Parameters: []rest.Parameter{
			{Name: "mode", Kind: "token", About: "create, which is the only mode"},
			{Name: "profile", Kind: "uri", About: "The API's own profile, which always applies"},
		},
		Serve: func(c *rest.Call) (rest.Reply, error) {
			options := url.Values{"mode": c.Query["mode"], "profile": c.Query["profile"]}
			sent, unreadable, err := readResource(&c.Body, options)
			if err != nil {
				return rest.Reply{}, err
			}
			if err := checkOptions(options, resourceType, profiles); err != nil {
				return rest.Reply{}, err
			}
			problems, warnings := validate(c, sent)
			return rest.OK(findings(c.API, sent.Type(), unreadable, problems, warnings)), nil
		},
	}
}

// readResource returns the resource, and the problems met in parsing it. It is the
// body, or a part of Parameters, whose other parts are then added to the options.
func readResource(body *rest.Body, options url.Values) (*schemas.Element, []*schemas.Error, error) {
	sent, unreadable, err := body.ResourceWithProblems()
	switch {
	case err != nil:
		return nil, nil, err
	case sent == nil:
		return nil, nil, unreadable[len(unreadable)-1]
	}
	if sent.Type() == "Parameters" {
		var resource *schemas.Element
		for _, p := range sent.All("parameter") {
			options.Add(p.Text("name"), p.Text("value[x]"))
			if p.Text("name") == "resource" {
				resource = p.Get("resource")
			}
		}
		if resource == nil {
			return nil, nil, rules.RefuseAt(rules.Breach, "Parameters.parameter", "needs one named resource, which holds the resource")
		}
		sent = sent.Release().New(resource.Type()).Replace(resource)
	}
	body.Keep(sent, unreadable)
	return sent, unreadable, nil
}

// checkOptions refuses a mode or a profile that cannot be checked. To ignore it would
// look as if the resource had passed that check.
func checkOptions(options url.Values, resourceType string, profiles []*schemas.Profile) error {
	for _, mode := range options["mode"] {
		if mode != "create" {
			return rules.Refuse(rules.BadParameter, "the parameter mode must be create, not %s", schemas.Quote(mode))
		}
	}
	for _, asked := range options["profile"] {
		if !slices.ContainsFunc(profiles, func(p *schemas.Profile) bool { return p.Type == resourceType && p.URL == asked }) {
			return rules.Refuse(rules.BadParameter, "the parameter profile can only name this API's own profile, not %s", schemas.Quote(asked))
		}
	}
	return nil
}

var inParameter = regexp.MustCompile(`^Parameters\.parameter\[\d+\]\.resource`)

func findings(a *rest.API, resourceType string, unreadable []*schemas.Error, problems []error, warnings []*schemas.Error) *schemas.Element {
	if len(unreadable)+len(problems)+len(warnings) == 0 {
		return a.Information("no problem was found")
	}
	outcome := a.BareOutcome()
	add := func(severity, code string, finding *rules.Refusal) {
		rooted := func(text string) string { return inParameter.ReplaceAllLiteralString(text, resourceType) }
		outcome.Add("issue").Set("severity", severity).Set("code", code).
			Set("diagnostics", rooted(finding.Message)).Set("location", rooted(finding.Path)).Set("expression", rooted(finding.Path))
	}
	for _, problem := range unreadable {
		add("error", "structure", rest.RefusalOf(problem))
	}
	for _, problem := range problems {
		refusal := rest.RefusalOf(problem)
		add("error", a.Outcomes.Codes[refusal.Reason].Issue, refusal)
	}
	for _, warning := range warnings {
		add("warning", "code-invalid", rest.RefusalOf(warning))
	}
	return outcome
}
