package searches

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Results are all that a search's own parameters select.
type Results struct {
	Matches, Includes []*rules.Item
	Show              reads.View
	// Path is where the matches are served, if not under their type.
	Path string
}

// Answer applies the parameters that all searches share, and replies with a
// searchset Bundle. It reads the store only to follow a cursor.
func Answer(c *rest.Call, store repository.Reader, r Results) (rest.Reply, error) {
	selects, selectErr := Selector(c.Query)
	order, orderErr := readOrder(c.Query, c.Lenient())
	if err := cmp.Or(selectErr, orderErr); err != nil {
		return rest.Reply{}, err
	}
	matches := slices.DeleteFunc(r.Matches, func(it *rules.Item) bool { return !selects(it) })

	patients, _ := rules.Patients(c.Query) // the route has checked them already
	if len(patients) < 2 {
		// One patient's results are never paged, so that a reader cannot mistake
		// one page for all of their needs.
		c.Query.Del(CountParameter.Name)
		c.Query.Del(CursorParameter.Name)
	} else {
		listPlainly(c.Query, patients)
	}
	paged := c.Query.Has(CountParameter.Name) || c.Query.Has(CursorParameter.Name)
	if order == nil && paged {
		order = byRecord
	}
	if order != nil {
		slices.SortFunc(matches, order)
	}

	b := NewBundle(c, "searchset", r.Show)
	b.Set("total", strconv.Itoa(len(matches)))
	if CountOnly(c.Query) || c.Query.Get(CountParameter.Name) == "0" {
		return b.Reply(), nil
	}
	if paged {
		p, err := ReadPage(c, store)
		if err != nil {
			return rest.Reply{}, err
		}
		matches, err = cutPage(b, p, c.Touched.Records(), matches, order)
		if err != nil {
			return rest.Reply{}, err
		}
	}
	err := cmp.Or(b.Results("match", r.Path, matches), b.Results("include", "", r.Includes))
	return b.Reply(), err
}

// An order compares a search's matches. No two versions are equal in one.
type order func(a, b *rules.Item) int

func oldestFirst(a, b *rules.Item) int {
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Type, b.Type))
}

func byRecord(a, b *rules.Item) int {
	return cmp.Or(cmp.Compare(a.Record, b.Record), oldestFirst(a, b))
}

// readOrder reads _sort. It returns nil if the route's own order stands.
func readOrder(query url.Values, lenient bool) (order, error) {
	switch by, err := rules.One(query, SortParameter.Name); {
	case !query.Has(SortParameter.Name):
		return nil, nil
	case by == "_lastUpdated":
		return oldestFirst, nil
	case by == "-_lastUpdated":
		return func(a, b *rules.Item) int { return oldestFirst(b, a) }, nil
	case lenient:
		query.Del(SortParameter.Name)
		return nil, nil
	default:
		return nil, cmp.Or(err, rules.Refuse(rules.BadParameter, "the parameter _sort must be _lastUpdated or -_lastUpdated, not %s", schemas.Quote(by)))
	}
}

// listPlainly rewrites the patients as bare numbers, so that a link to a search
// of a thousand still fits in a request line.
func listPlainly(query url.Values, patients []nhs.Number) {
	numbers := make([]string, len(patients))
	for i, patient := range patients {
		numbers[i] = string(patient)
	}
	for _, name := range PatientsParameter.Aliases {
		query.Del(name)
	}
	query.Set(PatientsParameter.Name, strings.Join(numbers, ","))
}

// cutPage returns one page of the matches, which come from the records with the
// keys, and links to the next. It pages by position and not by offset, so a change
// to one match moves no other.
func cutPage(b *Bundle, p Page, keys []string, matches []*rules.Item, order order) ([]*rules.Item, error) {
	if p.After != nil {
		after := records.Items([]repository.Version{*p.After})[0]
		// Another search's cursor could skip matches, or tell of other patients.
		if !slices.Contains(keys, after.Record) {
			return nil, ErrCursor
		}
		matches = slices.DeleteFunc(matches, func(it *rules.Item) bool { return order(it, after) <= 0 })
	}
	if len(matches) > p.Count {
		matches = matches[:p.Count]
		last := matches[p.Count-1]
		b.Next(&repository.Version{Ref: last.Ref, Number: last.Version})
	}
	return matches, nil
}
