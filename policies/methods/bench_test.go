package methods

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// boxSpec has unbounded observations and actions in [-1, 1].
func boxSpec(observations, actions int) msgs.Spec {
	return msgs.Spec{
		Observation: msgs.Fields{{Name: "state", Shape: []int{observations}, Type: msgs.Float32}},
		Action: msgs.Fields{{
			Name: "action", Shape: []int{actions}, Type: msgs.Float32,
			Low: slices.Repeat([]float32{-1}, actions), High: slices.Repeat([]float32{1}, actions),
		}},
	}
}

func newLearner(t testing.TB, setup Setup) *Learner {
	t.Helper()
	l, err := NewLearner(setup)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	return l
}

func newActor(t testing.TB, p *policies.Policy, options policies.ActorOptions) *policies.Actor {
	t.Helper()
	actor, err := policies.NewActor(p, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(actor.Close)
	return actor
}

// randomBatch is a batch of the learner's shape, filled with values in [-1, 1].
func randomBatch(l *Learner, seed uint64) *msgs.Batch {
	rng := rand.New(rand.NewPCG(seed, 1))
	batch := msgs.NewBatch(l.setup.Spec, l.Plan().Batch)
	if l.Plan().Rollout > 0 {
		batch.Latent, batch.Ended = make([]float32, len(batch.Action)), make([]float32, batch.Rows)
	}
	for _, values := range [][]float32{batch.Observation, batch.Action, batch.Reward, batch.Next, batch.Latent} {
		for i := range values {
			values[i] = 2*rng.Float32() - 1
		}
	}
	for i := range batch.Valid {
		batch.Valid[i] = 1
	}
	for i := range batch.Discount {
		batch.Discount[i] = batch.Gamma
	}
	return batch
}

func BenchmarkUpdate(b *testing.B) {
	run := func(name, method string, settings map[string]any) {
		b.Run(name, func(b *testing.B) {
			l := newLearner(b, Setup{Method: method, Settings: settings, Spec: boxSpec(17, 6)})
			batch := randomBatch(l, 0)
			for b.Loop() {
				if err := l.Update(batch); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(l.FLOPs())*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
		})
	}
	for _, m := range All() {
		run(m.Name+"/default", m.Name, nil)
	}
	for _, method := range []string{"sac", "fql"} {
		for _, hidden := range []string{"64,64", "256,256", "512,512,512,512"} {
			run(fmt.Sprintf("%s/%s", method, hidden), method, map[string]any{"preset": "paper", "hidden": hidden})
		}
	}
}

func BenchmarkAct(b *testing.B) {
	for _, hidden := range []string{"64,64", "256,256", "512,512,512,512"} {
		b.Run(hidden, func(b *testing.B) {
			l := newLearner(b, Setup{Method: "fql", Settings: map[string]any{"hidden": hidden}, Spec: boxSpec(17, 6)})
			actor := newActor(b, l.Policy(), policies.ActorOptions{})
			observation, action := make([]float32, 17), make([]float32, 6)
			b.ReportAllocs()
			for b.Loop() {
				if err := actor.Act(observation, action); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
