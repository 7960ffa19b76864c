package nodes_test

import (
	"runtime"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/replay"
	"github.com/stride-rl/stride/nodes/sim"
)

func TestMemoryIsFlatOnceReplayIsFull(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes 200,000 steps")
	}
	robot, store, learner := sim.DefaultConfig(), replay.DefaultConfig(), critic.DefaultConfig()
	robot.Task, store.Capacity = "pendulum", 5000
	learner.Method, learner.Steps, learner.Threads, learner.EvalEpisodes = "sac", 200_000, 1, 0
	learner.Settings = map[string]any{"hidden": "8", "batch": "8", "updates_per_step": "0.004", "publish_every": "250"}
	var heap []uint64
	scales := Node("scales", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.ProgressTopic, nodes.Inline, func(p *msgs.Progress) error {
			if p.Steps == 90_000 || p.Steps == 190_000 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				heap = append(heap, stats.HeapAlloc)
			}
			return nil
		})
	})
	g := Build(t, nodes.Options{},
		nodes.Entry{Type: sim.Type, Config: robot}, nodes.Entry{Type: policy.Type}, nodes.Entry{Type: guard.Type},
		nodes.Entry{Type: replay.Type, Config: store}, nodes.Entry{Type: critic.Type, Config: learner}, scales)
	if err := g.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	if heap[1] > heap[0]+200_000 {
		t.Errorf("100,000 steps took the heap from %d to %d bytes", heap[0], heap[1])
	}
}
