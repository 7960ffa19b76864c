// Package sweep is the node that calibrates the servo arms of a robot file, as a person moves them.
package sweep

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/servo"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/nodes"
)

// Type is the sweep node. It ends the graph when every arm is calibrated.
var Type = nodes.NewType("sweep", "calibrates a robot file's servo arms and leaders, as you move them",
	Config{Endless: []string{"wrist_roll"}}, setUp)

func init() { nodes.Register(Type) }

// Config is the sweep node's config.
type Config struct {
	// the robot file, whose actions list each arm's joints in the order of their ids
	File string `toml:"file" path:"input"`
	// calibrate the stand-in's arms, and not the robot's
	StandIn bool `toml:"stand_in"`
	// calibrate even an arm that has a calibration file, which is kept as FILE.old
	Again bool `toml:"again"`
	// joints that get a whole turn, with no sweep
	Endless []string `toml:"endless"`
	// a leader's Dynamixels that count the other way
	ReverseLeader []string `toml:"reverse_leader"`
}

// Prompt is what the person at an arm is asked to do.
type Prompt struct {
	Port string `json:"port"`
	Text string `json:"text"`
}

// A scripted operator hears the prompts, and answers them in place of standard input.
var (
	PromptTopic = nodes.Topic[Prompt]{Name: "prompt", Latched: true, Exclusive: true}
	AnswerTopic = nodes.Topic[Prompt]{Name: "answer"}
)

type arm struct {
	servoarm.Wiring
	title  string
	bus    *servo.Config
	joints []servoarm.Joint
	guide  servoarm.Guide
}

type node struct {
	setup    *nodes.Setup
	config   Config
	arms     []arm
	prompts  *nodes.Publisher[Prompt]
	scripted *nodes.Subscription
	answers  chan error
	lines    *bufio.Scanner
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	r, err := robot.Load(config.File, robot.Options{StandIn: config.StandIn})
	if err != nil {
		return nil, tomlfile.KeyErrorf("file", "%v", err) //nolint:errorlint // its key is not one of ours
	}
	n := &node{
		setup: s, config: config, prompts: nodes.Advertise(s, PromptTopic),
		answers: make(chan error, 1), lines: bufio.NewScanner(os.Stdin),
	}
	n.scripted = nodes.Subscribe(s, AnswerTopic, nodes.Inline, func(*Prompt) error {
		n.answer(nil)
		return nil
	}).Optional()
	err = errors.Join(n.add(r, r.Transport(), "follower", nil), n.add(r, r.Leader, "leader", config.ReverseLeader))
	if err == nil && len(n.arms) == 0 {
		err = tomlfile.KeyErrorf("file", "%s has no arm of servos", config.File)
	}
	return n, err
}

func (n *node) add(r *robot.Robot, transport bridges.Config, role string, reverse []string) error {
	bus, isServos := transport.(*servo.Config)
	if !isServos {
		return nil
	}
	for _, wiring := range bus.Wiring() {
		joints, _, err := wiring.Joints(r.CommandedJoints())
		if err != nil {
			return err
		}
		n.arms = append(n.arms, arm{
			Wiring: wiring, title: strings.ReplaceAll(wiring.Prefix, "_", " ") + role, bus: bus, joints: joints,
			guide: servoarm.Guide{
				File: wiring.Calibration, Endless: n.config.Endless, Reverse: reverse,
				Progress: n.setup.Options().Stderr,
			},
		})
	}
	return nil
}

func (n *node) Run(ctx context.Context) error {
	for _, a := range n.arms {
		if err := n.calibrate(ctx, a); err != nil {
			return fmt.Errorf("the %s: %w", a.title, err)
		}
	}
	return nodes.ErrFinished
}

func (n *node) calibrate(ctx context.Context, a arm) (err error) {
	if err := a.guide.Check(a.joints); err != nil {
		return err
	}
	bus, err := servobus.Open(a.Port, a.Make, a.bus.Baud)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, bus.Close()) }()
	bus.Timeout = a.bus.Timeout
	servos, err := servoarm.Find(bus, a.joints)
	if err != nil {
		return err
	}
	outcome := "was calibrated already; again:=true repeats that"
	if _, err := os.Stat(a.Calibration); n.config.Again || errors.Is(err, fs.ErrNotExist) {
		a.guide.Ask = func(text string) <-chan error { return n.ask(a, text) }
		if err := a.guide.Calibrate(ctx, servos); err != nil {
			return err
		}
		outcome = "is calibrated, in " + a.Calibration
	}
	if err := servos.Check(); err != nil {
		return err
	}
	_, err = fmt.Fprintf(n.setup.Options().Stdout, "The %s %s.\n", a.title, outcome)
	return err
}

func (n *node) ask(a arm, text string) <-chan error {
	fmt.Fprintf(n.setup.Options().Stdout, "The %s, on %s: %s\n", a.title, a.Port, text)
	if n.prompts.Publish(&Prompt{a.Port, text}); !n.scripted.Connected() {
		go n.readAnswer()
	}
	return n.answers
}

func (n *node) readAnswer() {
	if n.lines.Scan() {
		n.answer(nil)
	} else {
		n.answer(inputerr.Errorf("standard input ended before the answer"))
	}
}

func (n *node) answer(err error) {
	select {
	case n.answers <- err:
	default:
	}
}
