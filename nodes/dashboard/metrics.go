package dashboard

import (
	"cmp"
	"net/http"
	"reflect"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/stride-rl/stride/msgs"
)

const (
	gauge   = prometheus.GaugeValue
	counter = prometheus.CounterValue
)

func (n *node) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		n.latency.histogram,
		collector{n},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector reads the graph's counters when Prometheus asks.
type collector struct{ *node }

// Describe describes nothing, as which metrics there are depends on which nodes have spoken.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := scrape(out)
	c.collectGraph(s)
	c.collectRobot(s)
	for _, line := range c.curves.newest() {
		s.add(gauge, "learner_updates", "Updates at the newest line of metrics.",
			float64(line.Updates), "kind", line.Kind)
		for name, value := range line.Values {
			s.add(gauge, "learner_metric", "The newest line of the run's metrics.",
				value, "kind", line.Kind, "name", name)
		}
	}
	s.add(gauge, "dashboard_viewers", "Open pages.", float64(c.viewers.Load()))
}

func (c collector) collectGraph(s scrape) {
	graph := c.setup.Graph()
	for _, node := range graph.Nodes() {
		s.add(gauge, "node_up", "Whether a node is running.", oneIf(node.State == "running"), "node", node.Name)
		s.add(counter, "node_restarts_total", "Respawns of a node.", float64(node.Restarts), "node", node.Name)
	}
	for _, topic := range graph.Topics() {
		s.add(counter, "topic_messages_total", "Messages published.", float64(topic.Messages), "topic", topic.Name)
		s.add(counter, "topic_dropped_total", "Messages that a subscriber never saw.",
			float64(topic.Dropped), "topic", topic.Name)
	}
	for _, param := range graph.Params() {
		if v := reflect.ValueOf(param.Value); v.CanFloat() || v.CanInt() || v.CanUint() {
			value := v.Convert(reflect.TypeFor[float64]()).Float()
			s.add(gauge, "parameter", "A numeric live parameter.", value, "name", param.Name)
		}
	}
	faults := cmp.Or(c.live.faults.Load(), new(msgs.Faults))
	s.add(gauge, "faults", "Reasons why no robot may move.", float64(len(faults.Causes)))
}

func (c collector) collectRobot(s scrape) {
	guard := c.live.guard.Load()
	if guard == nil {
		return
	}
	s.add(gauge, "guard_armed", "Whether the guard is armed.", oneIf(guard.Armed))
	s.add(gauge, "guard_estop", "Whether the e-stop is pressed.", oneIf(guard.EStop))
	s.add(gauge, "guard_takeover", "Whether an operator is driving.", oneIf(guard.Takeover))
	s.add(counter, "guard_stops_total", "Times that the guard was disarmed.", float64(guard.Stops))
	s.add(counter, "guard_limited_total", "Commands changed by a bound or a rate limit.", float64(guard.Limited))
	progress := c.live.progress.get()
	s.add(counter, "steps_total", "Steps of the robot, without scripted demonstrations.", float64(progress.Steps))
	s.add(counter, "episodes_total", "Finished episodes, without scripted demonstrations.", float64(progress.Episodes))
	s.add(counter, "missed_ticks_total", "Ticks that the real-time clock had to skip.", float64(progress.Missed))
	weights := c.live.command.get().Weights
	s.add(gauge, "weights", "The number of the weights behind the newest command.", float64(weights))
}

// scrape takes the samples of one request.
type scrape chan<- prometheus.Metric

// add takes its labels as names and values in turn.
func (s scrape) add(kind prometheus.ValueType, name, help string, value float64, labels ...string) {
	named := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		named[labels[i]] = labels[i+1]
	}
	description := prometheus.NewDesc("stride_"+name, help, nil, named)
	metric, err := prometheus.NewConstMetric(description, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	s <- metric
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
