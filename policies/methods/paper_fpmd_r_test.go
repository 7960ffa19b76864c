package methods

import (
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

func newFPMDRBandit(t *testing.T, updates int, sample func(u *Update) (latent, weight *Node)) *bandit {
	t.Helper()
	settings := map[string]any{"noise_scale": 1, "sampler_steps": 64, "learning_rate": 1e-2}
	b := newBandit(t, "fpmd-r", 1, updates, settings)
	b.only(func(u *Update) {
		latent, weight := sample(u)
		fit := residual(b.algorithm.(*fpmdR).residual)
		u.Minimize("actor_loss", fit.weighted(u, u.Observation, latent, weight), "actor")
	})
	return b
}

// One exact mirror step from N(0, 1) with Q = -(a-1)^2 / 2 gives N(0.5, 0.5), and one Euler step its mean.
func TestFPMDRTakesOneMirrorStep(t *testing.T) {
	b := newFPMDRBandit(t, 1200, func(u *Update) (latent, weight *Node) {
		old := u.NormalLike(u.Action)
		return old, Exp(MulScalar(Square(SubScalar(old, 1)), -0.5))
	})
	b.train(noData)
	_, latents := b.act(policies.ActorOptions{Mode: "sample"})
	wantMoments(t, latents, 0.5, math.Sqrt(0.5), 0.04)
	_, latents = b.act(policies.ActorOptions{})
	wantMoments(t, latents, 0.5, 0, 0.04)
}

func TestFPMDRKeepsBothModesButOneStepFallsBetween(t *testing.T) {
	b := newFPMDRBandit(t, 1500, func(u *Update) (latent, weight *Node) { return u.Latent, OnesLike(u.Latent) })
	b.train(twoModes)
	actions, _ := b.act(policies.ActorOptions{Mode: "sample"})
	wantTwoModes(t, actions)
	actions, _ = b.act(policies.ActorOptions{})
	wantNear(t, "the one-step action", actions[0], 0, 0.2)
}

func TestFPMDRClimbsWithoutSelection(t *testing.T) { wantClimbs(t, "fpmd-r", 1000) }
