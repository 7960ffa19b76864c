package player

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

func TestValuesFollowHistoryChunksAndTheUnitsOfRewards(t *testing.T) {
	x := msgs.Field{Name: "x", Shape: []int{1}, Type: msgs.Float32}
	push := msgs.Field{Name: "push", Shape: []int{1}, Type: msgs.Float32, Low: []float32{-100}, High: []float32{100}}
	spec := msgs.Spec{Observation: msgs.Fields{x}, Action: msgs.Fields{push}}
	// The critic is x + 10 (x - the last x) + the first push + 2 times the second.
	p := &policies.Policy{
		Spec: spec, Chunk: 2, Frame: policies.Frame{History: 2},
		Design:     policies.Design{Critic: &critics.Ensemble{Net: nn.MLP{Name: "critic", Out: 1}, Members: 1}},
		Provenance: policies.Provenance{Settings: map[string]any{"gamma": 0.75}},
		Tensors: map[string]nn.Tensor{
			policies.ObservationMean: {Shape: []int{1, 2}, Data: []float32{0, 0}},
			policies.ObservationStd:  {Shape: []int{1, 2}, Data: []float32{1, 1}},
			"critic/0/out/weight":    {Shape: []int{4, 1}, Data: []float32{1, 10, 100, 200}},
			"critic/0/out/bias":      {Shape: []int{1}, Data: []float32{0}},
			"reward/scale":           {Data: []float32{0.5}},
			"reward/offset":          {Data: []float32{3}},
		},
	}
	const length = valueRows + 2
	var steps []msgs.Step
	var want []float32
	for i := range length {
		x := float32(i)
		steps = append(steps, msgs.Step{Observation: []float32{x}, Action: []float32{x}})
		want = append(want, (x+10*min(x, 1)+x+2*min(x+1, length-1))/0.5+3/0.25)
	}
	got, err := Values(p, spec, steps)
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-5, 0)); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}

	// A critic that also reads 1000 times a secret, which is the number of the step.
	p.CriticOnly = msgs.Fields{{Name: "secret", Shape: []int{1}, Type: msgs.Float32, CriticOnly: true}}
	p.Tensors[policies.CriticOnlyMean] = nn.Tensor{Shape: []int{1, 1}, Data: []float32{0}}
	p.Tensors[policies.CriticOnlyStd] = nn.Tensor{Shape: []int{1, 1}, Data: []float32{2}}
	p.Tensors["critic/0/out/weight"] = nn.Tensor{Shape: []int{5, 1}, Data: []float32{2000, 1, 10, 100, 200}}
	if _, err := Values(p, spec, steps); err == nil {
		t.Error("steps without the secret were given values")
	}
	for i := range steps {
		steps[i].Observation = append(steps[i].Observation, float32(i))
		want[i] += 1000 * float32(i) / 0.5
	}
	got, err = Values(p, p.CriticSpec(), steps)
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-5, 0)); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}
