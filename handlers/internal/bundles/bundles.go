// Package bundles serves batches and transactions. Each entry is a request of its
// own, which goes through the same router and the same checks as any other.
package bundles

import (
	"net/http"
	"regexp"
	"time"

	"raflag/handlers/internal/limit"
	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// The limits on a batch or a transaction.
const (
	maxEntries = 1000
	// MaxBytes bounds its body.
	MaxBytes = 4 << 20
	// maxReplyBytes bounds the resources in its reply.
	maxReplyBytes = 16 << 20
	// maxTime replaces the server's time limits.
	maxTime = 2 * time.Minute
	// maxEntriesInHand is shared by all of them.
	maxEntriesInHand = 4 * maxEntries
)

// A Server is the part of [rest.Server] that runs one request inside another.
type Server interface {
	Nest(outer *rest.Call, r *http.Request, resource *schemas.Element) *rest.Call
	AdmitNested(*rest.Call) error
	Refuse(*rest.Call, error) (rest.Reply, rules.Reason)
	LogAccess(c *rest.Call, status int, reason rules.Reason)
}

// A Runner runs the Bundles of one server.
type Runner struct {
	server Server
	inHand *limit.Pool
}

// NewRunner returns a server's Runner.
func NewRunner(server Server) *Runner { return &Runner{server, limit.NewPool(maxEntriesInHand)} }

// A Transact serves a transaction. [Transactions.Serve] is one.
type Transact func(c *rest.Call, bundle *schemas.Element) (rest.Reply, error)

// Route takes a batch at an API's base, and a transaction too unless transact is nil.
func (r *Runner) Route(transact Transact) rest.Route {
	route := rest.Route{
		Method: http.MethodPost, Summary: "Run a batch", Takes: []string{"Bundle"}, BodyLimit: MaxBytes, Interaction: rest.Batch,
	}
	kinds := "batch"
	if transact != nil {
		route.Summary, route.Interaction, kinds = "Run a transaction or a batch", rest.Transaction, "transaction or batch"
	}
	route.Serve = func(c *rest.Call) (rest.Reply, error) {
		bundle, problems, err := readBundle(&c.Body)
		if err != nil {
			return rest.Reply{}, err
		}
		c.AllowTime(maxTime)
		if err := c.Shares.Await(c.Context, r.inHand, len(bundle.All("entry"))); err != nil {
			return rest.Reply{}, err
		}
		switch kind := bundle.Text("type"); {
		case kind == "batch":
			c.Context = limit.WithAllowance(c.Context)
			return batch(r.server, c, bundle, problems)
		case kind != "transaction" || transact == nil:
			return rest.Reply{}, rules.RefuseAt(rules.BadRequest, "Bundle.type", "must be %s, not %s", kinds, schemas.Quote(kind))
		case len(problems) > 0:
			return rest.Reply{}, problems[0]
		}
		return transact(c, bundle)
	}
	return route
}

var inEntryResource = regexp.MustCompile(`^Bundle\.entry\[\d+\]\.resource\b`)

// readBundle reads on past the problems that lie within entries' resources, since
// in a batch each of those fails only its own entry.
func readBundle(body *rest.Body) (*schemas.Element, []*schemas.Error, error) {
	bundle, problems, err := body.ResourceWithProblems()
	if err != nil {
		return nil, nil, err
	}
	for _, problem := range problems {
		if bundle == nil || len(problems) >= schemas.MaxProblems || !inEntryResource.MatchString(problem.Path) {
			return nil, nil, problem
		}
	}
	if err := rules.ExpectType(bundle, "Bundle"); err != nil {
		return nil, nil, err
	}
	if err := schemas.Meets(bundle, schemas.Forbid("implicitRules", "entry.modifierExtension", "entry.request.modifierExtension")); err != nil {
		return nil, nil, err
	}
	if n := len(bundle.All("entry")); n > maxEntries {
		return nil, nil, rules.RefuseAt(rules.TooLarge, "Bundle.entry", "has %d entries, which is over the limit of %d", n, maxEntries)
	}
	body.Keep(bundle, problems)
	return bundle, problems, nil
}
