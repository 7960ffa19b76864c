package standin

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

// sweepEvery is how long the scripted hand takes to move a joint to both its ends and back.
const sweepEvery = 4 * time.Second

// servoNode is the stand-in of a robot on servo buses. Each arm is a copy of the task behind emulated servos.
type servoNode struct {
	*node
	period time.Duration // the task's
	arms   []*servoArm
}

type servoArm struct {
	servoarm.Wiring
	calibrated bool // its file is there, so its servos start out holding that
	joints     []servoJoint

	chain       *servosim.Chain
	env         sim.Env
	actuator    *actuator
	observation []float32
	action      []float32
	ended       bool // the task's episode has
}

// servoJoint ties a servo to a joint of the task.
type servoJoint struct {
	servoarm.Joint
	action, sensor int     // elements of the task's action and observation
	middle, reach  float64 // the middle of the joint's range, and half its width
	mount, gear    float64 // the shaft's ticks at the middle, and for each radian
}

func (n *node) asServos(wired []servoarm.Wiring) (nodes.Node, error) {
	if c := n.config; c.Patient || len(c.Offset)+len(c.Reversed)+len(c.Noise) > 0 {
		return nil, tomlfile.KeyErrorf("file", "emulated servos take no patient, offset, reversed or noise")
	}
	if slices.ContainsFunc(n.robot.Cameras, func(c robot.Camera) bool { return c.Topic != "" }) {
		n.setup.Log().Warn("a stand-in for servos publishes no cameras, so their topics need another source")
	}
	s := &servoNode{node: n, period: time.Duration(float64(time.Second) / n.spec.Rate)}
	for _, wiring := range wired {
		if strings.HasPrefix(wiring.Port, "/dev/") {
			return nil, tomlfile.KeyErrorf("file", "%s is the name of a real port; a stand-in makes its own, "+
				`at a path such as port = "follower.port"`, wiring.Port)
		}
		arm := &servoArm{Wiring: wiring}
		if err := arm.bind(n.spec); err != nil {
			return nil, tomlfile.KeyErrorf("task", "task %s cannot play the servos: %w", n.config.Task, err)
		}
		s.arms = append(s.arms, arm)
	}
	return s, nil
}

func (a *servoArm) bind(spec msgs.Spec) error {
	var names []string
	var low, high []float32
	for _, field := range spec.Action {
		if field.Control != msgs.Position || field.Unit != "rad" || len(field.Names) == 0 {
			return inputerr.Errorf("its action %q is not the angles of named joints", field.Name)
		}
		names, low, high = append(names, field.Names...), append(low, field.Low...), append(high, field.High...)
	}
	joints, err := servoarm.Named(names)
	if _, missing := os.Stat(a.Calibration); !errors.Is(missing, fs.ErrNotExist) {
		a.calibrated = true
		joints, err = servoarm.Load(a.Calibration)
	}
	sensors := calibration.Sensors(spec, msgs.Position, "")
	for _, joint := range joints {
		at := slices.Index(names, joint.Name)
		sensor, measured := calibration.Find(sensors, joint.Name)
		if at < 0 || !measured {
			return inputerr.Errorf("it does not drive and observe %q%s", joint.Name, suggest.Hint(joint.Name, names))
		}
		j := servoJoint{
			Joint: joint, action: at, sensor: sensor.Element,
			middle: float64(low[at]+high[at]) / 2, reach: float64(high[at]-low[at]) / 2,
			mount: float64(700 * joint.ID % servobus.Turn), // anywhere, as on an arm that has just been built
			gear:  servobus.Turn / (2 * math.Pi),
		}
		if a.calibrated {
			j.mount = float64(j.Min+j.Max)/2 - float64(a.Make.OffsetSign*j.Offset)
			if j.IsGripper() {
				j.gear = float64(j.Max-j.Min) / 2 / j.reach
			}
			if a.Make == servobus.Dynamixel && j.DriveMode == 1 {
				j.mount = servobus.Turn - 1 - j.mount
			}
		}
		a.joints = append(a.joints, j)
	}
	return err
}

// Open makes the tasks and the ports.
func (n *servoNode) Open(context.Context) error {
	for i, a := range n.arms {
		if err := n.open(a, sim.EpisodeSeed(n.setup.Options().Seed, i)); err != nil {
			return errors.Join(err, n.Close())
		}
		n.setup.Log().Info("the stand-in's servos are ready", "port", a.Port, "calibrated", a.calibrated)
	}
	return nil
}

func (n *servoNode) open(a *servoArm, seed uint64) error {
	env, err := n.task.New()
	if err != nil {
		return err
	}
	a.env = sim.Joints(env)
	if a.observation, err = a.env.Reset(seed); err != nil {
		return err
	}
	a.action = make([]float32, n.spec.Action.Size())
	var ids []int
	for _, j := range a.joints {
		ids, a.action[j.action] = append(ids, j.ID), a.observation[j.sensor]
	}
	a.actuator = newActuator(n.config.Flaws, n.period, n.spec.Action, a.action)
	if a.chain, err = servosim.Serve(a.Port, a.Make, ids...); err != nil {
		return err
	}
	a.chain.Do(func(servos []*servosim.Servo) {
		for i, s := range servos {
			j, m := a.joints[i], a.Make
			if s.Shaft = j.shaft(float64(a.observation[j.sensor])); a.calibrated {
				s.Set(m.DriveMode, j.DriveMode)
				s.Set(m.Offset, j.Offset)
				s.Set(m.Min, j.Min)
				s.Set(m.Max, j.Max)
			}
			if a.calibrated && m == servobus.Dynamixel {
				s.Set(m.Mode, servobus.MultiTurnMode)
			}
			if m == servobus.Dynamixel && strings.HasPrefix(j.Name, "shoulder") {
				s.Set(m.Model, 1060) // an XL430, as in a Koch arm
			}
			s.Store()
			s.Restart()
		}
	})
	return nil
}

func (j servoJoint) shaft(angle float64) int {
	return int(math.Round(j.mount + (angle-j.middle)*j.gear))
}

// Close removes the ports, and closes the tasks.
func (n *servoNode) Close() (err error) {
	for _, a := range n.arms {
		if a.chain != nil {
			err = errors.Join(err, a.chain.Close())
		}
		if a.env != nil {
			err = errors.Join(err, a.env.Close())
		}
	}
	return err
}

// Run steps the tasks at their own rate. Servos cannot reset a scene, so nothing does.
func (n *servoNode) Run(ctx context.Context) error {
	for ticker := n.setup.Clock().NewTicker(n.period); ; {
		now, err := ticker.Wait(ctx)
		if err != nil {
			return err
		}
		for _, a := range n.arms {
			result, err := a.env.Step(a.actuator.respond(a.action))
			if err == nil {
				a.observation, a.ended = result.Observation, a.ended || result.Terminated || result.Truncated
			} else if !a.ended { // a task that cannot go on past its episode stands still
				return err
			}
			a.chain.Do(func(servos []*servosim.Servo) { a.couple(servos, now, n.period) })
		}
	}
}

// couple turns the shafts with the joints, and takes the servos' goals. A limp joint stays where it is,
// as if it were held. Until the arm is calibrated, a scripted hand sweeps all its joints but a roll.
func (a *servoArm) couple(servos []*servosim.Servo, now, period time.Duration) {
	swept := !slices.ContainsFunc(servos, func(s *servosim.Servo) bool {
		return s.Get(a.Make.Torque) != 0 || s.Get(a.Make.Max)-s.Get(a.Make.Min) != servobus.Turn-1
	})
	for i, s := range servos {
		j := a.joints[i]
		angle := float64(a.observation[j.sensor])
		if swept && !a.calibrated && !strings.HasSuffix(j.Name, "roll") {
			angle = j.middle + j.reach*math.Sin(2*math.Pi*float64(now)/float64(sweepEvery))
		}
		s.Shaft, s.Speed = j.shaft(angle), float64(j.shaft(angle)-s.Shaft)/period.Seconds()
		s.ForgetGoal()
		if target, stiff := s.Target(); stiff {
			a.action[j.action] = float32(j.middle + (float64(target)-j.mount)/j.gear)
		}
	}
}
