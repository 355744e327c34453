package rest

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// metrics are labelled only with the server's own words, never with anything
// from a request.
type metrics struct {
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
}

func newMetrics(r prometheus.Registerer) *metrics {
	auto := promauto.With(r)
	return &metrics{
		requests: auto.NewCounterVec(prometheus.CounterOpts{
			Name: "raflag_requests_total", Help: "Requests answered.",
		}, []string{"api", "method", "route", "status"}),
		durations: auto.NewHistogramVec(prometheus.HistogramOpts{
			Name: "raflag_request_duration_seconds", Help: "Time taken to answer a request.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 15),
		}, []string{"api", "method", "route"}),
	}
}

func (m *metrics) observe(a *API, rt *Route, status int, took time.Duration) {
	m.requests.WithLabelValues(a.Name, rt.Method, rt.Path, strconv.Itoa(status)).Inc()
	m.durations.WithLabelValues(a.Name, rt.Method, rt.Path).Observe(took.Seconds())
}
