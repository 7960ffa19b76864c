package policies

import (
	"fmt"
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"
)

// Squash names the map from a policy's unbounded latent u to an action in [-1, 1].
type Squash string

const (
	// SquashErf is a = erf(u / sqrt 2), which makes a standard normal latent uniform.
	SquashErf Squash = "erf"
	// SquashClip clamps the latent, as most flow-policy papers do.
	SquashClip Squash = "clip"
	// SquashTanh is the squash of Soft Actor-Critic.
	SquashTanh Squash = "tanh"
)

// saturation bounds an action before it is inverted. Demonstrations often sit on their limits,
// where the inverse is infinite; under erf they land at a latent of 3.29.
const saturation = 0.999

// Apply maps latents to actions.
func (s Squash) Apply(u *Node) *Node {
	switch s {
	case SquashErf:
		return Erf(DivScalar(u, math.Sqrt2))
	case SquashClip:
		return ClipScalar(u, -1, 1)
	case SquashTanh:
		return Tanh(u)
	}
	panic(fmt.Errorf("unknown squash %q", s))
}

// at is Apply for one number, outside a graph.
func (s Squash) at(u float32) float32 {
	switch s {
	case SquashErf:
		return float32(math.Erf(float64(u) / math.Sqrt2))
	case SquashTanh:
		return float32(math.Tanh(float64(u)))
	default:
		return min(max(u, -1), 1)
	}
}

// reach is the largest latent that Invert gives.
func (s Squash) reach() float32 {
	switch s {
	case SquashErf:
		return float32(math.Sqrt2 * math.Erfinv(saturation))
	case SquashTanh:
		return float32(math.Atanh(saturation))
	default:
		return 1
	}
}

// Invert maps actions to latents, as a constant.
func (s Squash) Invert(a *Node) *Node {
	if s == SquashClip {
		return StopGradient(ClipScalar(a, -1, 1))
	}
	a = ClipScalar(a, -saturation, saturation)
	if s == SquashTanh {
		return StopGradient(MulScalar(Log(Div(OnePlus(a), OneMinus(a))), 0.5))
	}
	return StopGradient(MulScalar(erfinv(a), math.Sqrt2))
}

// LogSlope is log da/du for each element. A clip has none.
func (s Squash) LogSlope(u *Node) *Node {
	switch s {
	case SquashErf:
		return AddScalar(MulScalar(Square(u), -0.5), 0.5*math.Log(2/math.Pi))
	case SquashTanh:
		// log(1 - tanh^2 u), in a form that does not round to log 0.
		size := Abs(u)
		return MulScalar(AddScalar(Add(size, Log1p(Exp(MulScalar(size, -2)))), -math.Ln2), -2)
	}
	panic(fmt.Errorf("squash %q has no density: use erf or tanh", s))
}

// erfinv inverts erf on [-saturation, saturation], to the precision of float32.
func erfinv(y *Node) *Node {
	// sqrt(-pi/4 log(1 - y^2)) is exact at 0, and one term in the logarithm brings it within 1%.
	w := Neg(Log1p(Neg(Square(y))))
	x := Mul(Sign(y), Mul(Sqrt(MulScalar(w, math.Pi/4)), OnePlus(MulScalar(w, 0.0085))))
	for range 2 { // Halley's method
		step := Mul(MulScalar(Sub(Erf(x), y), math.SqrtPi/2), Exp(Square(x)))
		x = Sub(x, Div(step, OnePlus(Mul(x, step))))
	}
	return x
}
