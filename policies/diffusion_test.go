package policies

import (
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

const paths = 100_000

// idle is a network whose output is all but zero.
var idle = nn.MLP{Name: "actor", Out: 1, OutScale: 1e-8}

func means(values ...*Node) *Node {
	for i, v := range values {
		values[i] = Reshape(ReduceAllMean(v), 1)
	}
	return Concatenate(values, 0)
}

func TestAnUnsteeredBridgeIsUniform(t *testing.T) {
	for even, variance := range map[bool]float32{false: 1, true: 5.4696 / bridgeVariance} {
		wantClose(t, evaluate(t, func(b *nn.Builder) *Node {
			u, entropy := Bridge{Net: idle, Steps: 16, EvenSteps: even}.Draw(b, b.Full(0, paths, 1))
			return means(Square(u), Abs(SubScalar(entropy, math.Ln2)))
		}), []float32{variance, 0}, 0.015)
	}
}

// With v = c, the latent is N(c S, 1), and the path's divergence is that of its end: (c S)^2 / 2.
func TestAConstantSteeringShiftsTheBridge(t *testing.T) {
	wantClose(t, evaluate(t, func(b *nn.Builder) *Node {
		b.Variable("actor/out/bias", nn.Fill(0.25), 1)
		u, entropy := Bridge{Net: idle, Steps: 8}.Draw(b, b.Full(0, paths, 1))
		return means(u, entropy, Exp(entropy))
	}), []float32{0.5, math.Ln2 - 0.125, 2}, 0.015)
}

// Bridges to unsteered ends are the unsteered paths, whose variance at t is what has been added.
func TestWaypointsLieOnBrownianPaths(t *testing.T) {
	wantClose(t, evaluate(t, func(b *nn.Builder) *Node {
		u := b.Normal(paths, 1)
		w := Bridge{}.Waypoint(b, u)
		rest := Sub(MulScalar(u, bridgeSpread), w.X)
		variance := Div(Square(w.X), AddScalar(w.added, 1e-9))
		return means(variance, Mul(w.X, rest), DivScalar(Square(w.Sigma), bridgeVariance))
	}), []float32{1, 0, 1}, 0.025)
}

// For any drift, the mean of exp(bound) is the volume of the action box.
func TestLangevinEntropyBound(t *testing.T) {
	wantClose(t, evaluate(t, func(b *nn.Builder) *Node {
		_, entropy := Langevin{Net: idle, Steps: 16, Prior: 2.5}.Draw(b, SquashTanh, b.Full(0, paths, 1))
		return means(entropy, Exp(entropy))
	}), []float32{-0.52, 2}, 0.03)
	wantClose(t, evaluate(t, func(b *nn.Builder) *Node {
		b.Variable("actor/out/bias", nn.Fill(0.5), 1)
		_, entropy := Langevin{Net: idle, Steps: 4, Prior: 1}.Draw(b, SquashErf, b.Full(0, paths, 1))
		return means(Exp(entropy))
	}), []float32{2}, 0.03)
}

func TestDDPMSchedules(t *testing.T) {
	if got := (DDPM{Steps: 20}).power()[0]; math.Abs(got-5.3e-6) > 1e-7 {
		t.Errorf("the linear schedule leaves %v of the signal's power, want 5.3e-6", got)
	}
	// Training must visit the sampler's own steps, each as often.
	d := DDPM{Steps: 4, Cosine: true}
	power := d.power()
	wantClose(t, evaluate(t, func(b *nn.Builder) *Node {
		n := d.Noise(b, b.Normal(paths, 1))
		return means(n.T, Square(n.Signal), Square(n.X))
	}), []float32{0.375, float32(power[0]+power[1]+power[2]+power[3]) / 4, 1}, 0.01)
}
