// Package servoarm is an arm of bus servos: its calibration, its health, driving it safely, and setting
// it up. Only setup.go writes EEPROM or switches a torque off.
package servoarm

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"strings"

	"github.com/stride-rl/stride/internal/network/servobus"
)

// ErrSilent says that none of an arm's servos answers.
var ErrSilent = errors.New("no servo answers")

// Arm is the servos of a calibration, on an open bus. It belongs to one goroutine at a time.
type Arm struct {
	Bus    *servobus.Bus
	Joints []Joint
	// Grip is the share of its full torque that a gripper may use.
	Grip float64
	// Warn, if set, is told once of each trouble that need not stop the arm.
	Warn func(error)

	ids    []byte
	memory []servobus.Memory
	// turns is the whole turns, in ticks, by which a Dynamixel's count is off. It loses them with its power.
	turns   []int
	watched []watch
	goals   []int
	driving bool
}

// Find reads every servo, and checks only that each is there and of a known model. It writes nothing.
func Find(bus *servobus.Bus, joints []Joint) (*Arm, error) {
	n := len(joints)
	a := &Arm{
		Bus: bus, Joints: joints,
		memory: make([]servobus.Memory, n), turns: make([]int, n), watched: make([]watch, n), goals: make([]int, n),
	}
	var troubles []string
	silent := 0
	for i, j := range joints {
		a.ids = append(a.ids, byte(j.ID))
		err := readAll(bus, byte(j.ID), &a.memory[i])
		if missed, is := errors.AsType[*servobus.ReplyError](err); is {
			if troubles = append(troubles, a.explain(err).Error()); !missed.Corrupt {
				silent++
			}
		} else if err != nil {
			return nil, err
		} else if model := a.memory[i].Get(bus.Model); bus.Models[model] == "" {
			return nil, fmt.Errorf("%v is model %d, whose registers Stride does not know", j, model)
		}
	}
	if silent == n {
		return nil, fmt.Errorf("%w on %s; switch on the arm's power supply, check the cable to "+
			"its first servo, and try `stride servo scan %[2]s`", ErrSilent, bus.Path)
	} else if len(troubles) > 0 {
		return nil, errors.New(strings.Join(troubles, "; "))
	}
	return a, nil
}

func readAll(bus *servobus.Bus, id byte, into *servobus.Memory) error {
	if err := bus.Read(id, bus.Settings, into); err != nil {
		return err
	}
	return bus.Read(id, bus.State, into)
}

// explain names the joint and the remedy of a lost or corrupt reply.
func (a *Arm) explain(err error) error {
	missed, is := errors.AsType[*servobus.ReplyError](err)
	for i := 0; is && i < len(a.Joints); i++ {
		if j := a.Joints[i]; j.ID == int(missed.ID) && missed.Corrupt {
			return fmt.Errorf("the replies of %v are garbled: if two servos have that id, connect one alone and "+
				"run `stride servo set-id`, and otherwise check its cable", j)
		} else if j.ID == int(missed.ID) {
			return fmt.Errorf("%v does not answer: check its cable and its power, and that it has its id", j)
		}
	}
	return err
}

// Stored returns the calibration that the servos hold.
func (a *Arm) Stored() (joints []Joint) {
	for i, j := range a.Joints {
		m, s := a.Bus.Make, &a.memory[i]
		j.Offset, j.Min, j.Max = s.Get(m.Offset), s.Get(m.Min), s.Get(m.Max)
		if m == servobus.Dynamixel {
			j.DriveMode = s.Get(m.DriveMode) & 1
		}
		joints = append(joints, j)
	}
	return joints
}

// Check refuses an arm that is not set up as its calibration says, or is not healthy. It writes nothing.
func (a *Arm) Check() error {
	m := a.Bus.Make
	for i, held := range a.Stored() {
		j, s := a.Joints[i], &a.memory[i]
		if held != j {
			return fmt.Errorf("%v holds the offset %d, range %d to %d and drive mode %d, but the calibration file "+
				"has %d, %d to %d and %d; see that the port and the file are this arm's, and then run "+
				"`stride servo restore` or `stride servo calibrate`",
				j, held.Offset, held.Min, held.Max, held.DriveMode, j.Offset, j.Min, j.Max, j.DriveMode)
		}
		if !a.inPositionMode(i) {
			return fmt.Errorf("%v is not set up for position control; run `stride servo restore`", j)
		}
		if j.Max-j.Min > widest && !j.Endless() && a.Warn != nil {
			a.Warn(fmt.Errorf("the range of %v is almost a whole turn; unless it turns that far, its sweep "+
				"wrapped round, so run `stride servo calibrate`", j))
		}
		if m == servobus.Dynamixel && s.Get(m.Mode) != servobus.SingleTurnMode {
			away := float64(s.Get(m.Position)-(j.Min+j.Max)/2) / servobus.Turn
			a.turns[i] = int(math.Round(away)) * servobus.Turn
		}
	}
	for range hotReadings {
		if err := a.Poll(); err != nil {
			return err
		}
	}
	return nil
}

// countsTurns is the bit of a Feetech's phase that makes its position run on past a turn.
const countsTurns = 0x10

func (a *Arm) inPositionMode(i int) bool {
	m, s := a.Bus.Make, &a.memory[i]
	mode := s.Get(m.Mode)
	if m == servobus.Feetech {
		return mode == 0 && s.Get(m.Phase)&countsTurns == 0
	}
	return mode >= servobus.SingleTurnMode && mode <= servobus.CurrentLimitedMode
}

// Poll reads all the servos in one transaction, and returns why the arm must stop, if it must.
func (a *Arm) Poll() error {
	if err := a.read(); err != nil {
		return err
	}
	for i := range a.Joints {
		if err := a.checkHealth(i); err != nil {
			return err
		}
	}
	return nil
}

func (a *Arm) read() error { return a.explain(a.Bus.SyncRead(a.ids, a.Bus.State, a.memory)) }

// Position is a joint's last reading, in ticks.
func (a *Arm) Position(i int) int { return a.memory[i].Get(a.Bus.Position) - a.turns[i] }

// Velocity is in ticks a second.
func (a *Arm) Velocity(i int) float64 { return float64(a.memory[i].Get(a.Bus.Velocity)) * a.Bus.Speed }

// Load is in the servo's own unit.
func (a *Arm) Load(i int) int { return a.memory[i].Get(a.Bus.Load) }

func (a *Arm) isStiff(i int) bool { return a.memory[i].Get(a.Bus.Torque) != 0 }

// Stiff reports whether any servo had its torque on when it was last read.
func (a *Arm) Stiff() bool {
	for i := range a.Joints {
		if a.isStiff(i) {
			return true
		}
	}
	return false
}

// Wiring says where an arm is.
type Wiring struct {
	Make              *servobus.Make
	Port, Calibration string
	// Prefix goes before the names of its joints.
	Prefix string
}

// Joints returns those of the arm's calibration file. If there is none yet, they are those of a robot's joints
// that have the arm's prefix, with the ids 1, 2 and so on.
func (w Wiring) Joints(robot []string) (joints []Joint, calibrated bool, err error) {
	if _, err := os.Stat(w.Calibration); !errors.Is(err, fs.ErrNotExist) {
		joints, err = Load(w.Calibration)
		return joints, true, err
	}
	var names []string
	for _, name := range robot {
		if name, ours := strings.CutPrefix(name, w.Prefix); ours {
			names = append(names, name)
		}
	}
	joints, err = Named(names)
	return joints, false, err
}
