package methods

import (
	"math/rand/v2"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

// walks draws, with repeats, from 40 episodes of 50 steps. A reward sees the step's place and whether it is the last.
func walks(reward func(random *rand.Rand, x float32, last bool) float32) func(*msgs.Batch) error {
	return func(b *msgs.Batch) error {
		choice := rand.New(rand.NewPCG(1, 1))
		for row := range b.Rows {
			step := choice.Uint64N(2000)
			random, last := rand.New(rand.NewPCG(step, 2)), step%50 == 49
			x := float32(step%50)/50 + float32(step/50)/7
			b.Observation[row], b.Next[row], b.Action[row], b.Valid[row] = x, x+0.02, 2*random.Float32()-1, 1
			if b.Reward[row], b.Discount[row] = reward(random, x, last), b.Gamma; last {
				b.Discount[row] = 0
			}
		}
		return nil
	}
}

func TestRewardsThatAreOnlyNoiseAreIgnored(t *testing.T) {
	indicator := func(holds bool) float32 { return map[bool]float32{true: 1}[holds] }
	noise := func(r *rand.Rand, _ float32, _ bool) float32 { return r.Float32() }
	for name, c := range map[string]struct {
		reward  func(r *rand.Rand, x float32, last bool) float32
		scale   any
		ignored bool
	}{
		"dense noise":  {reward: noise, ignored: true},
		"insisted on":  {reward: noise, scale: 1},
		"noisy":        {reward: func(r *rand.Rand, x float32, _ bool) float32 { return x + 10*r.Float32() }},
		"constant":     {reward: func(*rand.Rand, float32, bool) float32 { return 1 }},
		"at a success": {reward: func(_ *rand.Rand, _ float32, last bool) float32 { return indicator(last) }},
		"sparse noise": {
			reward:  func(r *rand.Rand, _ float32, _ bool) float32 { return indicator(r.IntN(50) == 0) },
			ignored: true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			setup := Setup{Method: "bc", Spec: boxSpec(1, 1), Settings: map[string]any{"hidden": "8"}}
			setup.From, setup.Method, setup.Settings = newLearner(t, setup).Policy(), "ram", map[string]any{}
			if c.scale != nil {
				setup.Settings["reward_scale"] = c.scale
			}
			l, want := newLearner(t, setup), ""
			if c.ignored {
				want = "do not depend on what the robot did"
			}
			statistics := msgs.Statistics{RewardStd: 1, Terminations: 40, Successes: 40}
			wantWarning(t, fit(t, l, statistics, walks(c.reward)), want)

			resumed := newLearner(t, setup)
			if err := resumed.Restore(l.Checkpoint()); err != nil {
				t.Fatal(err)
			}
			if trust := resumed.trust(10_000); (trust == 0) != c.ignored {
				t.Errorf("after a resume, the critics have a trust of %v", trust)
			}
		})
	}
}
