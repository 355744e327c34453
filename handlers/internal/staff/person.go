package staff

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// A level is how much a person may do. The empty one is nothing.
type level string

// The levels. Each includes those before it.
const (
	exists level = "exists"
	read   level = "read"
	write  level = "write"
)

// scope returns the scopes of a level's tokens. They name each type, since a wildcard
// would open the appointment APIs too.
func (l level) scope() string {
	const reading = "user/Consent.read user/Flag.read user/Condition.read user/List.read"
	switch l {
	case exists:
		return "user/Flag.exists"
	case read:
		return reading
	case write:
		return reading + " user/Consent.write user/Flag.write user/Condition.write user/List.write"
	}
	return ""
}

// A person is who has signed in. It is stored as JSON.
type person struct {
	User         string `json:"user"`
	Name         string `json:"name,omitempty"`
	Organisation string `json:"organisation,omitempty"`
	JobRole      string `json:"jobRole,omitempty"`
	Level        level  `json:"level,omitempty"`
}

// person reads a person from the provider's claims. Having no level is not an
// error. Lacking what the history needs to name them is.
func (p *Policy) person(c claims) (person, error) {
	if p.SelectedRole != nil {
		c = maps.Clone(c)
		// A claim of the provider's own must not pass for a part of the chosen role.
		maps.DeleteFunc(c, func(name string, _ any) bool { return strings.HasPrefix(name, selectedRoleClaim+".") })
		c[selectedRoleClaim] = p.SelectedRole.in(c)
	}
	userClaim := cmp.Or(p.Claims.User, "sub")
	who := person{
		User: c.one(userClaim), Name: c.one(cmp.Or(p.Claims.Name, "name")),
		Organisation: cmp.Or(p.Organisation, c.one(p.Claims.Organisation)), JobRole: jobRoleCode(c.one(p.Claims.JobRole)), Level: p.level(c),
	}
	if !isIdentifier(who.User) {
		return person{}, fmt.Errorf("the claim %s must give the user, as one value of up to 256 bytes of plain text", userClaim)
	}
	if !isIdentifier(who.Organisation) {
		if who.Level != "" {
			return person{User: who.User}, fmt.Errorf("the claim %s must give the organisation, as one value of up to 256 bytes of plain text", p.Claims.Organisation)
		}
		who.Organisation = ""
	}
	if !isIdentifier(who.Name) {
		who.Name = who.User
	}
	return who, nil
}

// level returns the highest level that the claims give.
func (p *Policy) level(c claims) level {
	if p.Require.met(c) < len(p.Require) {
		return ""
	}
	for _, l := range []level{write, read, exists} {
		if p.Levels[l].met(c) > 0 {
			return l
		}
	}
	return ""
}

// jobRoleCode returns a code such as R8000, or "". CIS2 gives it as the last part of
// S8000:G8000:R8000.
func jobRoleCode(text string) string {
	code := text[strings.LastIndexByte(text, ':')+1:]
	if !isIdentifier(code) || strings.ContainsFunc(code, unicode.IsSpace) {
		return ""
	}
	return code
}

// isIdentifier reports whether the APIs would take a name in a token.
func isIdentifier(name string) bool {
	unfit := func(r rune) bool { return unicode.IsControl(r) || r == 0xFFFE || r == 0xFFFF }
	return strings.TrimSpace(name) != "" && len(name) <= 256 && utf8.ValidString(name) && !strings.ContainsFunc(name, unfit)
}

// conditions give, for each of some claims, the values of which it must have one.
type conditions map[string][]string

func (all conditions) check() error {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if len(all[name]) == 0 || slices.Contains(all[name], "") {
			return fmt.Errorf("the claim %.80q needs a list of values, none of them empty", name)
		}
	}
	return nil
}

// met counts the conditions that the claims meet.
func (all conditions) met(c claims) (count int) {
	for name, wanted := range all {
		if slices.ContainsFunc(c.values(name), func(value string) bool { return slices.Contains(wanted, value) }) {
			count++
		}
	}
	return count
}

// selectedRoleClaim is the name under which settings find the chosen role.
const selectedRoleClaim = "selected_role"

// in returns the role that a person has chosen, or nil. With only one role, there was
// nothing to choose.
func (s *selectedRole) in(c claims) any {
	roles, chosen := find(map[string]any(c), s.List), c.one(s.ChosenBy)
	if chosen == "" && len(roles) == 1 {
		return roles[0]
	}
	for _, role := range roles {
		members, _ := role.(map[string]any)
		if chosen != "" && claims(members).one(s.ID) == chosen {
			return role
		}
	}
	return nil
}

// claims are a provider's, as it sent them.
type claims map[string]any

// one returns a claim's value, or "" unless it has just one.
func (c claims) one(name string) string {
	values := c.values(name)
	if len(values) != 1 {
		return ""
	}
	return values[0]
}

// values returns a claim's strings, numbers and truth values, as text.
func (c claims) values(name string) (texts []string) {
	for _, value := range find(map[string]any(c), name) {
		switch value := value.(type) {
		case string:
			texts = append(texts, value)
		case float64:
			texts = append(texts, strconv.FormatFloat(value, 'f', -1, 64))
		case bool:
			texts = append(texts, strconv.FormatBool(value))
		}
	}
	return texts
}

// find returns the values at a path such as realm_access.roles, with a list as its
// items. A name may itself have dots, as https://example.org/roles does.
func find(value any, path string) []any {
	members, _ := value.(map[string]any)
	if member, found := members[path]; found && path != "" {
		if list, ok := member.([]any); ok {
			return list
		}
		return []any{member}
	}
	for i, char := range path {
		if char != '.' {
			continue
		}
		if inner, found := members[path[:i]]; found {
			return find(inner, path[i+1:])
		}
	}
	return nil
}

// time reads a claim that counts seconds since 1970. It is zero if there is none.
func (c claims) time(name string) time.Time {
	seconds, ok := c[name].(float64)
	if !ok {
		return time.Time{}
	}
	return time.Unix(int64(seconds), 0)
}
