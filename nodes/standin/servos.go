package standin

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges/servo"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/nodes/sweep"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

// servoNode is the stand-in of a robot on servo buses. Each arm is a copy of the task behind emulated servos.
type servoNode struct {
	*node
	period   time.Duration // the task's
	stations []*station
	prefixes []string // of the stations
	scenes   []*scene

	// For an operator who calibrates.
	prompt  atomic.Pointer[sweep.Prompt]
	answers *nodes.Publisher[sweep.Prompt]
}

// station is one arm in its scene.
type station struct {
	*scene
	follower, leader *servoArm // the leader may be nil
	actuator         *actuator
	action           []float32
	ended            bool // the task's episode has
}

func (s *station) arms() []*servoArm {
	return slices.DeleteFunc([]*servoArm{s.follower, s.leader}, func(a *servoArm) bool { return a == nil })
}

func (n *node) asServos(bus *servo.Config) (_ nodes.Node, err error) {
	c := &n.config
	if len(c.Offset)+len(c.Reversed)+len(c.Noise) > 0 {
		return nil, tomlfile.KeyErrorf("file", "emulated servos take no offset, reversed or noise")
	}
	if c.Patient && math.Abs(n.spec.Rate/n.robot.Spec.Rate-1) > 0.01 {
		c.Patient = false
		n.setup.Log().Warn("the stand-in cannot be patient, as the robot's rate is not the task's", "task", n.spec.Rate)
	}
	s := &servoNode{node: n, period: time.Duration(float64(time.Second) / n.spec.Rate)}
	for _, wiring := range bus.Wiring() {
		if err := s.addStation(wiring); err != nil {
			return nil, err
		}
	}
	if err := s.checkCameras(); err != nil {
		return nil, err
	}
	if c.Operator == calibrates {
		s.answers = nodes.Advertise(n.setup, sweep.AnswerTopic)
		nodes.Subscribe(n.setup, sweep.PromptTopic, nodes.Inline, func(p *sweep.Prompt) error {
			s.prompt.Store(new(*p))
			return nil
		})
	} else if c.hasOperator() && slices.ContainsFunc(s.stations, func(s *station) bool { return s.leader == nil }) {
		return nil, tomlfile.KeyErrorf("operator", "a scripted operator needs a [leader] for each arm in %s", c.File)
	}
	n.operator, err = n.newOperator(true)
	return s, err
}

func (n *servoNode) checkCameras() error {
	if !n.config.StandIn {
		if slices.ContainsFunc(n.robot.Cameras, func(c robot.Camera) bool { return c.Topic != "" }) {
			n.setup.Log().Warn("a stand-in for servos plays their cameras only with stand_in = true")
		}
		return nil
	}
	if err := n.node.checkCameras(n.prefixes...); err != nil {
		return tomlfile.KeyErrorf("file", "%s does not fit task %s: %w", n.config.File, n.config.Task, err)
	}
	return nil
}

func (n *servoNode) addStation(wiring servoarm.Wiring) (err error) {
	if strings.HasPrefix(wiring.Port, "/dev/") {
		return tomlfile.KeyErrorf("file", "%s is the name of a real port; set stand_in = true here and on the bridge, "+
			`or give a path such as port = "follower.port"`, wiring.Port)
	}
	s, joints := new(station), n.robot.CommandedJoints()
	s.follower, err = newServoArm(wiring, joints, n.spec)
	if leaders, has := n.robot.Leader.(*servo.Config); has && n.config.StandIn {
		for _, leader := range leaders.Wiring() {
			if leader.Prefix == wiring.Prefix && err == nil {
				s.leader, err = newServoArm(leader, joints, n.spec)
			}
		}
	}
	if err != nil {
		return tomlfile.KeyErrorf("task", "task %s cannot play the servos: %w", n.config.Task, err)
	}
	n.stations, n.prefixes = append(n.stations, s), append(n.prefixes, wiring.Prefix)
	return nil
}

// Open makes the tasks, the cameras and the ports.
func (n *servoNode) Open(context.Context) error {
	err := n.openFolder()
	for i := 0; err == nil && i < len(n.stations); i++ {
		err = n.open(n.stations[i], sim.EpisodeSeed(n.setup.Options().Seed, i))
	}
	if err == nil {
		err = n.operator.open(n.task, n.scenes...)
	}
	if err != nil {
		return errors.Join(err, n.Close())
	}
	if o := n.operator; o != nil {
		o.arrange = func() (err error) {
			for _, h := range o.hands {
				err = errors.Join(err, h.reset(h.seed))
			}
			return err
		}
	}
	return nil
}

func (n *servoNode) open(s *station, seed uint64) (err error) {
	if s.scene, err = newScene(n.task); err != nil {
		return err
	}
	if err := s.reset(seed); err != nil {
		return err
	}
	n.scenes, s.action = append(n.scenes, s.scene), slices.Clone(s.applied)
	s.actuator = newActuator(n.config.Flaws, n.period, n.spec.Action, s.action)
	for _, a := range s.arms() {
		if err := a.open(s.action); err != nil {
			return err
		}
		n.setup.Log().Info("the stand-in's servos are ready", "port", a.Port, "calibrated", a.calibrated)
	}
	return nil
}

// Close removes the ports and the cameras, and closes the tasks.
func (n *servoNode) Close() error {
	err := n.operator.close()
	for _, s := range n.stations {
		for _, a := range s.arms() {
			err = errors.Join(err, a.close())
		}
		err = errors.Join(err, s.close())
	}
	return errors.Join(err, n.closeFolder())
}

// Run steps the tasks at their own rate, or if it is patient, as soon as the goals have come.
func (n *servoNode) Run(ctx context.Context) (err error) {
	n.setup.Log().Info(robot.StandInReady)
	for ticker := n.setup.Clock().NewTicker(n.period); err == nil; {
		if n.config.Patient {
			err = n.awaitGoals(ctx)
		} else {
			_, err = ticker.Wait(ctx)
		}
		if err == nil {
			err = n.stepAll()
		}
	}
	return err
}

// awaitGoals waits only for a period if none came the last time.
func (n *servoNode) awaitGoals(ctx context.Context) error {
	wait := n.period
	if n.following {
		wait = max(n.config.CommandTimeout, 2*n.period)
	}
	overdue := time.After(wait)
	for _, s := range n.stations {
		select {
		case <-s.follower.commanded:
			n.following = true
		case <-overdue:
			n.following = false
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (n *servoNode) stepAll() error {
	for _, s := range n.stations {
		s.follower.takeGoals(s.action)
		result, err := s.step(s.actuator.respond(s.action))
		if err != nil && !s.ended { // a task that cannot go on past its episode stands still
			return err
		}
		s.ended = s.ended || result.Terminated || result.Truncated
	}
	if err := n.operator.act(); err != nil {
		return err
	}
	prompt := n.prompt.Load()
	for i, s := range n.stations {
		for _, a := range s.arms() {
			pose := s.applied // a leader that nobody moves is kept with its follower
			if a == s.follower {
				pose = a.measure(s.observation, len(s.action))
			} else if n.operator != nil {
				pose = n.operator.hands[i].at
			}
			n.move(a, pose, prompt)
		}
	}
	return n.showFrames(n.scenes, n.prefixes...)
}

// move turns an arm's shafts, and does what a calibration asks. With no operator to hear that, an arm is swept
// until it has been calibrated.
func (n *servoNode) move(a *servoArm, pose []float32, prompt *sweep.Prompt) {
	asked := prompt != nil && prompt.Port == a.Port
	sweeping := asked && strings.HasSuffix(prompt.Text, servoarm.AskToSweep)
	switch {
	case n.answers == nil && !a.isFactoryFresh():
		a.swept = -1
	case n.answers == nil:
		a.swept = max(a.swept, 0)
	case a.swept >= 0 && !sweeping, asked && a.swept < 0:
		a.swept = 0
		a.read.Store(false)
	}
	if a.turn(pose, n.period); asked && (!sweeping || a.swept > sweepSteps) && n.prompt.CompareAndSwap(prompt, nil) {
		n.answers.Publish(prompt)
	}
}
