package adjustments

import (
	"errors"

	"raflag/rules"
	"raflag/schemas"
)

// A token may write a type that it cannot read. Its holder learns that a write
// was refused, and on which documented ground, but no stored id, version or
// content. So each refusal that speaks of what is stored carries a plainer one.

// revealing marks a refusal as telling of the stored resources of a type. A
// caller that cannot read them is told otherwise. A fault of the server, or
// nil, is left as it is.
func revealing(resourceType string, err, otherwise error) error {
	full, ok := errors.AsType[*rules.Refusal](err)
	if breach, isBreach := errors.AsType[*schemas.Error](err); isBreach {
		full, ok = &rules.Refusal{Reason: rules.Breach, Path: breach.Path, Message: breach.Error()}, true
	}
	if !ok || full.Reason == rules.Fault || errors.Is(err, rules.ErrUnfinished) {
		return err
	}
	marked := *full
	marked.Reveals = resourceType
	marked.Otherwise, _ = errors.AsType[*rules.Refusal](otherwise)
	return &marked
}

// revealingList marks a refusal that came of comparing a List with the stored
// one. Those that have a status or a code of their own say nothing more than it.
func revealingList(err error) error {
	refusal, ok := errors.AsType[*rules.Refusal](err)
	switch {
	case !ok:
	case refusal.Reveals == "Condition":
		// What it says of the Condition needs that scope, and where it says it, this.
		marked := *refusal
		marked.Otherwise, _ = errors.AsType[*rules.Refusal](revealingList(refusal.Otherwise))
		return &marked
	case refusal.Reason != rules.NotAllowed && refusal.Reason != rules.Breach:
		return err
	}
	return revealing("List", err, notPermitted("List"))
}

// checkVersion is [rules.IfMatch.Check], with the current version kept for
// those who may read it.
func checkVersion(match rules.IfMatch, it *rules.Item) error {
	if err := match.Usable(); err != nil {
		return err
	}
	return revealing(it.Type, match.Check(it), staleVersion(it.Type))
}

func staleVersion(resourceType string) error {
	return rules.Refuse(rules.Stale, "If-Match does not name the %s's current version", resourceType)
}

// notPermitted stands for every way in which a write can disagree with the
// stored resource, since which one it was would confirm a guess at the rest.
func notPermitted(resourceType string) error {
	return rules.Refuse(rules.NotAllowed, "the stored %s does not allow this change; a token that may read it is told why", resourceType)
}
