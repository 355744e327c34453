package notify

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"raflag/repository"
)

// metrics name no subscription: there can be thousands, and each shows its own
// error.
type metrics struct {
	attempts      *prometheus.CounterVec
	delays        prometheus.Histogram
	lag           prometheus.Gauge
	subscriptions *prometheus.GaugeVec
	storeFailures prometheus.Counter
}

func newMetrics(r prometheus.Registerer) *metrics {
	auto := promauto.With(r)
	m := &metrics{
		attempts: auto.NewCounterVec(prometheus.CounterOpts{
			Name: "raflag_notifications_total", Help: "Attempts to notify a subscriber.",
		}, []string{"result"}),
		delays: auto.NewHistogram(prometheus.HistogramOpts{
			Name: "raflag_notification_delay_seconds", Help: "Time from a commit to its receiver's answer.",
			Buckets: prometheus.ExponentialBuckets(0.008, 2, 16),
		}),
		lag: auto.NewGauge(prometheus.GaugeOpts{
			Name: "raflag_notification_lag_seconds", Help: "Age of the oldest commit that a subscriber may have yet to hear of.",
		}),
		subscriptions: auto.NewGaugeVec(prometheus.GaugeOpts{
			Name: "raflag_subscriptions", Help: "Subscriptions that this server is delivering.",
		}, []string{"state"}),
		storeFailures: auto.NewCounter(prometheus.CounterOpts{
			Name: "raflag_notification_store_failures_total", Help: "Times that delivery had to wait for the database.",
		}),
	}
	m.attempts.WithLabelValues("delivered")
	m.attempts.WithLabelValues("failed")
	m.show(census{})
	return m
}

func (m *metrics) delivered(delay time.Duration) {
	m.attempts.WithLabelValues("delivered").Inc()
	m.delays.Observe(delay.Seconds())
}

func (m *metrics) failed() { m.attempts.WithLabelValues("failed").Inc() }

// A census is the state of the subscribers at one moment.
type census struct {
	current, behind, failing float64
	lag                      time.Duration
}

func (m *metrics) show(c census) {
	m.subscriptions.WithLabelValues("current").Set(c.current)
	m.subscriptions.WithLabelValues("behind").Set(c.behind)
	m.subscriptions.WithLabelValues("failing").Set(c.failing)
	m.lag.Set(c.lag.Seconds())
}

func (d *delivery) census() (c census) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.Now()
	// A healthy reading of a quiet feed returns every feedWait, so only the time
	// beyond two such waits counts as lag.
	c.lag = max(0, time.Since(d.readAt)-2*feedWait)
	for _, s := range d.subscribers {
		switch {
		case !s.stored.Live(now):
			continue
		case s.failure != "":
			c.failing++
		case s.behind:
			c.behind++
		default:
			c.current++
		}
		if len(s.queue) > 0 {
			c.lag = max(c.lag, now.Sub(s.queue[0].time))
		} else if s.behind {
			c.lag = max(c.lag, now.Sub(s.at.Since)-repository.WatermarkLag)
		}
	}
	return c
}
