package twiin

import (
	"cmp"
	"context"
	"iter"
	"net/http"
	"net/url"
	"strconv"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/twiin"
)

// leastScan is the fewest Tasks to read at once in search of a rare match.
const leastScan = 500

func searchRoute(store repository.Reader) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: "/Task", Summary: "Search every sender's Tasks, in the order in which they last changed",
		Resource: "Task", Interaction: rest.Search, Guard: rest.Scopes{rest.SystemRead},
		Serve: func(c *rest.Call) (rest.Reply, error) { return searchTasks(c, store) },
		Parameters: []rest.Parameter{
			identifierParameter,
			{Name: "sender", Kind: "token", About: "The true sender: the code of the Task's tag in " + twiin.SenderSystem},
			{Name: "_tag", Kind: "token", About: "The same as sender"},
			{Name: "status", Kind: "token", About: "requested or cancelled"},
			{Name: "_sort", Kind: "string", About: "_lastUpdated, which is the only order"},
			searches.IDParameter, searches.LastUpdatedParameter, searches.CountParameter, searches.CursorParameter,
		},
	}
}

// searchTasks answers with a page that ends at its count or at
// [repository.PageBytes].
func searchTasks(c *rest.Call, store repository.Reader) (rest.Reply, error) {
	search, searchErr := twiin.ParseSearch(c.Query)
	selects, selectErr := searches.Selector(c.Query)
	p, pageErr := searches.ReadPage(c, store)
	if err := cmp.Or(searchErr, selectErr, pageErr, checkSort(c)); err != nil {
		return rest.Reply{}, err
	}
	if searches.CountOnly(c.Query) {
		p.After = nil
	}

	b := searches.NewBundle(c, "searchset", show)
	var (
		page  []repository.Version
		total int
	)
	for v, err := range candidates(c.Context, store, search.Find, p) {
		if err != nil {
			return rest.Reply{}, err
		}
		if task := records.Items([]repository.Version{v})[0]; !search.Matches(task) || !selects(task) {
			continue
		}
		total++
		if searches.CountOnly(c.Query) {
			continue
		}
		// The next link is added only once a further match is found, so no page is empty.
		if repository.Full(page, p.Count) {
			b.Next(&page[len(page)-1])
			break
		}
		page = append(page, v)
	}
	if searches.CountOnly(c.Query) || p.After == nil && total == len(page) {
		b.Set("total", strconv.Itoa(total))
	}
	err := b.Results("match", "", records.Items(page))
	return b.Reply(), err
}

func checkSort(c *rest.Call) error {
	by, err := rules.One(c.Query, "_sort")
	if by == "" || by == "_lastUpdated" {
		return err
	}
	return searches.Ignore(c, url.Values{"_sort": {by}})
}

// candidates yields the Tasks that the index finds, from the start of a page on.
// It holds [repository.PageBytes] of them at a time.
func candidates(ctx context.Context, store repository.Reader, find rules.Find, p searches.Page) iter.Seq2[repository.Version, error] {
	return func(yield func(repository.Version, error) bool) {
		q := repository.Query{Type: find.Type, Terms: find.Terms, From: find.From, To: find.To, Limit: p.Count + 1, MaxBytes: repository.PageBytes}
		for after := p.After; ; q.Limit = max(q.Limit, leastScan) {
			if after != nil && !after.Index.Start.Before(q.From) {
				q.From, q.AfterID = after.Index.Start, after.ID
			}
			found, err := store.Find(ctx, q)
			if err != nil {
				yield(repository.Version{}, err)
				return
			}
			for _, v := range found {
				if !yield(v, nil) {
					return
				}
			}
			if !repository.Full(found, q.Limit) {
				return
			}
			after = &found[len(found)-1]
		}
	}
}
