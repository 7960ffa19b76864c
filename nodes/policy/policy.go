// Package policy is the node that answers each observation with an action, from a policy file, from a
// learner's newest weights, or from an outside policy in a child process.
package policy

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies"
)

// Type is the policy node.
var Type = nodes.NewType("policy", "acts with a policy file or a learner's newest weights", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// ownMode leaves the way of acting to the policy.
const ownMode = "auto"

var modes = []string{ownMode, "sample", "centre", "best-of-n", "qgbs"}

var mixes = []policies.Mix{policies.MixAuto, policies.MixVelocities, policies.MixGaussians, policies.MixOutputs}

// Config is the policy node's config.
type Config struct {
	// a policy, or a run folder for its best, to act with until weights come, if they ever do; or an outside policy
	File string `toml:"file" path:"input"`
	// how to act when not exploring: auto (as the policy says), sample, centre, best-of-n or qgbs
	Mode string `toml:"mode"`
	// let a learner ask for exploring actions, and for uniform random ones while it warms up
	Explore bool `toml:"explore"`
	// allow those random actions on a real robot, which otherwise needs a file to warm up with
	RandomWarmup bool `toml:"random_warmup"`
	// accept actions far from the limits, and unfamiliar observations
	AnyRange bool `toml:"any_range"`
	// where it acts: cpu, xla:cpu or xla:cuda
	Device string `toml:"device"`
	// threads of an action; 0 is every core
	Threads int `toml:"threads" min:"0" max:"1024"`

	// the control rate of a policy that states none, for a real robot
	Rate float64 `toml:"rate" min:"0"`
	// let a real robot take new weights whose actions are suddenly extreme
	WildWeights bool `toml:"wild_weights"`

	// the policy that the others were tuned from; it brings the dial deradiff
	Reference string `toml:"reference" path:"input"`
	// policies by name, in place of file; each name is a dial, that policy's weight
	Blend map[string]string `toml:"blend" path:"input"`
	// where dials start; by default deradiff is 1, and weights share what is left of 1
	Dials map[string]float64 `toml:"dials"`
	// how far deradiff, or any policy's share, may move in a second; 0 is no limit
	DialRate float64 `toml:"dial_rate" min:"0"`
	// what is mixed: velocities, gaussians or outputs; auto is the first that all the policies allow
	Mix policies.Mix `toml:"mix"`
	// Euler steps along mixed velocities
	MixSteps int `toml:"mix_steps"`
	// how far the mixture may be from the nearest policy, in half-ranges of any action value; 2 is no limit
	MaxStray float64 `toml:"max_stray"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{
		Mode: ownMode, Explore: true, Device: "cpu", Threads: 1,
		DialRate: 0.5, Mix: policies.MixAuto, MixSteps: policies.DefaultMixSteps, MaxStray: policies.DefaultMaxStray,
	}
}

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	if c.Mode != "" && !slices.Contains(modes, c.Mode) {
		return tomlfile.KeyErrorf("mode", "mode must be one of %s, not %q", strings.Join(modes, ", "), c.Mode)
	}
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	if c.Reference == "" && len(c.Blend) == 0 {
		return nil
	}
	switch {
	case !slices.Contains(mixes, c.Mix):
		return tomlfile.KeyErrorf("mix", "mix must be one of auto, velocities, gaussians, outputs, not %q", c.Mix)
	case c.MixSteps < 1 || c.MixSteps > 1024:
		return tomlfile.KeyErrorf("mix_steps", "mix_steps must be from 1 to 1024, not %d", c.MixSteps)
	case !(c.MaxStray > 0):
		return tomlfile.KeyErrorf("max_stray", "max_stray must be above 0, not %v; 2 is no limit", c.MaxStray)
	}
	return nil
}

type node struct {
	setup   *nodes.Setup
	config  Config
	actions *nodes.Publisher[msgs.Action]
	learner *nodes.Subscription
	loader  loader
	sampler sampler
	views   views
	trial   atomic.Pointer[trial] // set for a real robot
	wildAt  time.Time             // when the log last told of wild weights

	firstRated chan extremity // a real robot's first actions

	steering policies.Steering // as the config has it; the loader holds the tuned policy of the moment
	dials    *dials
	disputes disputes

	// A loaded version waits in next for a tick to take it, and the one that it replaces goes to
	// retired, to be loaded again. Neither side ever waits for the other.
	next           atomic.Pointer[version]
	retired        chan *version
	gotWeights     chan struct{} // closed by the first weights
	gotWeightsOnce sync.Once

	// overridden says that the robot has been sent something other than this node's action.
	overridden atomic.Bool
	trusted    atomic.Bool // the policy has driven the robot
	hasLegs    atomic.Bool
	legsDiffer atomic.Value // a string: how they differed from the last policy's

	// The rest belongs to the tick.
	active      *version
	awaitsFirst bool
	fault       string // the fault that stands
	action      msgs.Action
}

// version is one set of the policy's weights, ready to act.
type version struct {
	player  *player.Player // nil for random actions
	style   style
	number  uint64
	random  *randomActions
	expects []expectation
	seer    *seer // nil without cameras
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	if config.Mode == "" {
		config.Mode = ownMode
	}
	if outside.Is(config.File) {
		return setUpOutside(s, config)
	}
	n := &node{
		setup: s, config: config, actions: nodes.Advertise(s, nodes.ActionTopic),
		retired: make(chan *version, 4), gotWeights: make(chan struct{}), firstRated: make(chan extremity, 1),
	}
	n.loader.mode, n.views.seen = config.Mode, make(chan sight, 1)
	device, err := nn.OpenDevice(config.Device, 1)
	if err != nil {
		return nil, &tomlfile.KeyError{Key: "device", Err: err}
	}
	device.Close()
	if err := n.openFiles(); err != nil {
		return nil, err
	}
	nodes.Declare(s, nodes.Param[string]{
		Name: "mode", Summary: "how to act when not exploring", Choices: modes, Apply: n.setMode,
	}, config.Mode)

	nodes.Serve(s, watch.Samples, n.sample)
	nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, n.onRobot)
	n.learner = nodes.Subscribe(s, nodes.WeightsTopic, nodes.Newest, n.onWeights)
	if n.loader.policy != nil {
		n.learner.Optional()
	}
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, n.onObservation)
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, n.onCommand).Optional()
	return n, nil
}

func (n *node) openFiles() (err error) {
	c := n.config
	n.steering = policies.Steering{Dials: c.Dials, Mix: c.Mix, Steps: c.MixSteps, MaxStray: c.MaxStray}
	if err := (player.Files{Policy: c.File, Reference: c.Reference, Blend: c.Blend}).Load(&n.steering); err != nil {
		return err
	}
	if n.loader.policy = n.steering.Lead(); n.loader.policy != nil {
		nodes.Expect(n.setup, nodes.SpecTopic, n.checkFiles)
	}
	n.dials, err = declareDials(n.setup, n.steering, c.DialRate)
	return err
}

func (n *node) checkFiles(robot *msgs.Robot) error {
	p, err := player.NewSteered(n.steering, robot.Spec, style{mode: n.config.Mode}.options())
	if err == nil {
		p.Close()
		err = cmp.Or(n.checkRanges(n.steering.Lead(), robot), n.config.checkRate(n.steering.Lead().Spec.Rate, robot))
	}
	switch {
	case err == nil:
		return nil
	case n.config.File == "":
		return &tomlfile.KeyError{Key: "blend", Err: fmt.Errorf("the blend: %w", err)}
	}
	return &tomlfile.KeyError{Key: "file", Err: fmt.Errorf("%s: %w", n.config.File, err)}
}

// newPlayer compiles a version of the policy, with the others that it is mixed with.
func (n *node) newPlayer(
	policy *policies.Policy, robot *msgs.Robot, options policies.ActorOptions,
) (*player.Player, error) {
	s := n.steering
	if len(s.Blend) == 0 {
		s.Tuned = policy
	}
	return player.NewSteered(s, robot.Spec, options)
}

// Open opens the device.
func (n *node) Open(context.Context) (err error) {
	if len(n.config.Blend) > 0 && n.learner.Connected() {
		return errBlendLearns
	}
	// A lockstep run would not repeat if its first steps raced with the learner's first weights.
	n.awaitsFirst = n.setup.Clock().Lockstep() && n.learner.Connected()
	n.loader.device, err = nn.OpenDevice(n.config.Device, n.config.Threads)
	return err
}

// Run logs what the tick has found, as the tick may not.
func (n *node) Run(ctx context.Context) error {
	ticker := time.NewTicker(disputePeriod)
	defer ticker.Stop()
	defer n.warnOfDisputes()
	for {
		select {
		case <-ctx.Done():
			return nil
		case first := <-n.firstRated:
			n.warnIfWild(first)
		case seen := <-n.views.seen:
			n.warnOfViews(seen)
		case <-ticker.C:
			n.warnOfDisputes()
		}
	}
}

// Close frees every actor, and the device.
func (n *node) Close() error {
	n.sampler.close()
	n.active.close()
	n.next.Load().close()
	n.loader.spare.close()
	for len(n.retired) > 0 {
		(<-n.retired).close()
	}
	n.loader.device.Close()
	return nil
}

func (v *version) close() {
	if v != nil && v.player != nil {
		v.player.Close()
	}
}

// onObservation is the tick. It always answers, if only with nothing, so that the guard need not wait.
func (n *node) onObservation(observation *msgs.Observation) error {
	if n.awaitsFirst && !observation.Scripted {
		select {
		case <-n.gotWeights:
			n.awaitsFirst = false
		case <-n.setup.Context().Done():
			return nil
		}
	}
	if next := n.next.Swap(nil); next != nil {
		if n.active != nil {
			if next.player != nil {
				next.player.Succeed(n.active.player)
			}
			n.retired <- n.active // there is room: the loader empties it before every load
		}
		n.active = next
	}

	a, setting := &n.action, n.dials.turn(observation.Time)
	*a = msgs.Action{Tick: observation.Tick, Time: observation.Time}
	switch v := n.active; {
	case n.outOfDistribution(observation), v == nil, observation.Scripted:
	case v.player == nil:
		a.Source, a.Weights, a.Values = msgs.SourceRandom, v.number, v.random.draw(observation.Values)
	case v.player.Blind(observation.Frames): // whoever reads the camera says why
		v.player.Interrupt()
	default:
		n.views.look(v, observation.Frames)
		a.Source, a.Weights = msgs.SourcePolicy, v.number
		if n.overridden.Swap(false) {
			v.player.Interrupt()
		}
		if err := n.act(v.player, observation, setting); err != nil {
			return err
		}
	}
	n.actions.Publish(a)
	n.trial.Load().note(observation.Values, observation.Frames, a)
	return nil
}

// onCommand notes a takeover, a stop or a hold. The rest of the chunk was planned for a robot that
// followed it, so the next tick plans again from where the robot really is.
func (n *node) onCommand(command *msgs.Command) error {
	if command.Source != msgs.SourcePolicy {
		n.overridden.Store(true)
	} else {
		n.trusted.Store(true)
	}
	n.views.onCommand(command)
	if t := n.trial.Load(); t != nil {
		t.armed.Store(!command.Stopped)
	}
	return nil
}

// noiseSeed differs between robots, and between one load and the next.
func noiseSeed(seed uint64, robot string, number uint64, loads int) uint64 {
	hash := fnv.New64a()
	fmt.Fprintln(hash, seed, robot, number, loads)
	return hash.Sum64()
}
