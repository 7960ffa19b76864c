package policies

import (
	"math"
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// evaluate runs a graph once, with fixed weights and noise.
func evaluate(t *testing.T, build func(b *nn.Builder) *Node) []float32 {
	t.Helper()
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		t.Fatal(err)
	}
	defer device.Close()
	program, err := device.Compile(nn.NewStore(1), func(b *nn.Builder) { b.Output("result", build(b)) })
	if err == nil {
		err = program.Run()
	}
	if err != nil {
		t.Fatal(err)
	}
	return program.Output("result")
}

func wantClose(t *testing.T, got, want []float32, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float32) bool { return math.Abs(float64(a-b)) <= tolerance }) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSquashesInvertAndHaveTheRightSlope(t *testing.T) {
	actions := []float32{-1.5, -1, -0.999, -0.9, -0.3, -1e-4, 0, 0.01, 0.5, 0.7, 0.97, 0.995, 1}
	for squash, inverse := range map[Squash]func(float64) float64{
		SquashErf:  func(a float64) float64 { return math.Sqrt2 * math.Erfinv(a) },
		SquashTanh: math.Atanh,
	} {
		var latents []float32
		for _, a := range actions {
			latents = append(latents, float32(inverse(max(-saturation, min(saturation, float64(a))))))
		}
		wantClose(t, evaluate(t, func(b *nn.Builder) *Node { return squash.Invert(b.Row(actions)) }), latents, 2e-4)
		wantClose(t, evaluate(t, func(b *nn.Builder) *Node { return squash.LogSlope(b.Row(latents)) }),
			evaluate(t, func(b *nn.Builder) *Node { return Log(nn.RowGradient(squash.Apply, b.Row(latents))) }), 1e-3)
	}
}

func TestErfMakesNormalLatentsUniform(t *testing.T) {
	actions := evaluate(t, func(b *nn.Builder) *Node { return SquashErf.Apply(b.Normal(20_000, 1)) })
	slices.Sort(actions)
	wantClose(t, []float32{actions[1000], actions[5000], actions[15_000]}, []float32{-0.9, -0.5, 0.5}, 0.02)
}

// For data N(m, s^2), with S(t)^2 = (1-t)^2 + t^2 s^2, X(x, r, t) = t m + (x - r m) S(t) / S(r).
func TestTheTrueFlowMapIsItsOwnMeanFlowTarget(t *testing.T) {
	const m, s = 0.3, 0.2
	variance := func(t *Node) *Node { return Add(Square(OneMinus(t)), Square(MulScalar(t, s))) }
	got := evaluate(t, func(b *nn.Builder) *Node {
		x, r, to := b.Full(0.7, 1, 1), b.Full(0.2, 1, 1), b.Full(0.9, 1, 1)
		meanVelocity := func(x, r *Node) *Node {
			landed := Add(MulScalar(to, m), Mul(Sub(x, MulScalar(r, m)), Sqrt(Div(variance(to), variance(r)))))
			return Div(Sub(landed, x), Sub(to, r))
		}
		slope := Div(Sub(MulScalar(r, s*s), OneMinus(r)), variance(r))
		w, target := MeanFlowTarget(meanVelocity, x, AddScalar(Mul(slope, Sub(x, MulScalar(r, m))), m), r, to)
		return Concatenate([]*Node{w, target}, 1)
	})
	wantClose(t, got, []float32{-0.37925, -0.37925}, 2e-5)
}

var testFlowMap = FlowMap{Net: nn.MLP{Name: "actor", Hidden: []int{8}, Out: 2, Activation: nn.GELU}}

func TestAJumpOfNoLengthIsFlowMatching(t *testing.T) {
	wantClose(t, evaluate(t, func(b *nn.Builder) *Node {
		time := b.Uniform(4, 1)
		return testFlowMap.Eulerian(b, b.Normal(4, 3), b.Normal(4, 2), time, time)
	}), evaluate(t, func(b *nn.Builder) *Node {
		time := b.Uniform(4, 1)
		return testFlowMap.Diagonal(b, b.Normal(4, 3), b.Normal(4, 2), time)
	}), 1e-6)
}

func TestABeamWithNoRoundsIsBestOfN(t *testing.T) {
	q := func(s, u *Node) *Node { return Mul(nn.RowSum(s), nn.RowSum(u)) }
	wantClose(t,
		evaluate(t, func(b *nn.Builder) *Node {
			return Beam{Width: 4, Branches: 4}.search(b, testFlowMap, q, b.Normal(5, 3))
		}),
		evaluate(t, func(b *nn.Builder) *Node { return bestOf(b, 4, testFlowMap, q, b.Normal(5, 3)) }), 0)
}

func TestTopKeepsTheBestOfEachRow(t *testing.T) {
	top := func(scores ...float32) []float32 {
		return evaluate(t, func(b *nn.Builder) *Node {
			return Top(2, 3, Reshape(b.Row([]float32{10, 20, 11, 21, 12, 22}), 6, 1), Reshape(b.Row(scores), 6, 1))
		})
	}
	wantClose(t, top(1, 5, 3, 5, 2, 5), []float32{11, 20, 12, 21}, 0) // a tie is never averaged
	if got := top(float32(math.NaN()), 5, 3, 4, 2, 3); !math.IsNaN(float64(got[0])) || got[1] != 20 {
		t.Errorf("a NaN score gave %v; it must spoil its own row alone", got)
	}
}
