package adjustments

import (
	"net/url"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

var (
	underlyingTag = rules.Token{System: "urn:raflag:list", Value: "underlying-conditions"}
	tagParameter  = rest.Parameter{Name: "_tag", Kind: "token", About: underlyingTag.Value + ", for those in place of the impairments"}
)

// kindSought returns the kind of Condition that a search asks for with _tag, or else
// the route's usual kind.
func kindSought(query url.Values, usual adjustments.Kind) (adjustments.Kind, error) {
	if !query.Has(tagParameter.Name) {
		return usual, nil
	}
	value, err := rules.One(query, tagParameter.Name)
	if err != nil {
		return usual, err
	}
	tags := rules.ParseTokens(value)
	if len(tags) != 1 || !tags[0].Matches(underlyingTag) {
		return usual, rules.Refuse(rules.BadParameter, "the parameter _tag can only be %s, not %s", underlyingTag.Value, schemas.Quote(value))
	}
	if query.Has("_list") {
		return usual, rules.Refuse(rules.BadParameter, "the parameters _tag and _list each choose a List, so send only one")
	}
	return adjustments.Underlying, nil
}
