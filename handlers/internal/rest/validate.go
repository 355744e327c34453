package rest

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// A Validator returns all that a create would refuse in a resource, short of
// reading the store, and what it would let through though it looks wrong.
type Validator func(sent *schemas.Element) (problems []error, warnings []*schemas.Error)

// ValidateRoute is FHIR's $validate for the resources under a path. The reply is
// 200 whenever the body could be read, whatever is wrong with it.
func ValidateRoute(path, resourceType string, validate Validator) Route {
	return Route{
		Method: http.MethodPost, Path: "/" + path + "/$validate", Summary: "List what is wrong with a new " + resourceType + ", and write nothing",
		Resource: resourceType, Interaction: Validate, Takes: []string{resourceType, "Parameters"},
		Parameters: []Parameter{
			{Name: "mode", Kind: "token", About: "create, which is the only mode"},
			{Name: "profile", Kind: "uri", About: "The API's own profile, which always applies"},
		},
		Serve: func(c *Call) (Reply, error) {
			sent, faults, err := c.toValidate()
			if err != nil {
				return Reply{}, err
			}
			problems, warnings := validate(sent)
			return OK(c.findings(sent.Type(), faults, problems, warnings)), nil
		},
	}
}

// toValidate returns the resource, which is the body or a part of Parameters.
func (c *Call) toValidate() (*schemas.Element, []*schemas.Error, error) {
	sent, faults, err := c.resourceWithFaults()
	switch {
	case err != nil:
		return nil, nil, err
	case sent == nil:
		return nil, nil, faults[len(faults)-1]
	}
	options := url.Values{"mode": c.Query["mode"], "profile": c.Query["profile"]}
	if sent.Type() == "Parameters" {
		var resource *schemas.Element
		for _, p := range sent.All("parameter") {
			if options.Add(p.Text("name"), p.Text("value[x]")); p.Text("name") == "resource" {
				resource = p.Get("resource")
			}
		}
		if resource == nil {
			return nil, nil, rules.RefuseAt(rules.Breach, "Parameters.parameter", "needs one named resource, which holds the resource")
		}
		sent = c.API.Release.New(resource.Type()).Replace(resource)
	}
	c.sent = sent
	return sent, faults, c.checkValidation(options)
}

// checkValidation refuses to seem to have checked what it has not.
func (c *Call) checkValidation(options url.Values) error {
	for _, mode := range options["mode"] {
		if mode != "create" {
			return rules.Refuse(rules.BadParameter, "the parameter mode must be create, not %s", schemas.Quote(mode))
		}
	}
	for _, asked := range options["profile"] {
		if own := c.API.profile(c.Route.Resource); (own == nil || asked != own.URL) && !slices.Contains(c.API.supported(c.Route.Resource), asked) {
			return rules.Refuse(rules.BadParameter, "the parameter profile can only name this API's own profile, not %s", schemas.Quote(asked))
		}
	}
	return nil
}

var inParameter = regexp.MustCompile(`^Parameters\.parameter\[\d+\]\.resource`)

func (c *Call) findings(resourceType string, faults []*schemas.Error, problems []error, warnings []*schemas.Error) *schemas.Element {
	if len(faults)+len(problems)+len(warnings) == 0 {
		return c.Information("no problem was found")
	}
	outcome := c.bareOutcome()
	add := func(severity, code string, finding *rules.Refusal) {
		rooted := func(text string) string { return inParameter.ReplaceAllLiteralString(text, resourceType) }
		outcome.Add("issue").Set("severity", severity).Set("code", code).
			Set("diagnostics", rooted(finding.Message)).Set("location", rooted(finding.Path)).Set("expression", rooted(finding.Path))
	}
	for _, fault := range faults {
		add("error", "structure", refusalOf(fault))
	}
	for _, problem := range problems {
		refusal := refusalOf(problem)
		add("error", c.API.Outcomes.Codes[refusal.Reason].Issue, refusal)
	}
	for _, warning := range warnings {
		add("warning", "code-invalid", refusalOf(warning))
	}
	return outcome
}
