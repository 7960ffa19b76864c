package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// amdp is the adjoint-matching diffusion policy: Thilges, Celik, Blessing, Gospodinov and Neumann,
// "Scalable Maximum Entropy Reinforcement Learning for Diffusion Policies via Adjoint Matching",
// arXiv 2606.22630. The control that samples exp(Q / alpha) is the mean of grad Q / alpha over the
// actions that a path may still reach. So the actor regresses on the gradients at its own actions,
// in steps that a trust region keeps short, and no gradient passes through the sampler.
//
// Learning from replay, the warm start and centring are ours, not the authors'.
type amdp struct {
	Common
	TD
	temperature
	categorical
	// learn from replay, as on one robot, rather than from fresh rollouts
	Replay bool `toml:"replay" inherit:"never"`
	rollouts
	// divergence allowed between the paths of the new actor and the old (epsilon)
	TrustRegion float64 `toml:"trust_region" min:"1e-6"`
	// share of that divergence which is left at the end of the run
	FinalTrust float64 `toml:"final_trust" min:"1e-3" max:"1"`
	// least temperature; it goes on falling for as long as the trust region holds the entropy up
	MinAlpha float64 `toml:"min_alpha" min:"0"`
	// with replay, how far the old actor moves to the new in an update
	OldRate float64 `toml:"old_rate" min:"0" max:"1"`
	// share of the critic's gradients, the longest, that are shortened
	ClipShare float64 `toml:"clip_share" min:"0" max:"0.99"`
	// length that no gradient of the critic exceeds
	ClipLength float64 `toml:"clip_length" min:"1e-9"`
	// pull on a latent towards the middle of the range, against a gradient of the length that others are cut to
	Centring float64 `toml:"centring" min:"0"`
	// weight of the critic's loss for predicting its own next features
	Prediction float64 `toml:"prediction" min:"0"`
	// network calls for an action (N)
	SamplerSteps int `toml:"sampler_steps" min:"2" max:"256"`
	// space the sampler's steps evenly in time, which adds too much noise
	EvenSteps bool `toml:"even_steps"`
	// width of the learned code for time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
}

const logMultiplier = "trust_region/log"

// Update trains the control v of a policies.Bridge, the critics and the temperature alpha. The sampler gives
// a' with l', a sample of a lower bound on its entropy. X_t lies on the Brownian bridge from 0 to a path's end X_1.
//
//	G    = sg(R + gamma (alpha l' + Q(s', a')))     as a lambda-return in a rollout, and with Qbar on replay
//	L_Q  = CrossEntropy(HLGauss(G), p(s, a)) + prediction |f(phi(s, a)) - sg(phi(s', a'))|^2
//	y    = sg(grad Q(s, X_1) / alpha)               with the longest gradients shortened
//	KL   = sigma(t)^2 / 2 sum (v(s, X_t, t) - v_old(s, X_t, t))^2
//	L_pi = sigma(t) / 2 sum (v(s, X_t, t) - y)^2 + lambda KL
//
// Here p is a critic's distribution of returns, phi its features and f a predictor of the next ones. The
// multiplier lambda holds KL at epsilon. Offline, cloning takes the place of L_pi.
func (m *amdp) Update(u *Update) {
	switch {
	case !u.Online && m.Replay:
		m.warmStart(u)
	case !u.Online:
		u.Epochs(1, m.warmStart)
	case m.Replay:
		m.learnFromReplay(u)
	default:
		m.learnFromRollout(u)
	}
}

func (m *amdp) learnFromRollout(u *Update) {
	// The targets stay fixed while the critic learns, so it needs no slow copy.
	latent, entropy := m.actor(u).Draw(u.Builder, u.Next)
	reward := m.softReward(u, Mul(m.alpha(u), entropy))
	value, features := m.nextValueAndFeatures(u, *u.Design.Critic, latent)
	u.Keep("return", m.returns(u, reward, value))
	u.Keep("next_features", features)
	u.Keep("next_entropy", entropy)
	u.Epochs(m.Epochs, func(u *Update) { m.trainCritic(u, u.Kept("return"), u.Kept("next_features")) })

	u.Then(func(u *Update) {
		u.Keep("adjoint", m.adjoint(u, u.Q(m.Aggregate), u.Observation, u.Latent))
		u.Polyak(m.oldActor(u).Net.Name, "actor", 1)
	})
	u.Epochs(m.Epochs, func(u *Update) {
		m.trainActor(u, u.Observation, u.Latent, u.Kept("adjoint"))
		m.trainAlpha(u, u.Kept("next_entropy"))
	})
}

// learnFromReplay takes states from replay, but actions from the old actor: stale ones would move
// the fixed point. The pair (s', a') of the critic's target serves again as the actor's sample.
func (m *amdp) learnFromReplay(u *Update) {
	latent, entropy := m.oldActor(u).Draw(u.Builder, u.Next)
	m.trainCriticOnReplay(u, latent, entropy)
	m.trainActor(u, u.Next, StopGradient(latent), m.adjoint(u, u.Q(m.Aggregate), u.Next, latent))
	m.trainAlpha(u, entropy)
	u.Polyak(m.oldActor(u).Net.Name, "actor", m.OldRate)
}

// warmStart clones the data by bridge matching, and learns the clone's value.
func (m *amdp) warmStart(u *Update) {
	latent, entropy := m.actor(u).Draw(u.Builder, u.Next)
	m.trainCriticOnReplay(u, latent, entropy)
	residual := m.actor(u).Residual(u.Builder, u.Observation, u.Latent)
	u.Minimize("actor_loss", u.CloningError(residual), "actor")
}

// nextValueAndFeatures returns the critics' value of a latent at the next state, and their features there.
func (m *amdp) nextValueAndFeatures(u *Update, critic critics.Ensemble, latent *Node) (value, features *Node) {
	action, each := m.Squash.Apply(latent), make([]*Node, critic.Members)
	for i := range each {
		each[i] = critic.Member(i).Features(u.Builder, u.Next, action)
	}
	return critic.Q(u.Builder, m.Aggregate)(u.Next, action), StopGradient(Concatenate(each, 1))
}

func (m *amdp) trainCriticOnReplay(u *Update, latent, entropy *Node) {
	reward := m.softReward(u, Mul(m.alpha(u), entropy))
	value, features := m.nextValueAndFeatures(u, u.Design.Critic.Target(), latent)
	m.trainCritic(u, critics.Target(reward, u.Discount, value), features)
	u.Design.Critic.UpdateTarget(u.Builder, m.Tau)
}

// trainCritic classifies the return y, and predicts the next features from the present ones.
func (m *amdp) trainCritic(u *Update, y, nextFeatures *Node) {
	critic, support := u.Design.Critic, u.Design.Critic.Support(u.Builder)
	var losses, values, features []*Node
	for i := range critic.Members {
		features = append(features, critic.Member(i).Features(u.Builder, u.Observation, u.Action))
		logits := critic.Member(i).Head(u.Builder, features[i])
		losses = append(losses, critics.CrossEntropy(support.Gauss(y), logits))
		values = append(values, support.Mean(Softmax(logits, 1)))
	}
	predictor := m.criticNet("predictor", nn.Columns(nextFeatures))
	predictor.Hidden = m.Hidden[:1]
	predicted := predictor.Apply(u.Builder, features...)
	predictionLoss := nn.MeanSquare(Mul(Sign(u.Discount), Sub(predicted, nextFeatures)))
	u.Metric("q", critics.Mean.Of(values))
	u.Metric("prediction_loss", predictionLoss)

	loss, adam := critics.Mean.Of(losses), u.Adam
	u.Metric("critic_loss", loss)
	adam.ClipNorm = 0.5
	u.step(adam, Add(loss, MulScalar(predictionLoss, m.Prediction)), critic.Scope(), predictor.Name)
}

// adjoint is the gradient of Q with respect to the end of each path, with the longest shortened.
func (m *amdp) adjoint(u *Update, q critics.Func, observation, latent *Node) *Node {
	gradient := m.actor(u).Adjoint(func(x *Node) *Node { return q(observation, m.Squash.Apply(x)) }, latent)
	length := Sqrt(nn.RowSum(Square(gradient)))
	limit := bisect(u, 1e-9, m.ClipLength, m.ClipShare, func(limit *Node) *Node {
		return ReduceAllMean(ConvertDType(GreaterThan(length, limit), length.DType()))
	})
	gradient = Div(gradient, MaxScalar(Div(length, limit), 1))
	if m.Centring == 0 {
		return gradient
	}
	// A critic learns the slope of Q long before its curvature, which alone would narrow the policy.
	return Sub(gradient, Mul(MulScalar(limit, m.Centring), StopGradient(latent)))
}

// trainActor regresses the control on y = adjoint / alpha, on bridges to the latents, with a
// penalty on leaving the old actor that holds the divergence at its bound.
func (m *amdp) trainActor(u *Update, observation, latent, adjoint *Node) {
	w := m.actor(u).Waypoint(u.Builder, latent)
	v, y := m.actor(u).Control(u.Builder, observation, w.X, w.T), Div(adjoint, m.alpha(u))
	old := StopGradient(m.oldActor(u).Control(u.Builder, observation, w.X, w.T))
	cost := func(difference *Node) *Node { return MulScalar(Mul(w.Sigma, nn.RowSum(Square(difference))), 0.5) }
	divergence := ReduceAllMean(Mul(w.Sigma, cost(Sub(v, old))))

	// A perfect fit would be v = (y + lambda sigma old) / (1 + lambda sigma), which gives the lambda
	// that meets the bound. The noise in y makes that too large, and a learned factor corrects it.
	share := Anneal(1, m.FinalTrust, u.OnlineProgress)
	whole := Div(Mul(w.Sigma, cost(Sub(y, old))), share)
	lambda := bisect(u, 1e-6, 1e6, m.TrustRegion, func(lambda *Node) *Node {
		return ReduceAllMean(Div(whole, Square(OnePlus(Mul(lambda, w.Sigma)))))
	})
	lambda = Mul(lambda, Exp(u.Variable(logMultiplier, nil)))

	u.Metric("divergence", divergence)
	u.Minimize("actor_loss", Add(ReduceAllMean(cost(Sub(v, y))), Mul(StopGradient(lambda), divergence)), "actor")
	slack := Sub(MulScalar(share, m.TrustRegion), divergence)
	u.Adam.Minimize(u.Builder, Mul(lambda, StopGradient(slack)), logMultiplier)
}

func (m *amdp) trainAlpha(u *Update, entropy *Node) {
	if m.trainTemperature(u, entropy); m.MinAlpha > 0 {
		u.Write(logAlpha, MaxScalar(u.Variable(logAlpha, nil), math.Log(m.MinAlpha)))
	}
}

// bisect finds where a falling function of a positive scalar drops to level, or the nearer
// of low and high if it does not between them. It bisects the logarithm, and returns a constant.
func bisect(u *Update, low, high, level float64, f func(x *Node) *Node) *Node {
	x, reach := u.Full(math.Log(high)), math.Log(high/low)
	for range 12 {
		reach /= 2
		lower := SubScalar(x, reach)
		x = Where(GreaterThan(f(Exp(lower)), u.Full(level)), x, lower)
	}
	return StopGradient(Exp(x))
}

func (m *amdp) actor(u *Update) policies.Bridge { return u.Design.Sampler.(policies.Bridge) }

// oldActor is the centre of the trust region. It is first read online, so starts as the warm start's copy.
func (m *amdp) oldActor(u *Update) policies.Bridge {
	old := m.actor(u)
	old.Net = old.Net.Copy("old")
	old.Time.Net = old.Time.Net.Copy("old")
	return old
}

func (m *amdp) Design(actionSize int) policies.Design {
	actor := policies.Bridge{
		Net:       m.Net("actor", actionSize),
		Time:      policies.NewTimeCode("actor", m.TimeFeatures),
		Steps:     m.SamplerSteps,
		EvenSteps: m.EvenSteps,
	}
	actor.Net.LayerNorm = m.LayerNorm
	actor.Net.OutScale = 1e-8
	return policies.Design{
		Sampler:   actor,
		Squash:    m.Squash,
		Critic:    m.withAtoms(m.Ensemble(&m.Common)),
		Aggregate: m.Aggregate,
		Exploit:   sampleRule,
		Explore:   sampleRule,
	}
}

func (m *amdp) Rollout() (steps, environments int) {
	if m.Replay {
		return 0, 0
	}
	return m.rollouts.Rollout()
}

// length counts a pass over a rollout's worth of data as one update, and gives replay, which
// learns from each step many times, a tenth of the steps.
func (m *amdp) length() (offline, steps int) {
	if m.Replay {
		return m.Offline, m.Steps / 10
	}
	return max(m.Offline/max(m.RolloutSteps*m.Envs/m.Batch, 1), 1), m.Steps
}

func (m *amdp) Validate() error {
	switch {
	case m.Squash != policies.SquashErf:
		return tomlfile.KeyErrorf("squash", "squash must be erf: with any other, amdp's entropy and targets are wrong")
	case m.Chunk > 1 && !m.Replay:
		return tomlfile.KeyErrorf("chunk", "chunk must be 1 unless replay is true: a rollout holds single steps")
	}
	return m.checkRange()
}

func (m *amdp) unused() map[string]string {
	if m.Replay {
		const why = "with replay, there are no rollouts"
		return map[string]string{"rollout": why, "envs": why, "epochs": why, "lambda": why}
	}
	const why = "without replay, only pretraining uses it"
	return map[string]string{"n_step": why, "tau": why, "old_rate": "only replay uses it"}
}

func newAMDP(paper bool) Algorithm {
	m := &amdp{Common: DefaultCommon(), TD: multiStepTD(), rollouts: defaultRollouts()}
	m.Steps = 200_000
	m.Critics = 1
	m.Alpha = 0.01
	m.TargetEntropy = -1
	m.Atoms = 51
	m.TrustRegion = 0.1
	m.FinalTrust = 1
	m.OldRate = 0.02
	m.ClipShare = 0.2
	m.ClipLength = 5
	m.Prediction = 1
	m.SamplerSteps = 16
	if paper {
		m.Common = paperOnline(2, 512)
		m.Squash = policies.SquashErf
		m.Normalize = true
		m.Batch = 1024
		m.Steps = 55_000_000
		m.RewardScale = 1
		m.NStep = 1
		m.Atoms = 151
		m.RolloutSteps = 128
		m.Envs = 1024
		m.Epochs = 4
		m.EvenSteps = true
		m.TimeFeatures = 16
	}
	m.Offline = 5000
	return m
}

func init() {
	Register(Method{
		Name:    "amdp",
		Summary: "adjoint matching: a diffusion policy regresses on the critic's gradient, in a trust region",
		Family:  FamilyOnline,
		New:     newAMDP,
	})
}
