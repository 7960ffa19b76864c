package standin

import (
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/msgs"
)

// sweepSteps is how many of the task's steps a scripted hand takes to move a joint to both its ends and back.
const sweepSteps = 24

// servoArm is a chain of emulated servos on the joints of the task: a follower, or a leader.
type servoArm struct {
	servoarm.Wiring
	calibrated bool // its file is there, so its servos start out holding that
	joints     []servoJoint

	chain     *servosim.Chain
	read      atomic.Bool   // since the last step
	commanded chan struct{} // goals have come
	// swept counts the steps of a sweep, or is -1 if no hand is calibrating the arm.
	swept int
}

// servoJoint ties a servo to a joint of the task.
type servoJoint struct {
	servoarm.Joint
	action, sensor int     // elements of the task's action and observation
	middle, reach  float64 // the middle of the joint's range, and half its width
	mount, gear    float64 // the shaft's ticks at the middle, and for each radian
}

// newServoArm finds an arm's joints in a task. Robot lists the joints of all the robot's arms.
func newServoArm(wiring servoarm.Wiring, robot []string, spec msgs.Spec) (a *servoArm, err error) {
	var names []string
	for _, field := range spec.Action {
		if field.Control != msgs.Position || field.Unit != "rad" || len(field.Names) == 0 {
			return nil, inputerr.Errorf("its action %q is not the angles of named joints", field.Name)
		}
		names = append(names, field.Names...)
	}
	a = &servoArm{Wiring: wiring, commanded: make(chan struct{}, 1), swept: -1}
	var joints []servoarm.Joint
	joints, a.calibrated, err = wiring.Joints(robot)
	low, high := spec.Action.Bounds()
	sensors := calibration.Sensors(spec, msgs.Position, "")
	for _, joint := range joints {
		at := slices.Index(names, joint.Name)
		sensor, measured := calibration.Find(sensors, joint.Name)
		if at < 0 || !measured {
			hint := suggest.Hint(joint.Name, names)
			return nil, inputerr.Errorf("it does not drive and observe %q%s", joint.Name, hint)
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
			if a.Make == servobus.Dynamixel && j.DriveMode == 1 { // it is mounted the other way round
				j.mount, j.gear = servobus.Turn-1-j.mount, -j.gear
			}
		}
		a.joints = append(a.joints, j)
	}
	return a, err
}

func (j servoJoint) shaft(angle float32) int {
	return int(math.Round(j.mount + (float64(angle)-j.middle)*j.gear))
}

// open makes the port. A pose has the angle of each joint in the task's action.
func (a *servoArm) open(pose []float32) (err error) {
	var ids []int
	for _, j := range a.joints {
		ids = append(ids, j.ID)
	}
	if a.chain, err = servosim.Serve(a.Port, a.Make, ids...); err != nil {
		return err
	}
	a.chain.Listen(a.hear)
	a.chain.Do(func(servos []*servosim.Servo) {
		for i, s := range servos {
			j, m := a.joints[i], a.Make
			if s.Shaft = j.shaft(pose[j.action]); a.calibrated {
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

func (a *servoArm) hear(p servobus.Packet, _ []byte) {
	word := a.Make.Word
	toGoal := len(p.Params) > word.Size && word.Decode(p.Params) == a.Make.Goal.Address
	if p.Code == servobus.SyncRead {
		a.read.Store(true)
	} else if p.Code == servobus.SyncWrite && toGoal {
		select {
		case a.commanded <- struct{}{}:
		default:
		}
	}
}

func (a *servoArm) close() error {
	if a.chain == nil {
		return nil
	}
	return a.chain.Close()
}

// takeGoals leaves a limp joint where it is, as if it were held.
func (a *servoArm) takeGoals(action []float32) {
	a.chain.Do(func(servos []*servosim.Servo) {
		for i, s := range servos {
			if target, stiff := s.Target(); stiff {
				j := a.joints[i]
				action[j.action] = float32(j.middle + (float64(target)-j.mount)/j.gear)
			}
		}
	})
}

// measure returns the pose of an observation.
func (a *servoArm) measure(observation []float32, size int) []float32 {
	pose := make([]float32, size)
	for _, j := range a.joints {
		pose[j.action] = observation[j.sensor]
	}
	return pose
}

// isFactoryFresh reports whether the servos are limp, and have never been calibrated.
func (a *servoArm) isFactoryFresh() (fresh bool) {
	a.chain.Do(func(servos []*servosim.Servo) {
		fresh = !a.calibrated && !slices.ContainsFunc(servos, func(s *servosim.Servo) bool {
			return s.Get(a.Make.Torque) != 0 || s.Get(a.Make.Max)-s.Get(a.Make.Min) != servobus.Turn-1
		})
	})
	return fresh
}

// turn moves the shafts to a pose, or on through a sweep. A sweep waits until each of its steps has been read,
// and leaves a roll in the middle of its range.
func (a *servoArm) turn(pose []float32, period time.Duration) {
	a.chain.Do(func(servos []*servosim.Servo) {
		if a.read.Swap(false) && a.swept >= 0 {
			a.swept++
		}
		for i, s := range servos {
			j := a.joints[i]
			angle := pose[j.action]
			if a.swept >= 0 && strings.HasSuffix(j.Name, "roll") {
				angle = float32(j.middle)
			} else if a.swept >= 0 {
				angle = float32(j.middle + j.reach*math.Sin(2*math.Pi*float64(a.swept)/sweepSteps))
			}
			s.Shaft, s.Speed = j.shaft(angle), float64(j.shaft(angle)-s.Shaft)/period.Seconds()
			s.ForgetGoal()
		}
	})
}
