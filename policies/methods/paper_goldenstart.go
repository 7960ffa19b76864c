package methods

import (
	"cmp"
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// goldenStart is GoldenStart: "Q-Guided Priors and Entropy Control for Distilling Flow Policies",
// submitted to ICLR 2026. As in fql, a one-step student climbs Q while tied to a cloning flow.
// But its noise comes from a VAE that has learned which noises the flow turns into good actions,
// and it is a Gaussian whose entropy is steered, so that it explores.
type goldenStart struct {
	Common
	TD
	temperature
	// how tightly the student is tied to the flow while pretraining (alpha1)
	Distillation float64 `toml:"distillation" min:"0"`
	// the same once it interacts
	OnlineDistillation float64 `toml:"online_distillation" min:"0"`
	// divide Q by its mean size, for rewards that grow far beyond the first ones
	NormalizeQ bool `toml:"normalize_q"`
	// Euler steps of the cloning flow
	FlowSteps int `toml:"flow_steps" min:"1" max:"256"`
	// noises whose best one the prior learns (N)
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// size of the VAE's code (L); 0 is the size of a chunk
	Codes int `toml:"codes" min:"0" max:"1024"`
	// largest standard deviation of the student's latent; follows the data
	Spread float64 `toml:"spread" min:"1e-6" max:"1"`
	// weight of the VAE's KL term
	KLWeight float64 `toml:"kl_weight" min:"0"`
}

func (m *goldenStart) Update(u *Update) {
	// A target explores only when the robot does, and has no entropy in it.
	rule, weight := u.Design.Exploit, m.Distillation
	if u.Online {
		rule, weight = u.Design.Explore, m.OnlineDistillation
	}
	next, _ := u.Design.Act(u.Builder, rule, u.Next)
	criticLoss := m.CriticLoss(u, m.TargetValue(u, next))

	flow := m.actionFlow("flow", nn.Columns(u.Action), m.FlowSteps)
	flowLoss := u.CloningError(flow.Residual(u.Builder, u.Observation, u.Latent))

	teacher, q := func(s, x *Node) *Node { return flow.Map(u.Builder, s, x) }, u.Q(critics.Mean)
	priorLoss := m.priorLoss(u, q, teacher)
	m.trainStudent(u, q, teacher, weight)

	m.TrainCritic(u, criticLoss)
	u.Minimize("flow_loss", flowLoss, "flow")
	u.Minimize("prior_loss", priorLoss, "prior")
}

// priorLoss fits the VAE to the best of N noises: the one that the teacher turns into the highest Q.
func (m *goldenStart) priorLoss(u *Update, q critics.Func, teacher func(s, x *Node) *Node) *Node {
	tiled := nn.Tile(u.Observation, m.Candidates)
	noises := u.Normal(nn.Rows(tiled), nn.Columns(u.Action))
	best := policies.Top(1, m.Candidates, noises, u.ranking(q(tiled, m.Squash.Apply(teacher(tiled, noises)))))

	actor := u.Design.Sampler.(policies.Primed)
	encoder := policies.Gaussian{Net: m.Net("prior/encoder", 2*actor.Codes), MinLogStd: -6, MaxLogStd: 2}
	mean, logStd := encoder.Law(u.Builder, u.Observation, best)
	code := Add(mean, Mul(Exp(logStd), u.NormalLike(mean)))
	decoded := actor.Decoder.Apply(u.Builder, u.Observation, code)

	kl := Sub(MulScalar(SubScalar(Add(Square(mean), Square(Exp(logStd))), 1), 0.5), logStd)
	return Add(nn.MeanSquare(Sub(decoded, best)), MulScalar(ReduceAllMean(kl), m.KLWeight))
}

// trainStudent maximises Q + alpha H of a sample, with the mean tied to what the teacher makes of
// the same starting point. It moves alpha so that H meets its target.
func (m *goldenStart) trainStudent(u *Update, q critics.Func, teacher func(s, x *Node) *Node, weight float64) {
	actor := u.Design.Sampler.(policies.Primed)
	start := actor.Start(u.Builder, u.Observation)
	mean, _ := actor.Student.Law(u.Builder, u.Observation, start)
	latent, logDensity := actor.Student.Draw(u.Builder, m.Squash, u.Observation, start)

	tie := MulScalar(distillationLoss(u, mean, teacher(u.Observation, start)), weight)
	softValue := Sub(meanValue(u, q(u.Observation, m.Squash.Apply(latent)), m.NormalizeQ), Mul(m.alpha(u), ReduceAllMean(logDensity)))
	u.Minimize("actor_loss", Sub(tie, softValue), "actor")
	m.steer(u, Neg(logDensity))
}

func (m *goldenStart) Design(actionSize int) policies.Design {
	student := policies.Gaussian{Net: m.Net("actor", 2*actionSize), MinLogStd: math.Log(m.Spread) - 2, MaxLogStd: math.Log(m.Spread)}
	student.Net.OutScale = 0.1
	actor := policies.Primed{Decoder: m.Net("prior/decoder", actionSize), Codes: cmp.Or(m.Codes, actionSize), Student: student}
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
	m := &goldenStart{
		temperature:  temperature{Alpha: 0.01, TargetEntropy: -1},
		Distillation: 3, OnlineDistillation: 1, FlowSteps: 5, Candidates: 3, KLWeight: 0.1, Spread: 1,
	}
	m.Common, m.TD = offlineDefaults(paper)
	if paper { // as for the paper's two-cube task
		m.Squash, m.temperature = policies.SquashTanh, temperature{Alpha: 1, TargetEntropy: -0.5}
		m.Distillation, m.OnlineDistillation, m.FlowSteps, m.Candidates, m.Codes = 300, 50, 10, 10, 8
	}
	return m
}

func init() {
	Register(Method{"goldenstart", "GoldenStart: a one-step student that starts from learned noise and steers its entropy", FamilyOffline, newGoldenStart})
}
