package servoarm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/network/servobus"
)

// eepromTime is given to a servo to store a setting, in case it is deaf meanwhile.
const eepromTime = 10 * time.Millisecond

var errStiff = errors.New("the torque is on; support the arm, and run `stride servo limp` first")

// Found is a servo that a scan has found.
type Found struct {
	ID byte
	// Garbled says that its replies cannot be read, as when two servos have its id.
	Garbled bool
	servobus.Memory
}

// Scan asks for each id up to last. Two servos with one id may send the same reply to a ping, so it also
// reads their positions. It writes nothing.
func Scan(ctx context.Context, bus *servobus.Bus, last int) (found []Found, err error) {
	for id := 0; id <= last && ctx.Err() == nil; id++ {
		f := Found{ID: byte(id)}
		retries := bus.Retries
		bus.Retries = min(retries, 1)
		err := bus.Ping(f.ID)
		bus.Retries = retries
		if missed, is := errors.AsType[*servobus.ReplyError](err); is && !missed.Corrupt {
			continue
		}
		err = readAll(bus, f.ID, &f.Memory)
		if missed, is := errors.AsType[*servobus.ReplyError](err); is && !missed.Corrupt {
			continue // it was noise, or the late reply of another
		} else if f.Garbled = is; err != nil && !is {
			return nil, err
		}
		found = append(found, f)
	}
	return found, ctx.Err()
}

// Limp switches the torque of each servo off, so that an arm falls. It tries them all, whatever fails.
func Limp(bus *servobus.Bus, ids []byte) (err error) {
	for _, id := range ids {
		if err = errors.Join(err, bus.Write(id, bus.Torque, 0)); bus.Watchdog.Size > 0 {
			err = errors.Join(err, bus.Write(id, bus.Watchdog, 0))
		}
	}
	return err
}

// Limp switches the arm's torque off.
func (a *Arm) Limp() error {
	if err := Limp(a.Bus, a.ids); err != nil {
		return a.explain(err)
	}
	return a.read()
}

// SetID gives a limp servo an id and the usual baud rate. It closes the bus, and confirms the change
// on the one that reopen returns.
func SetID(bus *servobus.Bus, servo Found, id byte, reopen func() (*servobus.Bus, error)) error {
	m := bus.Make
	if servo.Get(m.Torque) != 0 {
		return errors.Join(errStiff, bus.Close())
	}
	err := unlock(bus, servo.ID, true)
	// Whether the reply comes from before or after the change differs, so these are not waited for.
	change := func(at byte, r servobus.Register, value int) {
		if err == nil && servo.Get(r) != value {
			bus.Retries = 0
			if err = bus.Write(at, r, value); errors.As(err, new(*servobus.ReplyError)) {
				err = nil
			}
			time.Sleep(eepromTime)
		}
	}
	change(servo.ID, m.ID, int(id))
	change(id, m.Baud, slices.Index(m.Bauds, servobus.DefaultBaud))
	if err = errors.Join(err, bus.Close()); err != nil {
		return err
	}
	if bus, err = reopen(); err != nil {
		return err
	}
	if err = bus.Ping(id); err == nil {
		err = unlock(bus, id, false)
	}
	return errors.Join(err, bus.Close())
}

// unlock opens or shuts a Feetech's EEPROM. What is written while it is shut is lost with the power.
func unlock(bus *servobus.Bus, id byte, open bool) error {
	switch {
	case bus.Lock.Size == 0:
		return nil
	case open:
		return bus.Write(id, bus.Lock, 0)
	}
	return bus.Write(id, bus.Lock, 1)
}

type setting struct {
	register servobus.Register
	value    int
}

// Prepare sets a limp arm's servos up for position control, as LeRobot does, and gives a Dynamixel its
// drive mode. It leaves the gains alone.
func (a *Arm) Prepare() error {
	m := a.Bus.Make
	for i, j := range a.Joints {
		s := &a.memory[i]
		settings := []setting{{m.Delay, 0}}
		if m == servobus.Feetech {
			settings = append(settings, setting{m.Mode, 0}, setting{m.Phase, s.Get(m.Phase) &^ countsTurns})
		} else {
			settings = append(settings, setting{m.DriveMode, s.Get(m.DriveMode)&^1 | j.DriveMode})
		}
		if m == servobus.Feetech && j.IsGripper() {
			settings = append(settings,
				setting{m.MaxTorque, 500}, setting{m.ProtectionCurrent, 250}, setting{m.OverloadTorque, 25})
		}
		// In its single-turn mode a Dynamixel ignores an offset of over a quarter turn.
		if m == servobus.Dynamixel && s.Get(m.Mode) != servobus.CurrentLimitedMode {
			settings = append(settings, setting{m.Mode, servobus.MultiTurnMode})
		}
		if err := a.store(i, settings); err != nil {
			return err
		}
	}
	return nil
}

// Store prepares a limp arm, and writes its calibration to the servos.
func (a *Arm) Store() error {
	m := a.Bus.Make
	for _, j := range a.Joints {
		if m.Offset.Decode(m.Offset.Append(nil, j.Offset)) != j.Offset {
			return inputerr.Errorf("%v cannot hold a homing_offset of %d; calibrate again", j, j.Offset)
		}
	}
	err := a.Prepare()
	for i := 0; err == nil && i < len(a.Joints); i++ {
		j := a.Joints[i]
		err = a.store(i, []setting{{m.Offset, j.Offset}, {m.Min, j.Min}, {m.Max, j.Max}})
	}
	return err
}

// store writes only what differs, as EEPROM wears out, and reads it back.
func (a *Arm) store(i int, settings []setting) error {
	j, id, s := a.Joints[i], a.ids[i], &a.memory[i]
	if a.Stiff() { // a new offset would move the goal
		return errStiff
	}
	settings = slices.DeleteFunc(settings, func(c setting) bool { return s.Get(c.register) == c.value })
	if len(settings) == 0 {
		return nil
	}
	err := unlock(a.Bus, id, true)
	for _, c := range settings {
		if err == nil {
			err = a.Bus.Write(id, c.register, c.value)
			time.Sleep(eepromTime)
		}
	}
	if err = errors.Join(err, unlock(a.Bus, id, false)); err == nil {
		err = readAll(a.Bus, id, s)
	}
	for _, c := range settings {
		if err == nil && s.Get(c.register) != c.value {
			err = fmt.Errorf("%v did not store its %s; switch its power off and on, and try again", j, c.register.Name)
		}
	}
	return a.explain(err)
}
