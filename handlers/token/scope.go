package token

import (
	"cmp"
	"slices"
	"strings"
)

// rights is a set of the five kinds of access in SMART's second version, and one
// of our own.
type rights uint8

const (
	mayCreate rights = 1 << iota
	mayRead
	mayUpdate
	mayDelete
	maySearch
	// mayKnow allows learning only whether a patient has any resource of the
	// type. It is our own right, so SMART has no letter for it.
	mayKnow

	reading = mayRead | maySearch
	writing = mayCreate | mayUpdate | mayDelete
)

// letters spells the rights, in the order of their bits.
const letters = "cruds"

// words are the rights as SMART's first version spells them, and our own.
var words = map[string]rights{"read": reading, "write": writing, "*": reading | writing, "exists": mayKnow}

// interactions gives the right that each of FHIR's interactions uses.
var interactions = map[string]rights{
	"create": mayCreate, "update": mayUpdate, "delete": mayDelete,
	"read": mayRead, "vread": mayRead, "history-instance": mayRead,
	"search-type": maySearch, "history-type": maySearch, "history-system": maySearch,
}

// The parts of a scope that have a meaning of their own.
const (
	user    = "user"
	system  = "system" // reaches across patients
	anyType = "*"
)

// mergeScope lets a system give one patient's record to another number. It must be
// granted by name: no wildcard, and no other spelling, stands in for it.
const mergeScope = "system/Patient.write"

// A scope is one of the form context/type.rights.
type scope struct {
	context, resourceType string
	rights                rights
	inWords               bool
}

// parseScope reads either of SMART's spellings. It refuses a scope that is
// narrowed by a query: ignoring the query would widen it.
func parseScope(text string) (s scope, ok bool) {
	if text == "user/Condition" { // the guide prints this one without its action
		text += ".read"
	}
	context, rest, _ := strings.Cut(text, "/")
	resourceType, action, _ := strings.Cut(rest, ".")
	s = scope{context: context, resourceType: resourceType}
	s.rights, s.inWords = words[action]
	if !s.inWords {
		for i := range len(letters) {
			if rest, found := strings.CutPrefix(action, letters[i:i+1]); found {
				s.rights, action = s.rights|1<<i, rest
			}
		}
	}
	return s, s.rights != 0 && (s.inWords || action == "") && isType(resourceType)
}

func isType(name string) bool {
	return name == anyType || name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return (r < 'A' || r > 'Z') && (r < 'a' || r > 'z')
	})
}

// isSMART reports whether the scope's context is user or system. The
// appointment APIs' scopes look like SMART's, but have other contexts.
func (s scope) isSMART() bool { return s.context == user || s.context == system }

// covers reports whether the scope's rights apply in a context and to a type.
func (s scope) covers(context, resourceType string) bool {
	return (s.context == system || s.context == user && context == user) &&
		(s.resourceType == anyType || s.resourceType == resourceType)
}

// granted returns the scope's rights, with what follows from them: whoever may
// search can learn whether there is anything to find.
func (s scope) granted() rights {
	if s.rights&maySearch != 0 {
		return s.rights | mayKnow
	}
	return s.rights
}

func (s scope) String() string {
	text := s.context + "/" + s.resourceType + "."
	for word, meaning := range words {
		if s.inWords && meaning == s.rights {
			return text + word
		}
	}
	for i := range len(letters) {
		if s.rights&(1<<i) != 0 {
			text += letters[i : i+1]
		}
	}
	return text
}

// Allows reports whether the token may do all that a scope stands for, such as
// "user/Flag.read". It knows wildcards, both of SMART's spellings, and that a
// system scope includes the user scope of the same type.
func (t *Token) Allows(scope string) bool { return t.AllowsInteraction(scope, "", "") }

// AllowsInteraction is like [Token.Allows], but for just one of FHIR's
// interactions, such as "search-type" on "Flag". The token then needs only the
// part of the scope that the interaction uses.
func (t *Token) AllowsInteraction(scope, interaction, resourceType string) bool {
	need, ok := parseScope(scope)
	switch {
	case !ok:
		return t.Has(scope)
	case scope == mergeScope:
		return t.Origin != Unsigned && t.Has(scope)
	case need.isSMART():
	case t.Origin == Local && t.Has(scope), t.Origin != Local && t.Requests(scope):
		return true
	case t.Origin == Local:
		need.context, need.resourceType = user, anyType
	default:
		need.context, need.resourceType = system, anyType
	}

	// Operators give system/*.write to the tool that loads a diary, and that tool
	// must not be able to write to patients' records. So the scope normally
	// satisfies only a demand for itself. Only for a registered client that has
	// signed in does it mean what SMART says: writing any type.
	administers := scope == "system/*.write"
	if part := need.rights & interactions[interaction]; part != 0 {
		need.rights = part
		if need.resourceType == anyType && !administers {
			need.resourceType = cmp.Or(resourceType, anyType)
		}
	}
	for text := range strings.FieldsSeq(t.Scope) {
		held, ok := parseScope(text)
		if !ok || !held.covers(need.context, need.resourceType) || held.context == system && t.Origin == Unsigned {
			continue
		}
		if held.context == system && held.resourceType == anyType && !administers && t.Client() == "" {
			held.rights &= reading | mayKnow
		}
		need.rights &^= held.granted()
	}
	return need.rights == 0
}

// narrow returns the parts of the asked scopes that the allowed scopes cover.
// Each is spelt the way that the client asked for it.
func narrow(asked, allowed []string) []string {
	var granted []string
	for _, text := range asked {
		if slices.Contains(allowed, text) {
			granted = append(granted, text)
		} else if want, ok := parseScope(text); ok && want.isSMART() {
			granted = append(granted, want.within(allowed)...)
		}
	}
	// Drop repeats. Unless mergeScope is allowed by name, it starts as already
	// seen, so that it is dropped too.
	seen := map[string]bool{mergeScope: !slices.Contains(allowed, mergeScope)}
	return slices.DeleteFunc(granted, func(text string) (repeated bool) {
		repeated = seen[text]
		seen[text] = true
		return repeated
	})
}

// within returns the parts of s that the allowed scopes cover.
func (s scope) within(allowed []string) (parts []string) {
	whole := s
	whole.rights = 0
	for _, text := range allowed {
		held, ok := parseScope(text)
		part := scope{s.context, held.resourceType, s.rights & held.granted(), s.inWords}
		switch {
		case !ok || part.rights == 0:
		case held.covers(s.context, s.resourceType):
			whole.rights |= part.rights
		case s.resourceType == anyType && held.covers(s.context, held.resourceType):
			parts = append(parts, part.String())
		}
	}
	switch whole.rights {
	case 0:
		return parts
	case s.rights:
		return []string{s.String()}
	}
	return append(parts, whole.String())
}
