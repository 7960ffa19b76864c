package policy_test

import (
	"slices"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

func TestChunksArePlannedAgainFromTheLastObservations(t *testing.T) {
	settings := map[string]any{"hidden": "8", "chunk": 4, "replan": 3, "history": 2}
	learner, err := methods.NewLearner(methods.Setup{Method: "sac", Settings: settings, Spec: arm("a")})
	if err != nil {
		t.Fatal(err)
	}
	defer learner.Close()
	p := learner.Policy()
	actor, err := policies.NewActor(p, policies.ActorOptions{Mode: "centre"})
	if err != nil {
		t.Fatal(err)
	}
	defer actor.Close()
	var r rig
	var commands *nodes.Publisher[msgs.Command]
	guard := Node("guard", func(s *nodes.Setup) { commands = nodes.Advertise(s, nodes.CommandTopic) })
	acting := nodes.Entry{Type: policy.Type, Config: saved(t, p)}
	Start(t, nodes.Options{RealTime: true}, r.entry(arm("a")), guard, acting)

	// An operator has tick 4, the guard stops the robot on tick 6, and an episode starts at tick 9.
	executed := map[int]msgs.Source{4: msgs.SourceOperator, 6: msgs.SourceGuard}
	chunk := make([]float32, 4)
	for tick, place := range []int{0, 1, 2, 0, 1, 0, 1, 0, 1, 0, 1} {
		now, first := float32(tick+1), tick == 0 || tick == 9
		before := now - 1
		if first {
			before = now
		}
		if place == 0 {
			if err := actor.Act([]float32{now, before}, chunk); err != nil {
				t.Fatal(err)
			}
		}
		if got := r.act(first, now).Values; !slices.Equal(got, chunk[place:place+1]) {
			t.Errorf("tick %d: got %v, want action %d of %v", tick, got, place, chunk)
		}
		source, overridden := executed[tick]
		if !overridden {
			source = msgs.SourcePolicy
		}
		commands.Publish(&msgs.Command{Source: source})
	}
}
