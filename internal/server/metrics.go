package server

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"cairn/internal/base/version"
	"cairn/internal/server/budget"
	"cairn/internal/server/engine"
)

// metrics are listed in docs/operations.md. No label comes from a client, so they cannot multiply.
type metrics struct {
	registry       *prometheus.Registry
	calls, commits *prometheus.CounterVec
	open           *prometheus.GaugeVec
	seconds        *prometheus.HistogramVec
	pageBytes      prometheus.Counter
}

func newMetrics(d *database, memory, connections, tracked *budget.Pool) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), databaseCollector{d})
	add := promauto.With(registry)
	add.NewGauge(prometheus.GaugeOpts{Name: "cairn_build_info", Help: "The server's version.", ConstLabels: prometheus.Labels{"version": version.String()}}).Set(1)
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "cairn_call_memory_bytes", Help: "What calls hold of --call-memory."}, func() float64 { return float64(memory.Held()) })
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "cairn_connections", Help: "What users hold of --max-connections."}, func() float64 { return float64(connections.Held()) })
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "cairn_tracked_pages", Help: "What sessions hold of --tracked-pages."}, func() float64 { return float64(tracked.Held()) })
	return &metrics{
		registry: registry,
		calls:    add.NewCounterVec(prometheus.CounterOpts{Name: "cairn_calls_total", Help: "Calls that have ended or were refused."}, []string{"method", "code"}),
		commits:  add.NewCounterVec(prometheus.CounterOpts{Name: "cairn_commits_total", Help: "Commits sent by sessions."}, []string{"outcome"}),
		open:     add.NewGaugeVec(prometheus.GaugeOpts{Name: "cairn_open_calls", Help: "Calls in progress. Each client has one Session."}, []string{"method"}),
		seconds: add.NewHistogramVec(prometheus.HistogramOpts{
			Name: "cairn_call_seconds", Help: "How long calls lasted.", Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}, []string{"method"}),
		pageBytes: add.NewCounter(prometheus.CounterOpts{Name: "cairn_page_bytes_total", Help: "Pages sent, as packed."}),
	}
}

// begin counts a call as open, and returns the function that counts its end.
func (m *metrics) begin(method string) (finish func(code string) time.Duration) {
	began, open := time.Now(), m.open.WithLabelValues(method)
	open.Inc()
	return func(code string) time.Duration {
		took := time.Since(began)
		open.Dec()
		m.calls.WithLabelValues(method, code).Inc()
		m.seconds.WithLabelValues(method).Observe(took.Seconds())
		return took
	}
}

func (m *metrics) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	return mux
}

var (
	readyDesc    = prometheus.NewDesc("cairn_ready", "1 if the server can reach its database.", nil, nil)
	revisionDesc = prometheus.NewDesc("cairn_revision", "The database's revision.", nil, nil)
	layersDesc   = prometheus.NewDesc("cairn_layers", "The number of layers.", nil, nil)
	featuresDesc = prometheus.NewDesc("cairn_features", "The number of features.", nil, nil)
	hotDesc      = prometheus.NewDesc("cairn_page_cache_requests_total", "Requests to the pages kept in memory.", []string{"result"}, nil)
)

// A databaseCollector reads the engine at each scrape.
type databaseCollector struct{ database *database }

func (databaseCollector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{readyDesc, revisionDesc, layersDesc, featuresDesc, hotDesc} {
		out <- desc
	}
}

func (c databaseCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value)
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	err := c.database.use(ctx, func(e *engine.Engine) error {
		hot := e.HotPages()
		out <- prometheus.MustNewConstMetric(hotDesc, prometheus.CounterValue, float64(hot.Hits), "hit")
		out <- prometheus.MustNewConstMetric(hotDesc, prometheus.CounterValue, float64(hot.Misses), "miss")
		catalog, err := e.Catalog(ctx)
		if err != nil {
			return err
		}
		var features int64
		for _, layer := range catalog.Layers {
			features += layer.Features
		}
		gauge(revisionDesc, float64(catalog.Revision))
		gauge(layersDesc, float64(len(catalog.Layers)))
		gauge(featuresDesc, float64(features))
		return nil
	})
	if err != nil {
		gauge(readyDesc, 0)
	} else {
		gauge(readyDesc, 1)
	}
}
