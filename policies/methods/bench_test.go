package methods

import (
	"fmt"
	"testing"

	"github.com/stride-rl/stride/policies"
)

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
