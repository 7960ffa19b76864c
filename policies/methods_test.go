package policies_test

import (
	"cmp"
	"testing"

	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// This is the table in docs/guides/feedback-and-steering.md.
func TestEveryMethodsPolicyCanBeSteered(t *testing.T) {
	want := map[string]policies.Mix{"sac": policies.MixGaussians, "ppo": policies.MixGaussians}
	for _, name := range []string{"bc", "sdpo", "upo", "awm", "ram", "qam", "qflow"} {
		want[name] = policies.MixVelocities
	}
	for _, method := range methods.All() {
		p := exportable(t, method.Name, nil)
		blend := map[string]*policies.Policy{"a": p, "b": p}
		m, err := policies.NewMixer(policies.Steering{Blend: blend}, policies.ActorOptions{})
		if err != nil {
			t.Fatalf("%s: %v", method.Name, err)
		}
		err = m.Act(make([]float32, p.Spec.Observation.Size()), make([]float32, len(m.Latent())))
		wantMix := cmp.Or(want[method.Name], policies.MixOutputs)
		if disagreed, _ := m.Disagreements(); err != nil || disagreed > 0 || m.Mix() != wantMix {
			t.Errorf("%s mixes %s, and disagrees with itself %d times: %v", method.Name, m.Mix(), disagreed, err)
		}
		m.Close()
	}
}
