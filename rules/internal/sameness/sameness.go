// Package sameness says when two Flags or Conditions are the same need. R4's
// merging, $add, import and moves all ask here, so that they cannot disagree.
//
// There are two questions. [Need.Says] answers "does the record already say
// this?". When in doubt it says no, since a duplicate is a nuisance and a dropped
// need is harm. [Need.Is] answers "is this what was removed?". It asks for less
// agreement, because a yes is always reported to the sender.
package sameness

import (
	"slices"
	"strconv"
	"strings"
)

// Says reports whether n says all that other does.
func (n *Need) Says(other *Need) bool {
	return n.sameList(other) && n.hasCodesOf(other) && n.notes.hasAll(other.notes) && n.words.hasAll(other.words) &&
		n.categories.hasAll(other.categories) && n.details.hasAll(other.details) && n.authorship.hasAll(other.authorship)
}

// Is reports whether n and other are about the same need, though one may say
// more of it.
func (n *Need) Is(other *Need) bool {
	if !n.sameList(other) || !n.sharesCode(other) {
		return false
	}
	if n.freeText || other.freeText {
		return slices.Equal(n.words, other.words) && slices.Equal(n.notes, other.notes)
	}
	return true
}

func (n *Need) sameList(other *Need) bool {
	return n.resourceType == other.resourceType && n.underlying == other.underlying
}

func (n *Need) sharesCode(other *Need) bool {
	bothUncoded := len(n.codes) == 0 && len(other.codes) == 0
	return bothUncoded || n.early.codesToday.hasAny(other.early.codesToday) || n.early.pairsByDisplay(&other.early)
}

// hasCodesOf reports whether n has every code that other has. If other has no
// codes, then n must have none either.
func (n *Need) hasCodesOf(other *Need) bool {
	return n.codes.hasAll(other.codes) && (len(other.codes) > 0 || len(n.codes) == 0)
}

// FreeText reports whether the need is a bespoke adjustment, the impairment
// "other" or uncoded, and so means only what its words and note say.
func (n *Need) FreeText() bool { return n.freeText }

// Key is the same for needs that differ in nothing but their notes.
func (n *Need) Key() string {
	var key strings.Builder
	key.WriteString(n.resourceType + strconv.FormatBool(n.underlying))
	for _, part := range []set{n.codes, n.categories, n.details, n.words} {
		// No stored text holds either separator.
		key.WriteString("\x01" + strings.Join(part, "\x00"))
	}
	return key.String()
}
