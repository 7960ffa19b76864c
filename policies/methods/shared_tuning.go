package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// tuning is what the feedback methods share. Their papers tune the velocity of a many-step model
// against a frozen reference. Here both start as the velocity w(x, t, t) of a flow map, and the flow
// map itself, which the robot runs in one step, is distilled from the tuned velocity as that learns.
//
// One network cannot be both: training a jump on the network's own velocity changes that velocity too,
// and the two collapse or diverge together.
type tuning struct {
	// sines and cosines for each time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
	// midpoint steps along the tuned velocity, while training
	FlowSteps int `toml:"flow_steps" min:"1" max:"64"`
	// Adam's rate for the one-step actor; learning_rate is the tuned velocity's
	ActorRate float64 `toml:"actor_rate" min:"0"`
}

func (c *tuning) design(common *Common, actionSize int) policies.Design {
	actor := common.flowMap(actionSize, c.TimeFeatures)
	actor.Consistent = true
	return policies.Design{Sampler: actor, Squash: common.Squash, Exploit: sampleRule, Explore: sampleRule}
}

// tunable reports whether a policy has a velocity that describes its actions. Following any other
// would undo what it has learned.
func tunable(p *policies.Policy) bool {
	f, ok := p.Design.Sampler.(policies.FlowMap)
	return ok && f.Consistent
}

// role names a velocity that starts as the actor's. Only checkpoints hold its weights.
type role string

const (
	tuned     role = "tuned"
	reference role = "reference"
)

func (f role) flowMap(u *Update) policies.FlowMap {
	actor := u.Design.Sampler.(policies.FlowMap)
	actor.Net = actor.Net.Copy(string(f))
	return actor
}

func (f role) scope(u *Update) string { return f.flowMap(u).Net.Name }

func (f role) at(u *Update, observation, x, t *Node) *Node {
	return f.flowMap(u).Velocity(u.Builder, observation, x, t, t)
}

// path is the way that a velocity takes from noise to a latent at each observation, as constants.
type path struct {
	role                   role
	observation, z, latent *Node
	velocities             []*Node // over each of its equal steps
}

// flow follows a velocity from fresh noise.
func (c *tuning) flow(u *Update, f role, observation *Node) path {
	rows, dt := nn.Rows(observation), 1/float64(c.FlowSteps)
	z := u.Normal(rows, nn.Columns(u.Latent))
	p := path{role: f, observation: observation, z: z, latent: z}
	for i := range c.FlowSteps {
		t := u.Full(float64(i)*dt, rows, 1)
		middle := Add(p.latent, MulScalar(f.at(u, observation, p.latent, t), dt/2))
		v := StopGradient(f.at(u, observation, middle, AddScalar(t, dt/2)))
		p.latent, p.velocities = Add(p.latent, MulScalar(v, dt)), append(p.velocities, v)
	}
	return p
}

// at is where the path is at each row's own time.
func (p path) at(t *Node) *Node {
	x, dt := p.z, 1/float64(len(p.velocities))
	for i, v := range p.velocities {
		x = Add(x, Mul(ClipScalar(SubScalar(t, float64(i)*dt), 0, dt), v))
	}
	return x
}

// velocities are three views of one point on the line from noise z to a latent.
type velocities struct {
	own, reference *Node // the tuned one, and as a constant the reference's
	target         *Node // latent - z, which flow matching regresses on
}

func velocitiesAt(u *Update, observation, latent, z, t *Node) velocities {
	x := nn.Lerp(z, latent, t)
	return velocities{
		own:       tuned.at(u, observation, x, t),
		reference: StopGradient(reference.at(u, observation, x, t)),
		target:    Sub(latent, z),
	}
}

// velocitiesAtRandom is velocitiesAt fresh noise and a uniform time.
func velocitiesAtRandom(u *Update, observation, latent *Node) velocities {
	return velocitiesAt(u, observation, latent, u.NormalLike(latent), u.Uniform(nn.Rows(latent), 1))
}

// excessError is each row's flow-matching error less the reference's, over the elements in the mask.
// Its negative stands in for log pi - log pi_ref.
func (v velocities) excessError(mask *Node) *Node {
	return nn.RowMean(Mul(mask, Sub(Square(Sub(v.own, v.target)), Square(Sub(v.reference, v.target)))))
}

// divergence is the mean square distance from the reference's velocity. It stands in for the KL.
func (v velocities) divergence() *Node { return nn.MeanSquare(Sub(v.own, v.reference)) }

// train takes a step down a loss for the tuned velocity, and one for the actor towards a path.
func (c *tuning) train(u *Update, loss *Node, p path) {
	distillation := p.distillationLoss(u)
	u.Adam.ClipNorm = 1 // the loss of a bad sample has no lower bound
	u.Minimize("tuning_loss", loss, tuned.scope(u))
	u.Adam.Rate = c.ActorRate
	u.Minimize("actor_loss", distillation, "actor")
}

// distillationLoss is how far the actor's jumps are from the path's, and its velocity from the
// one that made it. Acting needs the whole jump alone; steering and further tuning need the rest.
func (p path) distillationLoss(u *Update) *Node {
	const wholeShare = 0.75
	actor, rows := u.Design.Sampler.(policies.FlowMap), nn.Rows(p.z)
	r, t := policies.UniformTimes(u.Builder, rows, 0)
	whole := LessThan(u.Uniform(rows, 1), u.Full(wholeShare))
	r, t = Where(whole, ZerosLike(r), r), Where(whole, OnesLike(t), t)
	jumps := nn.MeanSquare(Sub(actor.Jump(u.Builder, p.observation, p.at(r), r, t), p.at(t)))

	t = u.Uniform(rows, 1)
	x := p.at(t)
	student := actor.Velocity(u.Builder, p.observation, x, t, t)
	teacher := StopGradient(p.role.at(u, p.observation, x, t))
	return Add(jumps, nn.MeanSquare(Sub(student, teacher)))
}

// tuningDefaults are where the feedback methods start from. Sizes come from the policy that is tuned.
func tuningDefaults() (Common, tuning) {
	c := DefaultCommon()
	c.Batch = 256
	c.LearningRate = 1e-3
	c.Warmup = 500
	c.Offline = 2000
	c.Steps = 8000
	c.UpdatesPerStep = 0.25
	return c, tuning{
		FlowSteps: 4,
		ActorRate: 1e-3,
	}
}
