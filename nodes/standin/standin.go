package standin

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/servo"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// The signals that a stand-in has beside its task's observation, in the order of their values.
var signalNames = []string{"reward", "success", "terminated", "truncated", "resets"}

const (
	rewardSignal = iota
	successSignal
	terminatedSignal
	truncatedSignal
	resetsSignal
)

type node struct {
	setup  *nodes.Setup
	config Config
	robot  *robot.Robot
	task   sim.Task
	spec   msgs.Spec
	// Element i of the robot file's state is known[stateFrom[i]], and of its action, action[actionTo[i]].
	stateFrom, actionTo []int
	bodies              []string  // whose orientations it publishes
	withheld            []bool    // the topics that it leaves to others, such as an operator's commands
	noise               []float64 // for each element of the state

	scene       *scene
	operator    *operator // nil if there is none
	lock        *os.File  // on the folder of its ports
	devices     []*webcam
	link        *robotlink.Link
	outlet      *robotlink.Outlet
	commands    *robot.Reader
	cameraLinks *robotlink.CameraLinks
	lenses      []*lens
	resetDue    atomic.Bool
	commanded   atomic.Int64 // when a command last came

	// The rest belongs to Run.
	known, signals []float32 // the task's observation, the signals and the orientations; and the signals alone
	state, action  []float32
	received       []float64
	actuator       *actuator
	random         *rand.Rand
	episodes       int
	resetAt        time.Duration
	publishedAt    time.Duration
	started        bool // a command has come since the reset
	following      bool // it is not stopped by its command timeout
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	r, err := robotlink.Load(s, config.Source, robot.Options{})
	if err != nil {
		return nil, err
	}
	n := &node{setup: s, config: config, robot: r, random: rand.New(rand.NewPCG(s.Options().Seed, 1))}
	if config.Task == idealTask {
		n.task = newIdealTask(r)
	} else if n.task, err = tasks.Open(config.Task); err != nil {
		return nil, &tomlfile.KeyError{Key: "task", Err: err}
	}
	if err := n.takeLegs(); err != nil {
		return nil, err
	}
	env, err := n.task.New()
	if err != nil {
		return nil, err
	}
	n.spec = sim.Joints(env).Spec()
	n.findBodies(env)
	if err := env.Close(); err != nil {
		return nil, err
	}
	if servos, direct := r.Transport().(*servo.Config); direct {
		return n.asServos(servos)
	}
	if err := errors.Join(n.bind(), n.checkCameras()); err != nil {
		return nil, tomlfile.KeyErrorf("file", "%s does not fit task %s: %w", config.File, config.Task, err)
	}
	n.config.CommandTimeout = max(config.CommandTimeout, 2*r.Period())
	if n.operator, err = n.newOperator(false); err != nil {
		return nil, err
	}
	n.noise, err = config.plant(r)
	return n, err
}

// oriented is a task that knows how its bodies are turned. A robot file asks for that as BODY_orientation.
type oriented interface{ Orientation(body string) []float64 }

const orientationSuffix = "_orientation"

func (n *node) findBodies(env sim.Env) {
	task, known := env.(oriented)
	for _, field := range n.robot.State.Fields {
		body, asked := strings.CutSuffix(field.Name, orientationSuffix)
		if known && asked && task.Orientation(body) != nil {
			n.bodies = append(n.bodies, body)
		}
	}
}

// bind finds each field of the robot file in the task, by name.
func (n *node) bind() (err error) {
	offered, action := slices.Clone(n.spec.Observation), n.robot.Spec.Action
	if n.robot.Legs != nil {
		n.nameLegs(offered)
		if action, err = n.legsAction(); err != nil {
			return err
		}
	}
	for _, name := range signalNames {
		offered = append(offered, msgs.Field{Name: name, Shape: []int{1}})
	}
	for _, body := range n.bodies {
		quaternion := msgs.Field{Name: body + orientationSuffix, Shape: []int{4}, Names: []string{"w", "x", "y", "z"}}
		offered = append(offered, quaternion)
	}
	var optional msgs.Fields
	optional, n.withheld = n.robot.State.Optional()
	offered = append(offered, optional...) // they stay at 0
	var names []string
	for _, field := range offered {
		names = append(names, field.Name)
	}
	for _, field := range n.robot.State.Fields {
		at := slices.Index(names, field.Name)
		if at < 0 {
			return fmt.Errorf("the task has no observation or signal %q%s", field.Name, suggest.Hint(field.Name, names))
		}
		ours := msgs.Spec{Observation: msgs.Fields{field}, Action: action, Rate: n.robot.Spec.Rate}
		binding, err := ours.Bind(msgs.Spec{Observation: offered[at : at+1], Action: n.spec.Action, Rate: n.spec.Rate})
		if err != nil {
			return err
		}
		for _, element := range binding.Observation {
			n.stateFrom = append(n.stateFrom, offered[:at].Size()+element)
		}
		n.actionTo = binding.Action
	}
	n.known, n.state = make([]float32, offered.Size()), make([]float32, len(n.stateFrom))
	n.signals = n.known[n.spec.Observation.Size():][:len(signalNames)]
	n.action, n.received = make([]float32, len(n.actionTo)), make([]float64, len(n.actionTo))
	return nil
}

// Open makes the task, and starts to connect.
func (n *node) Open(context.Context) (err error) {
	if n.scene, err = newScene(n.task); err != nil {
		return err
	}
	name := n.robot.Name + "_stand_in"
	if n.link, err = robotlink.Connect(n.setup, n.robot, name); err != nil {
		return errors.Join(err, n.scene.close())
	}
	n.commands = n.robot.Outgoing.NewReader()
	came := func() { n.commanded.Store(int64(n.setup.Clock().Now())) }
	err = n.link.Listen(n.robot.Outgoing, n.commands, n.config.CommandTimeout, came)
	for _, topic := range n.robot.Reset.Request.Topics {
		err = errors.Join(err, n.link.Subscribe(topic, func(*bridges.Message) { n.resetDue.Store(true) }))
	}
	if err == nil {
		n.outlet, err = n.link.NewOutlet(n.robot.State)
	}
	if err == nil {
		err = n.openCameras(name)
	}
	if err == nil {
		err = n.openFolder()
	}
	if err == nil {
		err = n.openOperator()
	}
	if err != nil {
		return errors.Join(err, n.Close())
	}
	return nil
}

func (n *node) openOperator() error {
	if o := n.operator; o != nil {
		o.arrange = func() error { return n.reset(n.setup.Clock().Now(), o.hands[0].seed) }
		o.express = func() (values []float32) {
			for _, to := range n.actionTo {
				values = append(values, o.hands[0].at[to])
			}
			return values
		}
	}
	return n.operator.open(n.task, n.scene)
}

// Close disconnects, and closes the task.
func (n *node) Close() error {
	return errors.Join(n.operator.close(), n.closeFolder(), n.cameraLinks.Close(), n.link.Close(), n.scene.close())
}

// Run steps the task at the robot file's rate, and publishes its state after each step.
func (n *node) Run(ctx context.Context) error {
	n.setup.Log().Info(robot.StandInReady)
	n.resetDue.Store(true)
	ticker := n.setup.Clock().NewTicker(n.robot.Period())
	for {
		now, err := ticker.Wait(ctx)
		if err != nil {
			return err
		}
		if n.awaitsCommand(now) {
			continue
		}
		if n.resetDue.Swap(false) {
			err = n.reset(now, sim.EpisodeSeed(n.setup.Options().Seed, n.episodes))
		} else if n.obey(now) {
			err = n.step()
		}
		if err == nil {
			err = n.operator.act()
		}
		if err == nil {
			err = n.publishFrames() // first, so that a bridge which follows the state may have them
		}
		if err != nil {
			return err
		}
		n.gather()
		for i, from := range n.stateFrom {
			n.state[i] = n.known[from] + float32(n.noise[i]*n.random.NormFloat64())
		}
		n.publishedAt = n.setup.Clock().Now()
		_ = n.outlet.Send(n.state, n.link.Now(), n.withheld) // the transport logs a lost link
	}
}

// gather brings known up to date, but for the signals.
func (n *node) gather() {
	orientations := n.known[copy(n.known, n.scene.observation)+len(n.signals):]
	for i, body := range n.bodies {
		for j, value := range n.scene.env.(oriented).Orientation(body) {
			orientations[4*i+j] = float32(value)
		}
	}
}

// awaitsCommand reports whether a patient stand-in has yet to hear the answer to its last state.
func (n *node) awaitsCommand(now time.Duration) bool {
	came := time.Duration(n.commanded.Load())
	unanswered := came < n.publishedAt && now-came <= n.config.CommandTimeout
	return n.config.Patient && n.following && unanswered && !n.resetDue.Load()
}

func (n *node) reset(now time.Duration, seed uint64) error {
	if err := n.scene.reset(seed); err != nil {
		return err
	}
	clear(n.signals)
	n.signals[resetsSignal] = float32(n.episodes)
	n.episodes++
	n.resetAt, n.started, n.following = now, false, false
	if n.robot.Legs != nil {
		return n.lieDown()
	}
	return nil
}

// obey chooses the action, and reports whether to step. After a reset the task stands still until
// a command comes, so that a pendulum has not fallen before its episode starts.
func (n *node) obey(now time.Duration) bool {
	came := time.Duration(n.commanded.Load())
	fresh := came > n.resetAt && now-came <= n.config.CommandTimeout
	if fresh && n.commands.Take(n.received, came) == nil {
		for i, to := range n.actionTo {
			n.action[to] = float32(n.received[i])
		}
		if !n.started {
			n.actuator = newActuator(n.config.Flaws, n.robot.Period(), n.spec.Action, n.action)
		}
		n.started, n.following = true, true
	} else if n.following {
		n.following = false
		n.spec.Action.MakeSafe(n.action)
		n.damp()
		n.setup.Log().Info("the stand-in has stopped by itself: no command has come",
			"timeout", n.config.CommandTimeout)
	}
	return n.started
}

// step goes on past the end of the task's episode, as a real robot would, if the task allows it.
func (n *node) step() error {
	s := n.signals
	result, err := n.scene.step(n.actuator.respond(n.action))
	if err != nil && s[terminatedSignal]+s[truncatedSignal] > 0 {
		s[rewardSignal] = 0
		return nil //nolint:nilerr // it stands still until it is reset
	} else if err != nil {
		return err
	}
	s[rewardSignal] = result.Reward
	outcomes := [...]bool{
		successSignal:    result.Success,
		terminatedSignal: result.Terminated,
		truncatedSignal:  result.Truncated,
	}
	for signal, holds := range outcomes {
		if holds {
			s[signal] = 1 // until the reset, so that a reader on its own clock cannot miss it
		}
	}
	return nil
}
