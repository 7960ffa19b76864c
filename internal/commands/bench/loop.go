package bench

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
	"github.com/stride-rl/stride/policies"
)

// LoopOptions say what Loop measures.
type LoopOptions struct {
	Method   string
	Settings map[string]any
	Device   string
	Policy   string // a further one to time, with learning off
	// Cameras makes it a 30 Hz loop with two MJPEG cameras of 640x480.
	Cameras  bool
	Duration time.Duration // of each of its three parts
	Progress io.Writer
}

// LoopResult compares three loops, run one after the other.
type LoopResult struct {
	Empty    LoopTiming  `json:"empty"`
	Idle     LoopTiming  `json:"learning_off"`
	Learning LoopTiming  `json:"learning"`
	Policy   *LoopTiming `json:"policy,omitempty"`
	// Updates and Swaps are what the learner did, and how many of its weights the policy acted with.
	Updates int `json:"updates"`
	Swaps   int `json:"swaps"`
	// Allocs counts the allocations made on the tick's goroutine in a further second of learning.
	Allocs int64 `json:"allocs"`
	// Priority and LockedMemory are "yes", or say why not.
	Priority     string `json:"priority"`
	LockedMemory string `json:"locked_memory"`
}

// LoopTiming is how one loop kept time. Latency runs from an observation to its command.
type LoopTiming struct {
	Ticks         int     `json:"ticks"`
	MissedPercent float64 `json:"missed_percent"`
	MedianUS      float64 `json:"median_us,omitempty"`
	P99US         float64 `json:"p99_us,omitempty"`
	MaxUS         float64 `json:"max_us,omitempty"`
}

// Loop runs an empty loop, the real-time graph with learning off, and the same graph while its
// critic trains flat out.
func Loop(ctx context.Context, o LoopOptions) (result LoopResult, err error) {
	settings := map[string]any{"warmup": int64(100), "updates_per_step": 1000.0}
	maps.Copy(settings, o.Settings)
	task, spec := loopTask(), new(lags).Spec()
	if o.Cameras {
		task, spec = filmedTask(), new(filmedLags).Spec()
	}
	rig, err := newRig(task, spec, o.Method, settings)
	if err != nil {
		return result, err
	}
	defer rig.remove()
	rig.device = o.Device
	ticks, settling := max(int(o.Duration.Seconds()*spec.Rate), 1), int(settlingSeconds*spec.Rate)

	fmt.Fprintf(o.Progress, "an empty loop, for %v\n", o.Duration)
	if err := emptyLoop(ctx, spec.Rate, ticks, &result); err != nil {
		return result, err
	}

	fmt.Fprintf(o.Progress, "the graph with learning off, for %v\n", o.Duration)
	idle := &timer{latencies: make([]time.Duration, 0, ticks), settling: settling}
	if err := rig.run(ctx, nodes.Options{RealTime: true}, probe(idle.subscribe)); err != nil {
		return result, err
	}
	result.Idle = idle.timing()

	if o.Policy != "" {
		fmt.Fprintf(o.Progress, "the graph with %s, for %v\n", o.Policy, o.Duration)
		other, timed := *rig, &timer{latencies: make([]time.Duration, 0, ticks), settling: settling}
		other.policyFile = o.Policy
		if err := other.run(ctx, nodes.Options{RealTime: true}, probe(timed.subscribe)); err != nil {
			return result, err
		}
		result.Policy = new(timed.timing())
	}

	fmt.Fprintf(o.Progress, "the graph while it learns, for %v\n", o.Duration)
	learner := critic.DefaultConfig()
	learner.Method, learner.Settings, learner.From = o.Method, settings, rig.policyFile
	learner.Steps, learner.EvalEpisodes = math.MaxInt32, 0
	learner.Device = cmp.Or(o.Device, learner.Device)
	busy := &timer{latencies: make([]time.Duration, 0, ticks), settling: settling, learning: true}
	learning := nodes.Entry{Type: critic.Type, Config: learner}
	if err := rig.run(ctx, nodes.Options{RealTime: true}, probe(busy.subscribe), learning); err != nil {
		return result, err
	}
	result.Learning, result.Swaps, result.Allocs = busy.timing(), busy.swaps, busy.allocs
	newest, err := policies.Decode(busy.newest)
	if err != nil {
		return result, err
	}
	result.Updates = newest.Provenance.Updates
	return result, nil
}

func emptyLoop(ctx context.Context, rate float64, ticks int, result *LoopResult) error {
	grant := realtime.Enter()
	defer grant.Leave()
	result.Priority, result.LockedMemory = granted(grant.Priority), granted(grant.Memory)
	ticker := nodes.NewGraph(nodes.Options{RealTime: true}).Clock().NewTicker(time.Second / time.Duration(rate))
	for range ticks {
		if _, err := ticker.Wait(ctx); err != nil {
			return err
		}
	}
	result.Empty = LoopTiming{Ticks: ticks, MissedPercent: missedPercent(ticker.Missed(), ticks)}
	return nil
}

func granted(refusal error) string {
	if refusal != nil {
		return "no: " + refusal.Error()
	}
	return "yes"
}

func missedPercent(missed uint64, ran int) float64 {
	return 100 * float64(missed) / float64(int(missed)+ran)
}

// timer fills its latencies from the commands of a running graph.
type timer struct {
	learning  bool
	latencies []time.Duration
	settling  int // ticks that are still to be left out
	weights   uint64
	swaps     int
	missed    struct{ before, after uint64 }
	full      atomic.Bool

	newest []byte // the last weights published while it timed
	allocs int64
}

// settlingSeconds are left out at first, while caches and queues warm up.
const settlingSeconds = 0.2

func (t *timer) subscribe(s *nodes.Setup) {
	clock := s.Clock()
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, func(command *msgs.Command) error {
		t.add(command, clock.Now()-command.Time)
		return nil
	})
	nodes.Subscribe(s, nodes.ProgressTopic, nodes.Inline, func(progress *msgs.Progress) error {
		t.count(progress.Missed)
		return nil
	})
	nodes.Subscribe(s, nodes.WeightsTopic, nodes.Inline, func(weights *msgs.Weights) error {
		if !t.full.Load() {
			t.newest = append(t.newest[:0], weights.Policy...)
		}
		return nil
	}).Optional()
	nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Newest, func(*msgs.GuardStatus) error {
		if !t.full.Load() {
			return nil
		}
		if t.learning && s.Context().Err() == nil {
			t.allocs = tickAllocations(time.Second)
		}
		return nodes.ErrFinished
	})
}

// add is called on the tick. Safe commands come from the watchdog too, and answer no observation.
func (t *timer) add(command *msgs.Command, latency time.Duration) {
	const firstLearnt = 3 // after the starting policy, and the same one calibrated
	if command.Source == msgs.SourceGuard || t.learning && command.Weights < firstLearnt || t.full.Load() {
		return
	}
	if t.settling--; t.settling < 0 {
		t.latencies = append(t.latencies, latency)
		if command.Weights != t.weights {
			t.swaps++
		}
	}
	t.weights = command.Weights
}

func (t *timer) count(missed uint64) {
	switch {
	case t.full.Load():
	case len(t.latencies) == 0:
		t.missed.before = missed
	case len(t.latencies) >= cap(t.latencies):
		t.missed.after = missed
		t.full.Store(true)
	}
}

func (t *timer) timing() LoopTiming {
	slices.Sort(t.latencies)
	n := len(t.latencies)
	at := func(i int) float64 { return float64(t.latencies[i]) / float64(time.Microsecond) }
	return LoopTiming{n, missedPercent(t.missed.after-t.missed.before, n), at(n / 2), at(n * 99 / 100), at(n - 1)}
}
