package methods

import (
	"errors"
	"fmt"
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// online ends the bandit's pretraining, and holds alpha where it starts. The rate still falls.
func (b *bandit) online(alpha float64) {
	b.state.Online, b.setup.Offline, b.setup.Steps = true, 0, b.updates
	b.only(func(u *Update) {
		u.Write(logAlpha, u.Full(math.Log(alpha)))
		b.algorithm.Update(u)
	})
}

// trainOnRollouts runs the planned updates on the newest policy's own actions.
func (b *bandit) trainOnRollouts(discount float32, reward func(a float64) float64) {
	b.t.Helper()
	batch := randomBatch(b.Learner, 0)
	clear(batch.Observation)
	clear(batch.Next)
	actor := newActor(b.t, b.Policy(), policies.ActorOptions{Rows: batch.Rows, Explore: true})
	for i := range b.updates {
		b.SetSteps(i)
		if err := errors.Join(actor.Load(b.Policy()), actor.Act(batch.Observation, batch.Action)); err != nil {
			b.t.Fatal(err)
		}
		copy(batch.Latent, actor.Latent())
		for row, a := range batch.Action {
			batch.Reward[row], batch.Discount[row] = float32(reward(float64(a))), discount
		}
		if err := b.Update(batch); err != nil {
			b.t.Fatal(err)
		}
	}
}

// The whole method, critic included. Clipping would move the fixed point, so it is off.
func TestAMDPRecoversTheBoltzmannPolicy(t *testing.T) {
	const alpha = 0.2
	for _, replay := range []bool{false, true} {
		t.Run(fmt.Sprint("replay=", replay), func(t *testing.T) {
			settings := map[string]any{
				"replay":       replay,
				"clip_share":   0,
				"clip_length":  100,
				"batch":        128,
				"atoms":        21,
				"rollout":      128,
				"epochs":       2,
				"trust_region": 0.01,
				"old_rate":     0.1,
			}
			b := newBandit(t, "amdp", 1, map[bool]int{false: 50, true: 500}[replay], settings)
			b.online(alpha)
			b.trainOnRollouts(0, func(a float64) float64 { return alpha * twoHills(a) })
			actions, _ := b.act(policies.ActorOptions{})
			wantBoltzmann(t, actions, twoHills, 0.06)
		})
	}
}

// However strong the gradient, and however noisy, the actor stops at the edge of the trust region.
func TestAMDPKeepsToItsTrustRegion(t *testing.T) {
	wantNear(t, "the divergence", divergenceUnderAStrongGradient(t, 0), 0.1, 0.03)
}

func TestAMDPsTrustRegionShrinksOverTheRun(t *testing.T) {
	wantNear(t, "the divergence", divergenceUnderAStrongGradient(t, 1), 0.04, 0.015)
}

func divergenceUnderAStrongGradient(t *testing.T, progress float64) float64 {
	settings := map[string]any{
		"replay": true, "alpha": 1, "even_steps": true, "batch": 128, "learning_rate": 1e-2, "final_trust": 0.4,
	}
	b := newBandit(t, "amdp", 1, 600, settings)
	b.only(func(u *Update) {
		u.OnlineProgress = u.Full(progress)
		latent := u.NormalLike(u.Latent)
		adjoint := AddScalar(MulScalar(u.NormalLike(u.Latent), 20), 20)
		b.algorithm.(*amdp).trainActor(u, u.Observation, latent, adjoint)
	})
	b.train(noData)
	// The old actor has no control, so the entropy bound is log 2 less the divergence from it.
	entropy, _ := moments(b.eval(8192, func(g *nn.Builder, s *Node) *Node {
		_, entropy := b.design.Sampler.(policies.Bridge).Draw(g, s)
		return entropy
	}))
	return math.Ln2 - entropy
}

func TestAMDPsTemperatureStopsAtItsFloor(t *testing.T) {
	b := newBandit(t, "amdp", 1, 600, map[string]any{"replay": true, "alpha": 1, "min_alpha": 0.7})
	b.only(func(u *Update) { b.algorithm.(*amdp).trainAlpha(u, ZerosLike(u.Reward)) }) // far above the target
	b.train(noData)
	wantNear(t, "alpha", float64(b.Metrics()["alpha"]), 0.7, 0.03)
}

// With no reward, the value of a looping state is gamma alpha log 2 / (1 - gamma).
func TestAMDPValuesEntropy(t *testing.T) {
	b := newBandit(t, "amdp", 1, 25, map[string]any{"batch": 64, "envs": 4, "rollout": 64, "epochs": 2})
	b.online(1)
	b.trainOnRollouts(0.5, func(float64) float64 { return 0 })
	wantNear(t, "Q", b.qAt(0.2), math.Ln2, 0.03)
}

func TestAMDPShortensTheLongestGradients(t *testing.T) {
	b := newBandit(t, "amdp", 1, 0, nil)
	lengths := b.eval(1000, func(g *nn.Builder, s *Node) *Node {
		u := &Update{Builder: g, Design: b.design}
		slope := DivScalar(Iota(s.Graph(), s.Shape(), 0), 1000)
		return b.algorithm.(*amdp).adjoint(u, func(_, a *Node) *Node { return Mul(slope, a) }, s, ZerosLike(s))
	})
	const squashSlope = 0.398947 // of erf(k x) at 0
	wantNear(t, "a short gradient", lengths[500], 0.5*squashSlope, 1e-5)
	wantNear(t, "the longest", lengths[999], 0.8*squashSlope, 0.003)
}

func TestAMDPsCentringPullsAgainstTheGradient(t *testing.T) {
	b := newBandit(t, "amdp", 1, 0, map[string]any{"centring": 0.25, "clip_length": 0.01})
	pulled := b.eval(8, func(g *nn.Builder, s *Node) *Node {
		u := &Update{Builder: g, Design: b.design}
		return b.algorithm.(*amdp).adjoint(u, func(_, a *Node) *Node { return a }, s, OnesLike(s))
	})
	wantNear(t, "the adjoint", pulled[0], 0.01*(1-0.25), 1e-4)
}

func TestAMDPWarmStartKeepsBothModes(t *testing.T) {
	b := newBandit(t, "amdp", 1, 50, map[string]any{"batch": 128, "atoms": 11, "learning_rate": 1e-2})
	b.train(twoModes)
	actions, _ := b.act(policies.ActorOptions{})
	wantTwoModes(t, actions)
	wantNear(t, "the data's value", b.qAt(0.5), 1, 0.05)
}
