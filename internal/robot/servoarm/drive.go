package servoarm

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/network/servobus"
)

const (
	// WatchdogTime is the silence after which a Dynamixel stops by itself.
	WatchdogTime = 500 * time.Millisecond
	watchdogUnit = 20 * time.Millisecond
	// maxOutside is how far outside its range, about 5 degrees, a joint may be when its torque comes on.
	// It then goes to the end of the range at full speed.
	maxOutside = 57
	// maxFirstStep is how far from a joint, about 20 degrees, its first goal may be.
	maxFirstStep = 228
	// Hold, as a goal, leaves a joint with the goal that it has.
	Hold = math.MinInt
)

// Drive sends goals, in ticks, in one transaction, and keeps them within the calibrated ranges. The
// first call switches the torque on. After an error from Drive or Poll, the Arm must be found anew.
func (a *Arm) Drive(goals []int) error {
	if !a.driving {
		if err := a.engage(goals); err != nil {
			return a.explain(err)
		}
	}
	for i, goal := range goals {
		if goal != Hold {
			a.goals[i] = a.within(i, goal)
		}
	}
	return a.Bus.SyncWrite(a.ids, a.Bus.Goal, a.goals)
}

// within returns a goal as the servo counts it. A Dynamixel that counts turns ignores its own limits.
func (a *Arm) within(i, ticks int) int {
	return min(max(ticks, a.Joints[i].Min), a.Joints[i].Max) + a.turns[i]
}

func (a *Arm) gripLimit() int { return int(a.Grip * float64(a.Bus.FullTorque)) }

// engage switches the torque on without moving anything. A servo that is already holding keeps its
// goal, so that an arm does not sag and a gripper does not let go.
func (a *Arm) engage(first []int) error {
	if err := a.Poll(); err != nil {
		return err
	}
	m, count := a.Bus.Make, len(a.Joints)
	limits := make([]int, count)
	for i, j := range a.Joints {
		s, here := &a.memory[i], a.Position(i)
		if a.goals[i] = a.within(i, here); abs(a.goals[i]-a.turns[i]-here) > maxOutside {
			return fmt.Errorf("%v is at tick %d, outside its range of %d to %d; move it back by hand, "+
				"or run `stride servo calibrate`", j, here, j.Min, j.Max)
		}
		if first[i] != Hold && !j.IsGripper() && abs(first[i]-here) > maxFirstStep {
			return fmt.Errorf("the first command for %v is %d degrees from where it is; check the units and "+
				"scales in the robot file, and the guard's max_rate", j, abs(first[i]-here)*360/servobus.Turn)
		}
		if a.isStiff(i) && s.Get(m.Watchdog) >= 0 {
			a.goals[i] = a.within(i, s.Get(m.Goal)-a.turns[i])
		}
		if limits[i] = s.Get(m.TorqueLimit); j.IsGripper() {
			limits[i] = min(a.gripLimit(), s.Get(m.MaxTorque))
		}
	}
	all := func(value int) []int { return slices.Repeat([]int{value}, count) }
	for _, step := range []struct {
		register servobus.Register
		values   []int
	}{
		{m.Watchdog, all(0)}, // once it has tripped, it locks the limit and the goal
		{m.TorqueLimit, limits},
		{m.Goal, a.goals}, // this may switch a Feetech's torque on
		{m.Torque, all(1)},
		{m.Watchdog, all(int(WatchdogTime / watchdogUnit))},
	} {
		if err := a.set(step.register, step.values); err != nil {
			return err
		}
	}
	a.driving = true
	return a.Poll() // the torque can reset a Dynamixel's position
}

// set writes a register in RAM, and reads it back, as no servo confirms a sync write.
func (a *Arm) set(r servobus.Register, values []int) (err error) {
	for attempt := 0; r.Size > 0 && attempt <= a.Bus.Retries; attempt++ {
		if err = a.Bus.SyncWrite(a.ids, r, values); err == nil {
			err = a.Bus.SyncRead(a.ids, r, a.memory)
		}
		if err != nil {
			return err
		}
		for i, j := range a.Joints {
			if a.memory[i].Get(r) != values[i] {
				err = fmt.Errorf("%v does not take its %s; support the arm, and switch its power off and on", j, r.Name)
			}
		}
		if err == nil {
			break
		}
	}
	return err
}

// Leave lets the arm go on holding its goals with nobody on the bus. A watchdog that was left to trip
// would make the servos ignore the next program.
func (a *Arm) Leave() error {
	if !a.driving {
		return nil
	}
	return a.explain(a.set(a.Bus.Watchdog, make([]int, len(a.ids))))
}
