package rules

import (
	"slices"
	"strconv"

	"raflag/schemas"
)

// IfMatch is the versions that a client says its write is based on.
type IfMatch struct {
	Sent     bool
	Versions []string // none if what was sent is not usable
}

// Usable refuses a write that names no version.
func (m IfMatch) Usable() error {
	switch {
	case !m.Sent:
		return Refuse(NoVersion, `the If-Match header is required: send the ETag that you read, such as W/"1"`)
	case len(m.Versions) == 0:
		return Refuse(NoVersion, `the If-Match header must name a version, such as W/"1"`)
	}
	return nil
}

// Check refuses a write that does not name the current version.
func (m IfMatch) Check(current *Item) error {
	if err := m.Usable(); err != nil || m.Within(current.Version, current.Version) {
		return err
	}
	return Refuse(Stale, "%s is now at version %d, which If-Match does not name: read it again", current.Ref, current.Version)
}

// Within reports whether the client named a version from first to last.
func (m IfMatch) Within(first, last int) bool {
	return slices.ContainsFunc(m.Versions, func(tag string) bool {
		n, err := strconv.Atoi(tag)
		return err == nil && strconv.Itoa(n) == tag && first <= n && n <= last
	})
}

// ExpectType refuses a body that is not of one of the types.
func ExpectType(sent *schemas.Element, types ...string) error {
	if !slices.Contains(types, sent.Type()) {
		return Refuse(BadRequest, "the body's resource type is %s, and this route takes %s", sent.Type(), types[0])
	}
	return nil
}

// ExpectRef refuses a body that is not the resource that it is to replace. A
// body with no id is given that resource's.
func ExpectRef(sent *schemas.Element, ref schemas.Ref) error {
	if err := ExpectType(sent, ref.Type); err != nil {
		return err
	}
	if id := sent.ID(); id != "" && id != ref.ID {
		return RefuseAt(BadRequest, ref.Type+".id", "is %s, and the request is for %s", schemas.Quote(id), schemas.Quote(ref.ID))
	}
	sent.Set("id", ref.ID)
	return nil
}

// ExpectStatus refuses a body that does not have the status.
func ExpectStatus(sent *schemas.Element, status, purpose string) error {
	name := StatusElement(sent)
	if got := sent.Text(name); got != status {
		return RefuseAt(NotAllowed, sent.Type()+"."+name, "must be %s %s, not %s", status, purpose, schemas.Quote(got))
	}
	return nil
}

// ExpectSame refuses an update that changes more than its API allows. The
// caller makes permitted from the stored resource, by copying in the few
// changes that it allows. Any remaining difference from sent is refused, with
// its path.
func ExpectSame(c schemas.Comparison, permitted, sent *schemas.Element) error {
	if path := c.Difference(permitted, sent); path != "" {
		return Differs(path)
	}
	return nil
}

// Differs refuses a change to the element at path.
func Differs(path string) error {
	return RefuseAt(NotAllowed, path, "differs from the stored resource, and an update may not change it")
}

// Missing refuses a request for a resource that does not exist.
func Missing(ref schemas.Ref) error {
	return Refuse(NotFound, "there is no %s with the id %s", ref.Type, schemas.Quote(ref.ID))
}
