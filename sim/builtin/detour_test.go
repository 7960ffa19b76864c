package builtin

import (
	"testing"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

func TestDetourIsHonest(t *testing.T) {
	env := new(detour)
	random, err := sim.Evaluate(t.Context(), env, sim.Random(env.Spec()), 2000, 0)
	if err != nil || random.SuccessRate >= 0.05 {
		t.Errorf("random actions: %+v, %v", random, err)
	}
	demonstrate, err := sim.Demonstrate(env)
	if err != nil {
		t.Fatal(err)
	}
	lowest, highest := 1.0, 0.0
	for seed := range uint64(100) {
		score, err := sim.Evaluate(t.Context(), env, demonstrate, 100, seed)
		if err != nil {
			t.Fatal(err)
		}
		lowest, highest = min(lowest, score.SuccessRate), max(highest, score.SuccessRate)
	}
	t.Logf("random %+v; demonstrator %.2f to %.2f", random, lowest, highest)
	if lowest < 0.4 || highest > 0.65 {
		t.Errorf("the demonstrator succeeds in %.2f to %.2f of 100 episodes", lowest, highest)
	}
}

func TestDemonstrationsMixEveryEnding(t *testing.T) {
	var successes, collisions, timeouts, goodSteps int
	score, err := sim.Record(t.Context(), new(detour), sim.Recording{Episodes: 2000}, func(s *msgs.Step) error {
		switch {
		case s.Success:
			successes++
			goodSteps += int(s.Sequence) + 1
		case s.Terminated:
			collisions++
		case s.Truncated:
			timeouts++
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	length := goodSteps / successes
	t.Logf("%+v: %d collisions, %d timeouts, %d steps to succeed", score, collisions, timeouts, length)
	if collisions < 300 || timeouts < 300 || length < 20 || length > 30 {
		t.Error("want many of each failure, and 20 to 30 steps to succeed")
	}
}
