package rest

import (
	"fmt"
	"slices"
	"strings"

	"raflag/handlers/token"
	"raflag/rules"
)

// A Scope is a right that a token may grant.
type Scope string

// The scopes that reach across patients.
const (
	SystemRead  Scope = "system/*.read"
	SystemWrite Scope = "system/*.write"
)

func (s Scope) system() bool { return strings.HasPrefix(string(s), "system/") }

// LacksScope refuses a token that lacks a scope.
func LacksScope(scope Scope) error {
	return rules.Refuse(rules.BadScope, "the token lacks the scope %s", scope)
}

// A Guard is a route's rule for scopes. The same value checks a token and
// supplies the text for the route's description, so that the two cannot drift
// apart.
type Guard interface {
	// Admit refuses a token before the route is served.
	Admit(*token.Token, *Route) error
	// Describe says in Markdown what a token needs.
	Describe() string
}

// Scopes is the [Guard] of a route that always needs all of the same scopes.
type Scopes []Scope

// Admit accepts a part of a scope, such as user/Flag.s for user/Flag.read, if that
// is the part which the route uses.
func (all Scopes) Admit(t *token.Token, r *Route) error {
	return all.demand(t, r.Interaction, r.Resource)
}

// Demand refuses a token that lacks the whole of any of the scopes.
func (all Scopes) Demand(t *token.Token) error { return all.demand(t, "", "") }

func (all Scopes) demand(t *token.Token, i Interaction, resourceType string) error {
	for _, scope := range all {
		if !t.AllowsInteraction(string(scope), string(i), resourceType) {
			return LacksScope(scope)
		}
	}
	return nil
}

// Describe lists the scopes.
func (all Scopes) Describe() string { return "`" + strings.Trim(fmt.Sprint([]Scope(all)), "[]") + "`" }

// PerType is the [Guard] of a route that learns from the request which resource
// types it will reach. It admits every token, so the route must call
// [PerType.Demand] once it knows the types.
type PerType struct {
	// Read and Write are scopes, in which {type} stands for the resource type.
	// Write is empty if the route only reads.
	Read, Write string
	// AnyRead, if set, is a scope that allows every read.
	AnyRead Scope
	// Note, if set, is a sentence to add to the description.
	Note string
}

// Admit leaves the check to [PerType.Demand].
func (PerType) Admit(*token.Token, *Route) error { return nil }

// Demand refuses a token that lacks the scope for an interaction on any of the types.
func (p PerType) Demand(t *token.Token, i Interaction, resourceTypes ...string) error {
	if !i.changes() && p.AnyRead != "" && t.Has(string(p.AnyRead)) {
		return nil
	}
	for _, resourceType := range resourceTypes {
		if err := (Scopes{p.Scope(i, resourceType)}).demand(t, i, resourceType); err != nil {
			return err
		}
	}
	return nil
}

// Scope returns the scope for an interaction on a type.
func (p PerType) Scope(i Interaction, resourceType string) Scope {
	pattern := p.Read
	if i.changes() {
		pattern = p.Write
	}
	return Scope(strings.Replace(pattern, "{type}", resourceType, 1))
}

// Describe puts into words the rule that [PerType.Demand] applies.
func (p PerType) Describe() string {
	text := "`" + p.Read + "` for each type that it reads"
	if p.Write != "" {
		text += ", and `" + p.Write + "` for each that it writes"
	}
	if p.AnyRead != "" {
		text += ". `" + string(p.AnyRead) + "` allows any read"
	}
	if p.Note != "" {
		text += ". " + p.Note
	}
	return text
}

func (i Interaction) changes() bool { return slices.Contains([]Interaction{Create, Update, Delete}, i) }

// May reports whether the token has a scope, or one that covers it.
func (c *Call) May(scope Scope) bool { return c.Token.Allows(string(scope)) }

// MayLearn reports whether the reply to a write may reveal what is stored in
// resources of a type. That needs the right to read and search them. An
// unsigned token always has it, since its sender could have written any scope
// into it.
func (c *Call) MayLearn(resourceType string) bool {
	if c.Token == nil {
		return false
	}
	if c.Token.Origin == token.Unsigned {
		return true
	}
	scopes, readable := c.API.readScopes[resourceType]
	return readable && scopes.demand(c.Token, Read, resourceType) == nil && scopes.demand(c.Token, Search, resourceType) == nil
}
