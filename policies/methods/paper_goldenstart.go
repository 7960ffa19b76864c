package methods

import (
	"cmp"
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/internal/candidates"
)

// goldenStart is GoldenStart: "Q-Guided Priors and Entropy Control for Distilling Flow Policies",
// submitted to ICLR 2026. As in fql, a one-step student maximises Q and is distilled from a flow.
// But its noise comes from a VAE that has learned which noises the flow turns into good actions,
// and it is a Gaussian whose entropy is held at a target, so that it explores.
type goldenStart struct {
	Common
	TD
	temperature
	// weight of the distillation loss while pretraining (alpha1)
	Distillation float64 `toml:"distillation" min:"0"`
	// the same once it interacts
	OnlineDistillation float64 `toml:"online_distillation" min:"0"`
	valueTerm
	// Euler steps of the cloning flow
	FlowSteps int `toml:"flow_steps" min:"1" max:"256"`
	// noises whose best one the prior learns (N)
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// size of the VAE's code (L); 0 is the size of a chunk
	Codes int `toml:"codes" min:"0" max:"1024"`
	// largest standard deviation of the student's latent; follows the data
	Spread float64 `toml:"spread" min:"1e-6" max:"1" inherit:"shape"`
	// weight of the VAE's KL term
	KLWeight float64 `toml:"kl_weight" min:"0"`
	// the critics' target includes the student's entropy
	SoftTarget bool `toml:"soft_target"`
}

// Update trains the critics, fql's cloning flow, a VAE with the encoder E and the decoder D, the student and the
// temperature alpha2. The student starts from x = sg(D(s, z)), has the mean mu(s, x), and draws a_pi.
//
//	y       = sg(R + gamma (Qbar(s', a') - alpha2 log pi(a' | s', x')))      Eq. 14
//	L_Q     = (Q(s, a) - y)^2
//	L_flow  = |v(s, x_t, t) - (a - z)|^2
//	x_adv   = sg(argmax_i mean Q(s, flow(s, z_i)))          of N noises z_i
//	L_VAE   = |D(s, c) - x_adv|^2 + kl_weight KL(E(s, x_adv) || N(0, I))     for a code c ~ E(s, x_adv)
//	L_pi    = alpha1 |mu(s, x) - sg(flow(s, x))|^2 + alpha2 log pi(a_pi | s, x) - mean Q(s, a_pi)
//	L_alpha = log(alpha2) sg(-log pi(a_pi | s, x) - H_target)
//
// Without soft_target, y is as in the authors' code: it has no entropy, and offline a' is the student's mean.
func (m *goldenStart) Update(u *Update) {
	weight := m.Distillation
	if u.Online {
		weight = m.OnlineDistillation
	}
	criticLoss := m.CriticLoss(u, m.studentValue(u))

	flow := m.actionFlow("flow", nn.Columns(u.Action), m.FlowSteps)
	flowLoss := u.CloningError(flow.Residual(u.Builder, u.Observation, u.Latent))

	teacher, q := func(s, x *Node) *Node { return flow.Map(u.Builder, s, x) }, u.Q(critics.Mean)
	priorLoss := m.priorLoss(u, q, teacher)
	m.trainStudent(u, q, teacher, weight)

	m.TrainCritic(u, criticLoss)
	u.Minimize("flow_loss", flowLoss, "flow")
	u.Minimize("prior_loss", priorLoss, "prior")
}

// studentValue is the value of the next state in y.
func (m *goldenStart) studentValue(u *Update) *Node {
	if !m.SoftTarget && !u.Online {
		return m.nextValue(u)
	}
	actor := u.Design.Sampler.(policies.Primed)
	next, logDensity := actor.Student.Draw(u.Builder, m.Squash, u.Next, actor.Start(u.Builder, u.Next))
	value := m.TargetValue(u, m.Squash.Apply(next))
	if !m.SoftTarget {
		return value
	}
	return Sub(value, Mul(m.alpha(u), logDensity))
}

// priorLoss fits the VAE to the best of N noises: the one that the teacher turns into the highest Q.
func (m *goldenStart) priorLoss(u *Update, q critics.Func, teacher func(s, x *Node) *Node) *Node {
	tiled := nn.Tile(u.Observation, m.Candidates)
	noises := u.Normal(nn.Rows(tiled), nn.Columns(u.Action))
	values := q(tiled, m.Squash.Apply(teacher(tiled, noises)))
	best := candidates.Top(1, m.Candidates, noises, u.ranking(values))

	actor := u.Design.Sampler.(policies.Primed)
	encoder := policies.Gaussian{Net: m.Net("prior/encoder", 2*actor.Codes), MinLogStd: -6, MaxLogStd: 2}
	mean, logStd := encoder.Law(u.Builder, u.Observation, best)
	code := Add(mean, Mul(Exp(logStd), u.NormalLike(mean)))
	decoded := actor.Decoder.Apply(u.Builder, u.Observation, code)

	kl := Sub(MulScalar(SubScalar(Add(Square(mean), Square(Exp(logStd))), 1), 0.5), logStd)
	return Add(nn.MeanSquare(Sub(decoded, best)), MulScalar(ReduceAllMean(kl), m.KLWeight))
}

// trainStudent takes a step down L_pi, where weight is alpha1, and one down L_alpha.
func (m *goldenStart) trainStudent(u *Update, q critics.Func, teacher func(s, x *Node) *Node, weight float64) {
	actor := u.Design.Sampler.(policies.Primed)
	start := actor.Start(u.Builder, u.Observation)
	mean, _ := actor.Student.Law(u.Builder, u.Observation, start)
	latent, logDensity := actor.Student.Draw(u.Builder, m.Squash, u.Observation, start)

	distillation := MulScalar(distillationLoss(u, mean, teacher(u.Observation, start)), weight)
	value := m.meanValue(u, q, m.Squash.Apply(latent))
	softValue := Sub(value, Mul(m.alpha(u), ReduceAllMean(logDensity)))
	u.Minimize("actor_loss", Sub(distillation, softValue), "actor")
	m.trainTemperature(u, Neg(logDensity))
}

func (m *goldenStart) Design(actionSize int) policies.Design {
	student := policies.Gaussian{
		Net:       m.Net("actor", 2*actionSize),
		MinLogStd: math.Log(m.Spread) - 2,
		MaxLogStd: math.Log(m.Spread),
	}
	student.Net.OutScale = 0.1
	actor := policies.Primed{
		Decoder: m.Net("prior/decoder", actionSize),
		Codes:   cmp.Or(m.Codes, actionSize),
		Student: student,
	}
	d := offlineDesign(&m.Common, &m.TD, actor)
	d.Exploit.Mode = policies.ModeCentre
	return d
}

// followArm narrows the student. Independent noise on every value of a chunk shakes an arm, and the
// flow would clone that shaking.
func (m *goldenStart) followArm(given func(key string) bool) {
	if !given("spread") {
		m.Spread = 0.03
	}
	if !given("target_entropy") {
		m.TargetEntropy += math.Round(10*math.Log(m.Spread)) / 10
	}
}

func (m *goldenStart) Validate() error { return needsDensity("goldenstart", m.Squash) }

func newGoldenStart(paper bool) Algorithm {
	m := &goldenStart{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Alpha = 0.01
	m.TargetEntropy = -1
	m.Distillation = 3
	m.OnlineDistillation = 1
	m.FlowSteps = 5
	m.Candidates = 3
	m.Spread = 1
	m.KLWeight = 0.1
	if paper { // as for the paper's two-cube task
		m.Squash = policies.SquashTanh
		m.Aggregate = critics.Minimum
		m.SoftTarget = true
		m.Alpha = 1
		m.TargetEntropy = -0.5
		m.Distillation = 300
		m.OnlineDistillation = 50
		m.FlowSteps = 10
		m.Candidates = 10
		m.Codes = 8
	}
	return m
}

func init() {
	Register(Method{
		Name:    "goldenstart",
		Summary: "GoldenStart: a one-step student that starts from learned noise and controls its entropy",
		Family:  FamilyOffline,
		New:     newGoldenStart,
	})
}
