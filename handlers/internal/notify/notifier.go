package notify

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"raflag/repository"
)

// Config is what a [Notifier] is made from.
type Config struct {
	Register *Register
	History  *repository.Repository
	// Types are all that any criteria can select.
	Types []string
	Allow AllowList
	// Lapse returns why a subscription's owner has lost the right to it, or "".
	Lapse func(*Subscription) string
	// Elsewhere returns the DataRef to send for a version that could not be found
	// at the subscription's usual DataRef. It returns "" for any other version.
	Elsewhere func(*Subscription, *repository.Version) string
	// Disclosing is told of each notification about a patient, before it is sent.
	Disclosing func(*Subscription, *Change)

	Log     *slog.Logger
	Now     func() time.Time
	Metrics prometheus.Registerer
}

// A Notifier delivers notifications, whenever it is this server's turn.
type Notifier struct {
	Config
	timing  timing
	client  *http.Client
	metrics *metrics
}

// timing is apart so that tests can hurry it.
type timing struct {
	renew, standDown, takeOver time.Duration // of the lease
	// tick is how often the lease is tried, progress is saved, and a database
	// that has failed is tried again.
	tick time.Duration
	// gather is the pause between readings of the feed. It delays notifications,
	// and saves the database a round trip for every commit.
	gather                 time.Duration
	firstRetry, worstRetry time.Duration
}

// New returns a Notifier, which does nothing until it is run.
func New(c Config) *Notifier {
	return &Notifier{Config: c, client: newClient(), metrics: newMetrics(c.Metrics), timing: timing{
		renew: 2 * time.Second, standDown: 7 * time.Second, takeOver: 8 * time.Second,
		tick: time.Second, gather: 40 * time.Millisecond,
		firstRetry: 250 * time.Millisecond, worstRetry: 15 * time.Second,
	}}
}

// handOverTime bounds each of the last writes of a server that is stopping.
const handOverTime = time.Second

// Run delivers until ctx ends, and returns once all its work has stopped. A
// server that may call no endpoint leaves the job to the others.
func (n *Notifier) Run(ctx context.Context) {
	if len(n.Allow) == 0 {
		return
	}
	defer n.client.CloseIdleConnections()
	lease := newLease(n.Register.state, n.timing)
	for running := true; running; running = sleep(ctx, n.timing.tick) {
		n.report(ctx, lease.hold(ctx, func(held context.Context) {
			d := newDelivery(held, n)
			n.report(held, d.run(held))
			if ctx.Err() != nil {
				n.handOver(ctx, d.save)
			}
		}))
	}
	n.handOver(ctx, lease.release)
}

// handOver takes a step that spares the next deliverer some waiting or repeating.
func (n *Notifier) handOver(ctx context.Context, step func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), handOverTime)
	defer cancel()
	n.report(ctx, step(ctx))
}

// report logs a failure of the database, unless the work was being stopped.
func (n *Notifier) report(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		n.metrics.storeFailures.Inc()
		n.Log.Warn("notifications are waiting for the database", "error", err)
	}
}
