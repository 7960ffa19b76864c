package policies

import (
	"cmp"
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// DDPM is a many-step sampler whose network tells the noise e in x = signal u + sqrt(1 - signal^2) e.
// See Ho, Jain and Abbeel, "Denoising Diffusion Probabilistic Models", arXiv 2006.11239.
type DDPM struct {
	Net   nn.MLP   `json:"net"`
	Time  TimeCode `json:"time,omitzero"`
	Steps int      `json:"steps"`
	// Cosine chooses the schedule of arXiv 2102.09672. Otherwise the share of the variance that a
	// step turns to noise rises linearly to 0.8.
	Cosine bool `json:"cosine,omitempty"`
	// Bound limits each step's guess at the latent.
	Bound float64 `json:"bound"`
	// NoiseScale narrows the noise that Sample starts from. 0 means 1.
	NoiseScale float64 `json:"noise_scale,omitempty"`
}

func init() { RegisterSampler(DDPM{}) }

// Kind implements Sampler.
func (DDPM) Kind() string { return "ddpm" }

// power returns signal^2 before each step, and after the last, where it is 1.
func (d DDPM) power() []float64 {
	checkCount("sampler steps", d.Steps)
	cosine := func(k int) float64 {
		return math.Pow(math.Cos(math.Pi/2*(float64(k)/float64(d.Steps)+0.008)/1.008), 2)
	}
	power := make([]float64, d.Steps+1)
	power[d.Steps] = 1
	for k := range d.Steps {
		beta := 0.8 * (1e-4 + (0.999-1e-4)*float64(k)/float64(max(d.Steps-1, 1)))
		if d.Cosine {
			beta = min(1-cosine(k+1)/cosine(k), 0.999)
		}
		power[d.Steps-k-1] = power[d.Steps-k] * (1 - beta)
	}
	return power
}

// Sample implements Sampler.
func (d DDPM) Sample(b *nn.Builder, observation *Node) *Node {
	rows, power := nn.Rows(observation), d.power()
	x := MulScalar(b.Normal(rows, d.Net.Out), cmp.Or(d.NoiseScale, 1))
	for i := range d.Steps {
		now, next := power[i], power[i+1]
		e := d.Net.Apply(b, observation, x, d.Time.at(b, float64(i)/float64(d.Steps), rows))
		guess := ClipScalar(DivScalar(Sub(x, MulScalar(e, math.Sqrt(1-now))), math.Sqrt(now)), -d.Bound, d.Bound)

		// Draw from the law of the next x, given this one and that the guess is right.
		beta := 1 - now/next
		x = Add(MulScalar(guess, beta*math.Sqrt(next)/(1-now)), MulScalar(x, (1-next)*math.Sqrt(1-beta)/(1-now)))
		if next < 1 {
			x = Add(x, MulScalar(b.NormalLike(x), math.Sqrt(beta*(1-next)/(1-now))))
		}
	}
	return x
}

// Noised is a latent with noise added: X = Signal u + Spread e. T, Signal and Spread have shape [rows, 1].
type Noised struct{ X, T, Signal, Spread, E *Node }

// AddNoise draws the noise of a Noised.
func AddNoise(b *nn.Builder, u, t, signal, spread *Node) Noised {
	e := b.NormalLike(u)
	return Noised{Add(Mul(signal, u), Mul(spread, e)), t, signal, spread, e}
}

// Origins draws k latents that each X may have come from if all latents were equally likely, and
// gives the noise that each implies. Both are laid out as by nn.Tile.
func (n Noised) Origins(b *nn.Builder, k int) (u, e *Node) {
	e = b.Normal(k*nn.Rows(n.X), nn.Columns(n.X))
	return Div(Sub(nn.Tile(n.X, k), Mul(nn.Tile(n.Spread, k), e)), nn.Tile(n.Signal, k)), e
}

// Noise takes each latent back to the start of a random step.
func (d DDPM) Noise(b *nn.Builder, u *Node) Noised {
	index, signal, spread := make([]float32, d.Steps), make([]float32, d.Steps), make([]float32, d.Steps)
	for i, power := range d.power()[:d.Steps] {
		index[i], signal[i], spread[i] = float32(i), float32(math.Sqrt(power)), float32(math.Sqrt(1-power))
	}
	step := MinScalar(Floor(MulScalar(b.Uniform(nn.Rows(u), 1), d.Steps)), d.Steps-1)
	chosen := ConvertDType(Equal(step, b.Row(index)), u.DType())
	pick := func(table []float32) *Node { return nn.RowSum(Mul(chosen, b.Row(table))) }
	return AddNoise(b, u, DivScalar(step, d.Steps), pick(signal), pick(spread))
}

// Predict is the network's estimate of n.E.
func (d DDPM) Predict(b *nn.Builder, observation *Node, n Noised) *Node {
	return d.Net.Apply(b, observation, n.X, d.Time.Of(b, n.T))
}
