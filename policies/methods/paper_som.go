package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/internal/candidates"
)

// som is score-based one-step MeanFlow policy optimisation: Kim, Ki, Ahn and Lee, arXiv 2605.23365.
// The critic's gradient gives the score of a noised exp(alpha Q), and so the velocity of the flow
// that ends there. The actor learns that flow's one-step map, and needs no samples of its end.
//
// The path keeps the variance: x = k u + sqrt(1 - k^2) e, where log k is -1/2 the integral of beta
// over the time that is left.
type som struct {
	Common
	TD
	bestOfN
	// actions from which each score is estimated (K)
	Draws int `toml:"draws" min:"2" max:"1024"`
	// alpha, the factor on Q in the exponent
	Sharpness float64 `toml:"sharpness" min:"0"`
	// measure Q in standard deviations
	Standardize bool `toml:"standardize" formerly:"standardise"`
	// what those are taken over: each score's own draws, or all those of the batch
	StandardizeOver string `toml:"standardize_over" oneof:"score,batch"`
	// length given to every score (w), which makes the flow seek modes; 0 keeps the true one
	ScoreLength float64 `toml:"score_length" min:"0"`
	// critics learn the return's spread as well as its mean
	Distributional bool `toml:"distributional"`
	// sines and cosines for each time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
	// share of the jumps that end at the action
	JumpsToEnd float64 `toml:"jumps_to_end" min:"0" max:"1"`
}

// Beta rises in a straight line from the action to the noise.
const (
	somBetaMin   = 0.1
	somBetaMax   = 20
	somLeastTime = 1e-3
)

// Update trains the critics as in bestOfN, or their Normal heads by critics.NormalLoss, and the mean velocity w.
// With x_r = k a + sigma z, K draws c_i = (x_r - sigma z_i) / k, and dw/dr taken along the flow v:
//
//	score = grad_x log sum_i exp(alpha min Q(s, c_i))             Eq. 5; Eq. 8 gives it a fixed length
//	v     = beta(r) / 2 (x_r + score)
//	L_pi  = |w(s, x_r, r, t) - sg(v + (t-r) dw/dr)|^2             Eq. 7
//
// That is under a clip. Under a smooth squash, drift estimates x_r + score as a whole.
func (m *som) Update(u *Update) {
	next, _ := m.actNext(u)
	m.train(u, &m.TD, m.criticLoss(u, next), func() *Node { return m.actorLoss(u, u.Q(critics.Minimum)) })
}

func (m *som) criticLoss(u *Update, next *Node) *Node {
	if !m.Distributional {
		return m.CriticLoss(u, m.TargetValue(u, next))
	}
	critic := u.Design.Critic
	mean, draw := critics.DrawLowest(u.Builder, critic.Target().Outputs(u.Builder, u.Next, next))
	expected, drawn := critics.Target(u.Reward, u.Discount, mean), critics.Target(u.Reward, u.Discount, draw)
	values := critic.Values(u.Builder, u.Observation, u.Action)
	u.Metric("q", critics.Mean.Of(values))
	u.Metric("td_error", critics.SquaredError(values, expected))
	return critic.NormalLoss(u.Builder, critic.Outputs(u.Builder, u.Observation, u.Action), expected, drawn, m.Tau)
}

// actorLoss is Eq. 7: the MeanFlow loss, at noised actions from replay.
func (m *som) actorLoss(u *Update, q critics.Func) *Node {
	r, t := policies.UniformTimes(u.Builder, nn.Rows(u.Latent), m.JumpsToEnd)
	noised, beta := m.addNoise(u.Builder, u.Latent, r)
	v := MulScalar(Mul(beta, m.drift(u.Builder, q, u.Observation, noised)), 0.5)

	actor := u.Design.Sampler.(policies.FlowMap)
	velocity := func(x, r *Node) *Node { return actor.Velocity(u.Builder, u.Observation, x, r, t) }
	return nn.MeanSquare(Sub(policies.MeanFlowTarget(velocity, noised.X, v, r, t)))
}

func (m *som) addNoise(b *nn.Builder, latent, t *Node) (noised policies.Noised, beta *Node) {
	left := MaxScalar(OneMinus(t), somLeastTime)
	beta = AddScalar(MulScalar(left, somBetaMax-somBetaMin), somBetaMin)
	logPower := MulScalar(Mul(left, AddScalar(beta, somBetaMin)), -0.5)
	return policies.AddNoise(b, latent, t, Exp(MulScalar(logPower, 0.5)), Sqrt(Neg(Expm1(logPower)))), beta
}

// drift is x + score, which is the flow's velocity but for the factor beta / 2.
func (m *som) drift(b *nn.Builder, q critics.Func, observation *Node, n policies.Noised) *Node {
	if m.Squash == policies.SquashClip {
		// Eqs. 5 and 8. The gradient is taken at the clipped draw, since none passes through a clip.
		origins, _ := n.Origins(b, m.Draws)
		return Add(n.X, m.score(q, observation, m.Squash.Apply(origins), Reciprocal(n.Signal)))
	}
	// Ours. Under erf the latent's law is N(0, 1) exp(alpha Q), whose normal part cancels x. The
	// draws come from that part's posterior, so all of them are actions inside the box.
	centre, spread := nn.Tile(Mul(n.Signal, n.X), m.Draws), nn.Tile(n.Spread, m.Draws)
	origins := Add(centre, Mul(spread, b.NormalLike(centre)))
	return Mul(n.Signal, m.score(m.Squash.Before(q), observation, origins, OnesLike(n.Signal)))
}

// score is the gradient of log sum exp(alpha q) over each row's draws, which move by slope for
// each unit that the row moves.
func (m *som) score(q critics.Func, observation, draws, slope *Node) *Node {
	observation, draws = nn.Tile(observation, m.Draws), nn.Detach(draws)
	values := q(observation, draws)
	gradients := StopGradient(Gradient(ReduceAllSum(values), draws)[0])

	factor := MulScalar(OnesLike(slope), m.Sharpness)
	if m.Standardize {
		factor = StopGradient(Div(factor, AddScalar(Sqrt(m.variance(values)), 1e-6)))
	}
	score := Mul(Mul(factor, slope), candidates.SoftMean(m.Draws, gradients, Mul(nn.Tile(factor, m.Draws), values)))
	if m.ScoreLength > 0 {
		return MulScalar(nn.UnitRows(score), m.ScoreLength)
	}
	return score
}

// variance is that of the draws' values: one for the batch, or one for each row.
func (m *som) variance(values *Node) *Node {
	if m.StandardizeOver == "batch" {
		return nn.MeanSquare(Sub(values, ReduceAllMean(values)))
	}
	each := nn.Untile(values, m.Draws)
	return ReduceMean(Square(Sub(each, ReduceAndKeep(each, ReduceMean, 0))), 0)
}

func (m *som) unused() map[string]string {
	if !m.Distributional || m.Aggregate == critics.Minimum {
		return nil
	}
	return map[string]string{"aggregate": "with distributional, a target always takes the lowest critic"}
}

func (m *som) Design(actionSize int) policies.Design {
	actor := m.flowMap(actionSize, m.TimeFeatures)
	d := m.design(&m.Common, &m.TD, actor, policies.ModeBest)
	if m.Distributional {
		d.Critic.Head = critics.Normal
		d.Critic.Net.Out = 2
	}
	return d
}

func newSOM(paper bool) Algorithm {
	m := &som{Common: DefaultCommon(), TD: multiStepTD(), bestOfN: defaultBestOfN()}
	m.Draws = 8
	m.Sharpness = 3
	m.Standardize = true
	m.StandardizeOver = "score"
	m.ScoreLength = 0 // a fixed length makes the flow so stiff that a small network's map misses the mode
	m.Distributional = true
	m.JumpsToEnd = 0.5
	m.ActorEvery = 2
	m.Tau = 0.01
	m.Steps = 15_000
	if paper {
		m.Common, m.TD, m.bestOfN = paperBestOfN()
		m.Activation = nn.GELU
		m.LearningRate = 1e-4
		m.Warmup = 100_000
		m.Steps = 5_000_000
		m.ActorEvery = 1
		m.ActorFinalRate = 1
		m.Draws = 100
		m.Sharpness = 1
		m.ScoreLength = 25
		m.StandardizeOver = "batch"
		m.TimeFeatures = 16
		m.JumpsToEnd = 0
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{
		Name:    "som",
		Summary: "score-based MeanFlow: a one-step actor learns the flow that the critic's gradient defines",
		Family:  FamilyOnline,
		New:     newSOM,
	})
}
