package methods

import (
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// Common holds the settings that every method has.
type Common struct {
	// width of each hidden layer, in every network; follows the data
	Hidden []int `toml:"hidden" min:"1" max:"8192" inherit:"shape"`
	// function between layers
	Activation nn.Activation `toml:"activation" oneof:"gelu,mish,relu" inherit:"shape"`
	// map from the latent to a bounded action
	Squash policies.Squash `toml:"squash" oneof:"erf,clip,tanh" inherit:"shape"`
	// actions from one call; follows the data
	Chunk int `toml:"chunk" min:"1" max:"256" inherit:"shape"`
	// actions of a chunk that are played before the next is planned; 0 is all; follows the data
	Replan int `toml:"replan" min:"0" max:"256" inherit:"always"`
	// consecutive observations that the policy sees; follows the data
	History int `toml:"history" min:"1" max:"64" inherit:"shape"`
	// what is modelled: moves from the measured position or absolute targets, on the data's scale, or the action
	// within its bounds
	Frame string `toml:"frame" oneof:"auto,moves,targets,bounds" inherit:"shape"`
	// how far beyond each end of the data's range the policy can act, as a share of that range
	Margin float64 `toml:"margin" min:"0" max:"100" inherit:"shape"`
	// what a flow's network gives; follows the data
	Predict string `toml:"predict" oneof:"velocity,action" inherit:"shape"`
	// how far joints are displaced in training, to teach the way back, as a share of a step's longest move; follows
	// the data
	Nudge float64 `toml:"nudge" min:"0" max:"1"`
	// network that turns each camera's frames into features; none leaves the cameras out; follows the data
	Encoder policies.Encoder `toml:"encoder" oneof:"small,blobs,impala,drq,resnet18,none" inherit:"always"`
	// how far frames are moved at random in training, in pixels
	Shift int `toml:"shift" min:"0" max:"256"`
	// standardise observations
	Normalize bool `toml:"normalize"`
	// transitions in an update
	Batch int `toml:"batch" min:"2" max:"65536"`
	// Adam's rate
	LearningRate float64 `toml:"learning_rate" min:"0"`
	// share of the rate that is left at the end of the run
	FinalRate float64 `toml:"final_rate" min:"0" max:"1"`
	// if above 0, pretraining has a schedule of its own, from this rate to a hundredth of it; follows the data
	PretrainRate float64 `toml:"pretrain_rate" min:"0"`
	// updates for each environment step
	UpdatesPerStep float64 `toml:"updates_per_step" min:"0" max:"1000"`
	// random steps before learning, when there is no data
	Warmup int `toml:"warmup" min:"0"`
	// share of a batch drawn from demonstrations; 0 draws from all replay alike
	DemoShare float64 `toml:"demo_share" min:"0" max:"1"`
	// environment steps between new weights for the robot
	PublishEvery int `toml:"publish_every" min:"1"`

	// Offline and Steps are the length of a run, in updates and in environment steps, when the
	// user gives none.
	Offline int `toml:"-"`
	Steps   int `toml:"-"`

	skip int // the columns of an Update's observations that only critics see
}

func (c *Common) common() *Common { return c }

// DefaultCommon is sized for two laptop cores.
func DefaultCommon() Common {
	return Common{
		Hidden:         []int{64, 64},
		Activation:     nn.GELU,
		Squash:         policies.SquashErf,
		Chunk:          1,
		History:        1,
		Frame:          frameAuto,
		Margin:         0.1,
		Predict:        predictVelocity,
		Encoder:        policies.EncoderSmall,
		Shift:          2,
		Normalize:      true,
		Batch:          128,
		LearningRate:   1e-3,
		FinalRate:      0.1,
		UpdatesPerStep: 1,
		Warmup:         1000,
		PublishEvery:   25,
		Offline:        10_000,
		Steps:          20_000,
	}
}

// paperCommon holds what most of the papers share, with layers of the given width.
func paperCommon(layers, width int) Common {
	c := DefaultCommon()
	c.Hidden = slices.Repeat([]int{width}, layers)
	c.Squash = policies.SquashClip
	c.Encoder, c.Shift = policies.EncoderImpala, 3
	c.Normalize = false
	c.Batch = 256
	c.LearningRate = 3e-4
	c.FinalRate = 1
	c.Frame = frameBounds
	c.Offline = 1_000_000
	c.Steps = 1_000_000
	return c
}

// paperOnline is paperCommon for the papers that learn from scratch, where pixels are read as in DrQ-v2.
func paperOnline(layers, width int) Common {
	c := paperCommon(layers, width)
	c.Encoder, c.Shift = policies.EncoderDrQ, 4
	return c
}

// Net describes a network of the method's size, whose first input is an observation. It does not read the values
// that only critics see. For a network with other inputs, set its Skip to 0.
func (c *Common) Net(name string, out int) nn.MLP {
	return nn.MLP{Name: name, Hidden: c.Hidden, Out: out, Activation: c.Activation, Skip: c.skip}
}

// criticNet is Net for a network that reads all of its inputs, and so can be no part of the policy.
func (c *Common) criticNet(name string, out int) nn.MLP {
	net := c.Net(name, out)
	net.Skip = 0
	return net
}

// gaussian describes an actor with one mode.
func (c *Common) gaussian(actionSize int) policies.Gaussian {
	return policies.Gaussian{Net: c.Net("actor", 2*actionSize), MinLogStd: -5, MaxLogStd: 2}
}

// sampleRule acts with one draw from the sampler.
var sampleRule = policies.Rule{Mode: policies.ModeSample}

// The values of the setting predict.
const (
	predictVelocity = "velocity"
	predictAction   = "action"
)

// actionFlow describes a many-step flow over actions.
func (c *Common) actionFlow(name string, actionSize, steps int) policies.Flow {
	return policies.Flow{Net: c.Net(name, actionSize), Steps: steps, PredictsAction: c.Predict == predictAction}
}

// flowMap describes a one-step actor.
func (c *Common) flowMap(actionSize, timeFeatures int) policies.FlowMap {
	return policies.FlowMap{
		Net: c.Net("actor", actionSize), TimeFeatures: timeFeatures, PredictsAction: c.Predict == predictAction,
	}
}

// TD holds the settings of a critic that learns by temporal differences.
type TD struct {
	// discount for each step; follows the data
	Gamma float64 `toml:"gamma" min:"0" max:"1"`
	// rewards summed before bootstrapping, in chunks; follows the data
	NStep int `toml:"n_step" min:"1" max:"256"`
	// how far the target critics move in an update
	Tau float64 `toml:"tau" min:"0" max:"1"`
	// size of the critic ensemble
	Critics int `toml:"critics" min:"1" max:"64" inherit:"shape"`
	// how a target merges the critics
	Aggregate critics.Aggregate `toml:"aggregate" oneof:"mean,min"`
	// LayerNorm in the critics
	LayerNorm bool `toml:"layer_norm" inherit:"shape"`
	// factor on rewards; 0 takes it from the first experience
	RewardScale float64 `toml:"reward_scale" min:"0"`
	// updates that new critics make before their values may change a policy that is being fine-tuned
	CriticLead int `toml:"critic_lead" min:"0"`
	// factor on the Q term in the loss of an offline method's actor; follows the data
	ValueWeight float64 `toml:"value_weight" min:"0"`
	// how far an offline method ignores its critics before any interaction: 1 only clones; follows the data
	Caution float64 `toml:"caution" min:"0" max:"1"`
}

func (t *TD) td() *TD { return t }

// DefaultTD is twin critics with the pessimistic target.
func DefaultTD() TD {
	return TD{
		Gamma:       0.99,
		NStep:       1,
		Tau:         0.005,
		Critics:     2,
		Aggregate:   critics.Minimum,
		CriticLead:  1500,
		ValueWeight: 1,
	}
}

// multiStepTD is the default of most methods that learn online. Once a policy stops failing, single steps
// barely tell its actions apart, and it drifts until it fails again.
func multiStepTD() TD {
	t := DefaultTD()
	t.NStep = 3
	t.LayerNorm = true
	return t
}

// Ensemble describes the critics.
func (t *TD) Ensemble(c *Common) *critics.Ensemble {
	net := c.criticNet("critic", 1)
	net.LayerNorm = t.LayerNorm
	return &critics.Ensemble{Net: net, Members: t.Critics}
}

// TargetValue is the target critics' value of an action at the next observation.
func (t *TD) TargetValue(u *Update, next *Node) *Node {
	return u.Design.Critic.Target().Q(u.Builder, t.Aggregate)(u.Next, next)
}

// nextValue is Qbar(s', a'), for an action a' of the policy as it would be deployed.
func (t *TD) nextValue(u *Update) *Node {
	next, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Next)
	return t.TargetValue(u, next)
}

// CriticLoss is the critics' squared error against reward + discount * nextValue.
func (t *TD) CriticLoss(u *Update, nextValue *Node) *Node {
	values := u.Design.Critic.Values(u.Builder, u.Observation, u.Action)
	u.Metric("q", critics.Mean.Of(values))
	return critics.SquaredError(values, critics.Target(u.Reward, u.Discount, nextValue))
}

// TrainCritic takes a step down the critics' loss, and moves their targets after them.
func (t *TD) TrainCritic(u *Update, loss *Node) {
	u.Minimize("critic_loss", loss, u.Design.Critic.Scope())
	u.Design.Critic.UpdateTarget(u.Builder, t.Tau)
}
