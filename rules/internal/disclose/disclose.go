// Package disclose keeps refusals from telling of what a caller may not read.
//
// A token may write a type that it cannot read. Its holder learns that a write
// was refused, and on which documented ground, but no stored id, version or
// content. So each refusal that speaks of what is stored carries a plainer one.
package disclose

import (
	"errors"

	"raflag/rules"
	"raflag/schemas"
)

// Revealing marks a refusal as giving away something about stored resources of
// a type. A caller that cannot read the type gets the refusal otherwise
// instead. A server error, [rules.ErrUnfinished] or nil is returned unchanged.
func Revealing(resourceType string, err, otherwise error) error {
	full := refusalOf(err)
	if full == nil || full.Reason == rules.Fault || errors.Is(err, rules.ErrUnfinished) {
		return err
	}
	marked := *full
	marked.Reveals, marked.Otherwise = resourceType, refusalOf(otherwise)
	return &marked
}

func refusalOf(err error) *rules.Refusal {
	if breach, ok := errors.AsType[*schemas.Error](err); ok {
		return &rules.Refusal{Reason: rules.Breach, Path: breach.Path, Message: breach.Error()}
	}
	refusal, _ := errors.AsType[*rules.Refusal](err)
	return refusal
}

// CheckVersion is [rules.IfMatch.Check], but its refusal names the current
// version only to a caller that may read the resource.
func CheckVersion(match rules.IfMatch, it *rules.Item) error {
	if err := match.Usable(); err != nil {
		return err
	}
	return Revealing(it.Type, match.Check(it), Stale(it.Type))
}

// Stale refuses an If-Match without naming the current version.
func Stale(resourceType string) error {
	return rules.Refuse(rules.Stale, "If-Match does not name the %s's current version", resourceType)
}

// NotPermitted is the one refusal for every way in which a write can disagree
// with the stored resource. A more exact answer would let a caller that cannot
// read the resource confirm guesses about it.
func NotPermitted(resourceType string) error {
	return rules.Refuse(rules.NotAllowed, "the stored %s does not allow this change; a token that may read it is told why", resourceType)
}
