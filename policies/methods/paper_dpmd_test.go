package methods

import (
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

// Samples of N(m, c^2) with the weights exp(g a) are fitted by N(m + g c^2, c^2).
func TestDPMDTakesOneMirrorStep(t *testing.T) {
	for name, g := range map[string]float64{"sloping Q": 2, "constant Q": 0} {
		t.Run(name, func(t *testing.T) {
			b := newBandit(t, "dpmd", 1, 1200, map[string]any{"noise_scale": 1, "squash": "erf", "sampler_steps": 64})
			b.only(func(u *Update) {
				fit := residual(b.algorithm.(*dpmd).residual)
				u.Minimize("actor_loss", fit.weighted(u, u.Observation, u.Latent, Exp(MulScalar(u.Latent, g))), "actor")
			})
			b.train(normalLatents(-0.2, 0.5))
			_, latents := b.act(policies.ActorOptions{Mode: "sample"})
			wantMoments(t, latents, -0.2+g*0.25, 0.5, 0.04)
		})
	}
}

func TestDPMDClimbsWithoutSelection(t *testing.T) { wantClimbs(t, "dpmd", 1000) }
