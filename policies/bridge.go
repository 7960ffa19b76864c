package policies

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Bridge is a many-step sampler: a controlled Brownian motion that starts at zero,
//
//	dX = sigma(t)^2 v(s, X, t) dt + sigma(t) dB
//
// whose noise sigma falls geometrically. Its latent is X_1 / S, where S^2 is the variance of X_1
// without control. So under SquashErf, v = 0 gives uniform actions.
// See Havens et al., "Adjoint Sampling", arXiv 2504.11713.
type Bridge struct {
	Net   nn.MLP   `json:"net"`
	Time  TimeCode `json:"time,omitzero"`
	Steps int      `json:"steps"`
	// EvenSteps takes Euler steps of equal length in t, which add too much noise: 37% with 16 of
	// them. Otherwise the steps add exactly S^2, in portions that shrink linearly.
	EvenSteps bool `json:"even_steps,omitempty"`
}

const (
	bridgeMax, bridgeMin = 2.0, 0.01
	bridgeVariance       = bridgeMax*bridgeMax - bridgeMin*bridgeMin // S^2
)

var (
	bridgeSpread = math.Sqrt(bridgeVariance)         // S
	bridgeDecay  = 2 * math.Log(bridgeMax/bridgeMin) // sigma^2 = max^2 decay exp(-decay t)
)

func init() { RegisterSampler(Bridge{}) }

// Kind implements Sampler.
func (Bridge) Kind() string { return "bridge" }

// Control is v(s, x, t), for times of shape [rows, 1].
func (p Bridge) Control(b *nn.Builder, observation, x, t *Node) *Node {
	return p.Net.Apply(b, observation, DivScalar(x, bridgeSpread), p.Time.Of(b, t))
}

// Steering is Control.
//
// Deprecated: Use Control. This has nothing to do with the type Steering.
func (p Bridge) Steering(b *nn.Builder, observation, x, t *Node) *Node {
	return p.Control(b, observation, x, t)
}

// step returns the time at which step i starts, and the variance that it adds.
func (p Bridge) step(i int) (t, variance float64) {
	n, left := float64(p.Steps), float64(p.Steps-i)
	if p.EvenSteps {
		t = float64(i) / n
		return t, bridgeMax * bridgeMax * bridgeDecay * math.Exp(-bridgeDecay*t) / n
	}
	added := bridgeVariance * (1 - left*left/(n*n))
	return -math.Log(1-added/(bridgeMax*bridgeMax)) / bridgeDecay, bridgeVariance * (2*left - 1) / (n * n)
}

// Draw returns latents, and for each a sample whose mean is a lower bound on the entropy of the
// action under SquashErf: d log 2, less the divergence of the path from an uncontrolled one.
func (p Bridge) Draw(b *nn.Builder, observation *Node) (u, entropy *Node) {
	checkCount("sampler steps", p.Steps)
	rows := nn.Rows(observation)
	x, each := b.Full(0, rows, p.Net.Out), b.Full(math.Ln2, rows, p.Net.Out)
	for i := range p.Steps {
		t, variance := p.step(i)
		v := p.Net.Apply(b, observation, DivScalar(x, bridgeSpread), p.Time.at(b, t, rows))
		drift, noise := MulScalar(v, variance), MulScalar(b.NormalLike(x), math.Sqrt(variance))
		x, each = Add(x, Add(drift, noise)), Sub(each, Mul(v, Add(MulScalar(drift, 0.5), noise)))
	}
	return DivScalar(x, bridgeSpread), nn.RowSum(each)
}

// Sample implements Sampler.
func (p Bridge) Sample(b *nn.Builder, observation *Node) *Node {
	u, _ := p.Draw(b, observation)
	return u
}

// Adjoint is the gradient of f, a function of latents, with respect to X_1.
func (Bridge) Adjoint(f func(u *Node) *Node, u *Node) *Node {
	return DivScalar(nn.RowGradient(f, u), bridgeSpread)
}

// Waypoint is a point on the way to a latent.
type Waypoint struct {
	X, T  *Node
	Sigma *Node // sigma(T)

	added, left *Node // the variance before and after T
	noise       *Node
}

// Waypoint draws a uniform time for each latent, and a point at that time on the Brownian bridge
// from zero to it. The optimal control has these very bridges, so no path need be kept.
func (Bridge) Waypoint(b *nn.Builder, u *Node) Waypoint {
	w := Waypoint{T: b.Uniform(nn.Rows(u), 1), noise: b.NormalLike(u)}
	level := MulScalar(Exp(MulScalar(w.T, -bridgeDecay)), bridgeMax*bridgeMax)
	w.Sigma = Sqrt(MulScalar(level, bridgeDecay))
	w.added = MaxScalar(AddScalar(Neg(level), bridgeMax*bridgeMax), 0)
	w.left = MaxScalar(SubScalar(level, bridgeMin*bridgeMin), 0)
	w.X = DivScalar(Add(Mul(w.added, u), Mul(Sqrt(Mul(w.added, w.left)), w.noise)), bridgeSpread)
	return w
}

// Residual is v - (X_1 - X_t) / left at a Waypoint, times the square root of left, the variance
// that is still to come. Minimising its square makes the sampler draw the latents u.
func (p Bridge) Residual(b *nn.Builder, observation, u *Node) *Node {
	w := p.Waypoint(b, u)
	target := DivScalar(Sub(Mul(Sqrt(w.left), u), Mul(Sqrt(w.added), w.noise)), bridgeSpread)
	return Sub(Mul(Sqrt(w.left), p.Control(b, observation, w.X, w.T)), target)
}
