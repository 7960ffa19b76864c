package policy

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies"
)

var errBlendLearns = inputerr.Errorf("a blend cannot follow a learner: tune each of its policies in a run of its own")

const wildWarningEvery = 10 * time.Second

// loader holds what versions are made from. The tick never touches it.
type loader struct {
	sync.Mutex
	device *nn.Device
	robot  *msgs.Robot
	mode   string
	offer
	spare *version
	loads int
}

var errRandomWarmup = inputerr.Errorf("the learner has no policy and no data, " +
	"so this real robot would act at random over its whole range: " +
	"give the critic a policy (from) or demonstrations, or give this node a file; " +
	"if random actions are safe, set random_warmup = true here")

// offer is a version of the policy, and how its sender wants it used.
type offer struct {
	policy          *policies.Policy
	number          uint64
	explore, random bool
}

// style is what an actor is compiled for, beside the policy's design.
type style struct {
	explore bool
	mode    string
}

func (s style) options() policies.ActorOptions {
	if s.explore || s.mode == ownMode {
		return policies.ActorOptions{Explore: s.explore}
	}
	return policies.ActorOptions{Mode: policies.Mode(s.mode)}
}

func (n *node) onRobot(robot *msgs.Robot) error {
	l := &n.loader
	l.Lock()
	defer l.Unlock()
	if l.robot != nil {
		return sameRobot(l.robot, robot)
	}
	l.robot = new(nodes.Clone(robot))
	n.hasLegs.Store(robot.Legs != nil)
	if !robot.Simulated && !n.config.WildWeights {
		n.trial.Store(newTrial(l.robot.Spec, n.firstRated))
	}
	return n.load(l.offer, l.mode)
}

// onWeights keeps the last good policy if these are bad. In lockstep, where that could only hide
// a mistake, it fails the node.
func (n *node) onWeights(weights *msgs.Weights) error {
	if err := n.accept(weights); errors.Is(err, errRandomWarmup) {
		return err
	} else if err != nil {
		if n.setup.Clock().Lockstep() {
			return fmt.Errorf("weights %d are refused: %w", weights.Number, err)
		}
		if errors.Is(err, errWild) { // a learner that has gone wrong sends many more
			if time.Since(n.wildAt) < wildWarningEvery {
				return nil
			}
			n.wildAt = time.Now()
		}
		n.setup.Log().Warn("weights refused; acting as before", "number", weights.Number, "cause", err)
		return nil
	}
	n.gotWeightsOnce.Do(func() { close(n.gotWeights) })
	return nil
}

func (n *node) accept(weights *msgs.Weights) (err error) {
	if weights.Sum() != weights.Checksum {
		return errors.New("their checksum is wrong")
	}
	if len(n.config.Blend) > 0 {
		return errBlendLearns
	}
	o := offer{number: weights.Number, explore: weights.Explore && n.config.Explore, random: len(weights.Policy) == 0}
	if !o.random {
		if o.policy, err = policies.Decode(weights.Policy); err != nil {
			return err
		}
	}
	l := &n.loader
	l.Lock()
	defer l.Unlock()
	if o.random && !n.config.Explore {
		if l.policy == nil && n.setup.Clock().Lockstep() {
			return errors.New("the learner needs random actions to warm up, but explore is off")
		}
		return nil
	}
	return n.load(o, l.mode)
}

func (n *node) setMode(mode string) error {
	l := &n.loader
	l.Lock()
	defer l.Unlock()
	return n.load(l.offer, mode)
}

// load readies a version for the next tick, if there is a robot to fit it to. On an error nothing changes.
func (n *node) load(o offer, mode string) error {
	l := &n.loader
	if l.robot != nil && (o.policy != nil || o.random) {
		for len(n.retired) > 0 {
			l.keep(<-n.retired)
		}
		v := &version{number: o.number, style: style{o.explore, mode}}
		l.loads++
		seed := noiseSeed(n.setup.Options().Seed, l.robot.Name, o.number, l.loads)
		if o.random && !l.robot.Simulated && !n.config.RandomWarmup {
			if l.policy == nil {
				return errRandomWarmup
			}
			n.setup.Log().Info("the learner asks for random actions; " +
				"this real robot warms it up with its own policy instead")
			return nil
		} else if o.random {
			v.random = newRandomActions(l.robot, seed)
		} else if err := n.checkRanges(o.policy, l.robot); err != nil {
			return err
		} else if err := n.compile(v, o.policy, seed); err != nil {
			return err
		}
		l.keep(n.next.Swap(v))
	}
	l.offer, l.mode = o, mode
	return nil
}

// compile gives v a player: the spare one if the weights fit it, which is far quicker.
func (n *node) compile(v *version, policy *policies.Policy, seed uint64) (err error) {
	l := &n.loader
	if err := n.config.checkRate(policy.Spec.Rate, l.robot); err != nil {
		return err
	}
	if l.spare != nil && l.spare.style == v.style && l.spare.player.Load(policy) == nil {
		v.player, l.spare = l.spare.player, nil
	} else {
		options := v.style.options()
		options.Device, options.Rows = l.device, l.robot.Rows
		if v.player, err = n.newPlayer(policy, l.robot, options); err != nil {
			return err
		}
	}
	if policy != l.policy { // a change of mode is the operator's own wish
		if err := n.try(v); err != nil {
			l.keep(v)
			return err
		}
	}
	v.player.Seed(seed)
	v.expects, v.seer = n.expect(policy, l.robot), newSeer(policy, l.robot.Spec)
	return nil
}

func (l *loader) keep(unused *version) {
	if unused != nil && unused.player != nil {
		l.spare.close()
		l.spare = unused
	}
}
