package methods

import (
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// risingOutwards is twoModes with a reward that grows towards the edges of the box, where the data
// never goes. A critic that extends the trend values the edges most.
func risingOutwards(rng *rand.Rand, action []float32) float64 {
	twoModes(rng, action)
	return 0.8 + 0.4*math.Abs(float64(action[0]))
}

// actionsOnRisingReward trains on risingOutwards. The critics have no LayerNorm, which would level them off.
func actionsOnRisingReward(t *testing.T, method string, settings map[string]any) []float32 {
	all := map[string]any{"batch": 128, "learning_rate": 1e-2, "tau": 0.05, "layer_norm": false}
	maps.Copy(all, settings)
	b := newBandit(t, method, 1, 1500, all)
	b.train(risingOutwards)
	actions, _ := b.act(policies.ActorOptions{})
	return actions
}

// rewardIsAction is data that is uniform over the box.
func rewardIsAction(rng *rand.Rand, action []float32) float64 {
	action[0] = 2*rng.Float32() - 1
	return float64(action[0])
}

func actionAsQ(_, a *Node) *Node { return a }

// idealVelocity is the flow-matching velocity for latents that are N(mean, std^2).
func idealVelocity(mean, std float64, x, t *Node) *Node {
	slope := Div(Sub(MulScalar(t, std*std), OneMinus(t)), Add(Square(OneMinus(t)), MulScalar(Square(t), std*std)))
	return AddScalar(Mul(slope, Sub(x, MulScalar(t, mean))), mean)
}

func TestOfflineMethodsKeepBothModesAndStayWithTheData(t *testing.T) {
	for _, m := range All() {
		if m.Family != FamilyOffline {
			continue
		}
		t.Run(m.Name, func(t *testing.T) {
			actions := actionsOnRisingReward(t, m.Name, nil)
			left, right, edges := share(actions, -0.8, -0.2), share(actions, 0.2, 0.8), 1-share(actions, -0.8, 0.8)
			if left < 0.25 || right < 0.25 || left+right < 0.8 || edges > 0.05 {
				t.Errorf("of the actions, %.2f are at the left mode, %.2f at the right and %.2f at the edges",
					left, right, edges)
			}
		})
	}
}

// With no distillation loss, an actor does go to the edges.
func TestUnregularisedActorLeavesTheData(t *testing.T) {
	actions := actionsOnRisingReward(t, "fql", map[string]any{"alpha": 0, "flow_steps": 1})
	wantNear(t, "the share of actions at the edges", 1-share(actions, -0.8, 0.8), 1, 0.1)
}

// A reward on every step adds a constant to Q, which must teach the same policy.
// So must a thousandfold Q, if it is normalised.
func TestOfflineActorsIgnoreTheOffsetAndScaleOfQ(t *testing.T) {
	for method, train := range map[string]func(m Algorithm, u *Update, q critics.Func){
		"ofql": func(m Algorithm, u *Update, q critics.Func) { u.Minimize("loss", m.(*ofql).actorLoss(u, q), "actor") },
		"meanflowql": func(m Algorithm, u *Update, q critics.Func) {
			u.Minimize("loss", m.(*meanFlowQL).policyLoss(u, q), "actor")
		},
		"gfp": func(m Algorithm, u *Update, q critics.Func) {
			_, loss := m.(*gfp).policyLosses(u, q)
			u.Minimize("loss", loss, "actor")
		},
		"goldenstart": func(m Algorithm, u *Update, q critics.Func) {
			m.(*goldenStart).trainStudent(u, q, func(_, x *Node) *Node { return x }, 3)
		},
		"qam": func(m Algorithm, u *Update, q critics.Func) {
			actor := fieldOf(u, u.Design.Sampler.(policies.Flow))
			u.Minimize("loss", m.(*qam).matchingLoss(u, q, actor, idealField(u, 0.5)), "actor")
		},
	} {
		t.Run(method, func(t *testing.T) {
			meanLatent := func(offset, scale float64, normalize bool) float64 {
				settings := map[string]any{"hidden": "8", "batch": 16, "learning_rate": 0.01}
				if normalize && method != "qam" { // which always normalises its gradient
					settings["normalize_q"] = true
				}
				b := &bandit{newLearner(t, Setup{Method: method, Settings: settings, Spec: boxSpec(1, 1)}), t, 50}
				b.only(func(u *Update) {
					train(b.algorithm, u, func(_, a *Node) *Node { return MulScalar(AddScalar(a, offset), scale) })
				})
				b.train(normalLatents(0, 0.3))
				mean, _ := moments(b.eval(64, b.design.Sampler.Sample))
				return mean
			}
			wantNear(t, "the mean latent under the raised Q", meanLatent(40, 1, false), meanLatent(2, 1, false), 1e-3)
			wantNear(t, "the mean latent under the larger Q", meanLatent(2, 1000, true), meanLatent(2, 1, true), 1e-3)
		})
	}
}

// Q = slope a has a normalised gradient of 1. So alpha (a - 0)^2 - a is least at a = 1 / (2 alpha), for any slope.
func TestANormalisedGradientPullsAsFarHoweverFaintQIs(t *testing.T) {
	for _, slope := range []float64{1e-3, 10} {
		settings := map[string]any{"alpha": 2, "normalize_q_gradient": true, "batch": 16, "learning_rate": 0.01}
		b := &bandit{newLearner(t, Setup{Method: "fql", Settings: settings, Spec: boxSpec(1, 1)}), t, 300}
		b.only(func(u *Update) {
			q, z := func(_, a *Node) *Node { return MulScalar(a, slope) }, u.NormalLike(u.Latent)
			u.Minimize("loss", b.algorithm.(*fql).actorLoss(u, q, z, ZerosLike(z)), "actor")
		})
		b.train(noData)
		actions, _ := b.act(policies.ActorOptions{})
		wantMoments(t, actions, 0.25, 0, 0.02)
	}
}

// The map from noise to normal latents is linear, so half the noise gives half their spread.
func TestNoiseScaleNarrowsAOneStepActor(t *testing.T) {
	for _, method := range []string{"bc", "ofql", "meanflowql"} {
		t.Run(method, func(t *testing.T) {
			b := newBandit(t, method, 1, 600, map[string]any{"noise_scale": 0.5, "batch": 128})
			b.train(normalLatents(0, 0.6))
			wantMoments(t, b.eval(2048, b.design.Sampler.Sample), 0, 0.3, 0.08)
		})
	}
}

func TestOfflineDefaultsIgnoreTheUnitOfRewards(t *testing.T) {
	for _, m := range All() {
		if m.Family != FamilyOffline {
			continue
		}
		t.Run(m.Name, func(t *testing.T) {
			meanLatent := func(unit float32) float64 {
				settings := map[string]any{"hidden": "8", "batch": 16, "learning_rate": 0.01}
				b := &bandit{newLearner(t, Setup{Method: m.Name, Settings: settings, Spec: boxSpec(1, 1)}), t, 50}
				b.FitStatistics(msgs.Statistics{RewardStd: unit})
				b.train(func(rng *rand.Rand, action []float32) float64 {
					return float64(unit) * rewardIsAction(rng, action)
				})
				mean, _ := moments(b.eval(64, b.design.Sampler.Sample))
				return mean
			}
			wantNear(t, "the mean latent under the larger rewards", meanLatent(1024), meanLatent(1), 1e-3)
		})
	}
}
