package adjustments

import (
	"fmt"

	"raflag/rules"
)

// Audit returns the ways in which a record breaks the invariants that the rules
// maintain, above all that its Lists agree with its Conditions. It is a
// consistency check, and has nothing to do with the access log.
func Audit(items []*rules.Item) (problems []string) {
	report := func(format string, args ...any) { problems = append(problems, fmt.Sprintf(format, args...)) }
	r := record{Draft: &rules.Draft{}}
	r.Load(items...)

	if n := len(r.All("Consent", active)); n > 1 {
		report("%d Consents are active", n)
	}
	liveEntries, currentLists := map[string]int{}, map[Kind]int{}
	for _, it := range r.All("List", "") {
		l, err := r.openList(it)
		if err != nil {
			report("%v", err)
			continue
		}
		if Live(it) {
			currentLists[l.kind]++
			if currentLists[l.kind] > 1 {
				report("%s is a second current List", it.Ref)
			}
		}
		for _, e := range l.entries {
			if problem := l.disagreement(e); problem != "" {
				report("%s %s %s", it.Ref, problem, conditionRef(e.condition))
			}
			if Live(it) && !e.deleted() {
				liveEntries[e.condition]++
			}
		}
	}
	for _, it := range r.All("Condition", active) {
		if n := liveEntries[it.ID]; n != 1 {
			report("the active %s has %d live entries in current Lists, not 1", it.Ref, n)
		}
	}
	return problems
}

func (l *list) disagreement(e *entry) string {
	it := l.Get(conditionRef(e.condition))
	switch {
	case it == nil:
		return "has an entry for the missing"
	case Live(it) && e.deleted():
		return "has a deleted entry for the active"
	case !Live(it) && !e.deleted():
		return "has a live entry for the inactive"
	case e.copy != nil:
		if resource, err := it.Resource(); err != nil || copyComparison.Difference(e.asCopied(resource), e.copy) != "" {
			return "contains a copy that differs from"
		}
	}
	return ""
}
