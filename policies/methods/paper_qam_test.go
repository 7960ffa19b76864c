package methods

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

func idealField(u *Update, std float64) field {
	return func(x *Node, t float64) *Node { return idealVelocity(0, std, x, u.Full(t)) }
}

// For latents N(0, 1/4) the drift is linear, so the adjoint is the same along every path.
func TestQAMCarriesTheAdjointBack(t *testing.T) {
	b := newBandit(t, "qam", 1, 1, nil)
	b.only(func(u *Update) {
		path := make([]*Node, 10)
		for i := range path {
			path[i] = u.NormalLike(u.Action)
		}
		for i, g := range adjoints(idealField(u, 0.5), path, Neg(OnesLike(u.Action))) {
			u.Metric(fmt.Sprint(i), g)
		}
	})
	b.train(noData)
	got := b.Metrics()
	for step, want := range map[string]float64{"9": -1.1, "8": -1.1072, "5": -0.4537, "0": 0.0031} {
		wantNear(t, "the adjoint at step "+step, got[step], want, 1e-4)
	}
}

// N(0, 1/4) tilted by exp(u) is N(1/4, 1/4), which ten steps make N(0.262, 0.431^2).
func TestQAMTiltsANormalLaw(t *testing.T) {
	settings := map[string]any{
		"squash":             "tanh",
		"tilt":               1,
		"normalize_gradient": false,
		"flow_steps":         10,
		"batch":              64,
		"learning_rate":      1e-2,
	}
	b := newBandit(t, "qam", 1, 800, settings)
	b.only(func(u *Update) {
		latent := func(_, a *Node) *Node { return MulScalar(Log(Div(OnePlus(a), OneMinus(a))), 0.5) }
		tilted := fieldOf(u, u.Design.Sampler.(policies.Flow))
		u.Minimize("matching_loss", b.algorithm.(*qam).matchingLoss(u, latent, tilted, idealField(u, 0.5)), "actor")
	})
	b.train(noData)
	_, latents := b.act(policies.ActorOptions{})
	wantMoments(t, latents, 0.262, 0.431, 0.02)
}

// The whole update: a qam-f with a large alpha follows the tilted flow, and not the cloning one.
// N(0, 1/4) tilted by exp(2 u) has its mean at 1/2.
func TestQAMLearnsTheTiltFromData(t *testing.T) {
	for _, method := range []string{"qam", "qam-f"} {
		t.Run(method, func(t *testing.T) {
			settings := map[string]any{
				"tilt":               2,
				"normalize_gradient": false,
				"tau":                0.05,
				"batch":              128,
				"learning_rate":      1e-2,
			}
			if method == "qam-f" {
				settings["alpha"] = 1000
			}
			b := newBandit(t, method, 1, 700, settings)
			b.train(func(rng *rand.Rand, action []float32) float64 {
				normalLatents(0, 0.5)(rng, action)
				return math.Sqrt2 * math.Erfinv(float64(action[0]))
			})
			_, latents := b.act(policies.ActorOptions{})
			mean, _ := moments(latents)
			wantNear(t, "the mean latent", mean, 0.52, 0.08)
		})
	}
}

// Critics that say 1 and 3 have the mean 2 and the standard deviation 1.
func TestQAMTargetIsPessimistic(t *testing.T) {
	b := newBandit(t, "qam", 1, 1, map[string]any{"pessimism": 0.5})
	b.setOutput("target:critic/0", 1)
	b.setOutput("target:critic/1", 3)
	b.only(func(u *Update) { u.Metric("value", b.algorithm.(*qam).pessimisticValue(u)) })
	b.train(noData)
	wantNear(t, "the next value", b.Metrics()["value"], 1.5, 1e-5)
}
