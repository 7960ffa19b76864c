package servosim

import (
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/network/servobus"
)

const watchdogUnit = 20 * time.Millisecond

// Servo is one emulated servo. Use it only within [Chain.Do].
type Servo struct {
	servobus.Memory
	// Shaft is where the shaft is, in ticks from the encoder's zero, and Speed is in ticks a second.
	Shaft int
	Speed float64
	// Unplugged cuts it off the bus. Lose and Garble spoil that many of its next replies.
	Unplugged    bool
	Lose, Garble int
	// Patient keeps its watchdog from tripping, as it would on a busy machine.
	Patient bool
	// Ignore is a register to which writes have no effect, as if they had been lost.
	Ignore servobus.Register
	// EEPROMWrites counts the writes to its settings.
	EEPROMWrites int
	// Lunge is the furthest that its goal has been from its shaft when the torque came on, in ticks.
	Lunge int

	m       *servobus.Make
	stored  servobus.Memory // what outlasts the power
	turns   int             // the ticks that a Dynamixel's count of turns lost when the power came on
	heardAt time.Time
}

// newServo returns a servo as it leaves the factory, but for its id and baud rate.
func newServo(m *servobus.Make, id int) *Servo {
	s := &Servo{m: m, Shaft: servobus.Turn / 2}
	s.Set(m.ID, id)
	s.Set(m.Baud, slices.Index(m.Bauds, servobus.DefaultBaud))
	s.Set(m.Max, servobus.Turn-1)
	s.Set(m.MaxTemperature, 70)
	s.Set(m.MaxTorque, m.FullTorque)
	if m == servobus.Feetech {
		s.Memory[0], s.Memory[1] = 3, 10 // the firmware
		s.Set(m.Model, 777)
		s.Set(m.Phase, 12)
	} else {
		s.Set(m.Model, 1200)
		s.Set(m.Delay, 250)
		s.Set(m.Mode, servobus.SingleTurnMode)
	}
	s.Store()
	s.Restart()
	return s
}

// Store makes the settings outlast a Restart.
func (s *Servo) Store() { copy(s.stored[:], s.Memory[:s.m.Settings.Size]) }

// Restart switches the power off and on. The servo comes back limp, with a goal of 0.
func (s *Servo) Restart() {
	s.Memory, s.turns = s.stored, s.Shaft-wrap(s.Shaft)
	s.Set(s.m.Lock, 1)
	s.Set(s.m.TorqueLimit, s.Get(s.m.MaxTorque))
	s.Set(s.m.Voltage, 50)
	s.Set(s.m.Temperature, 30)
}

// ForgetGoal sets a limp servo's goal to its position, unless it is near. Otherwise a program that does
// not do so itself would throw the arm about when it switches the torque on.
func (s *Servo) ForgetGoal() {
	const near = 32
	if away := s.Get(s.m.Goal) - s.position(); s.Get(s.m.Torque) == 0 && max(away, -away) > near {
		s.Set(s.m.Goal, s.position())
	}
}

// Fail raises a fault. A Dynamixel then switches its torque off.
func (s *Servo) Fail(fault servobus.Fault) {
	s.Set(s.m.Faults, s.Get(s.m.Faults)|s.m.FaultBits[fault])
	if s.m == servobus.Dynamixel {
		s.Set(s.m.Torque, 0)
	}
}

// Target returns the Shaft that the servo is driving to, or false if it is limp.
func (s *Servo) Target() (int, bool) {
	if s.watch(); s.Get(s.m.Torque) == 0 {
		return s.Shaft, false
	}
	goal := s.Get(s.m.Goal)
	if s.m == servobus.Feetech {
		goal = min(max(goal, s.Get(s.m.Min)), s.Get(s.m.Max))
	}
	return s.Shaft + s.direction()*(goal-s.position()), true
}

func wrap(ticks int) int { return ticks & (servobus.Turn - 1) }

func (s *Servo) direction() int { return 1 - 2*(s.Get(s.m.DriveMode)&1) }

func (s *Servo) position() int {
	offset := s.m.OffsetSign * s.Get(s.m.Offset)
	if s.m == servobus.Feetech {
		return wrap(s.Shaft + offset)
	}
	if s.direction() < 0 {
		return servobus.Turn - 1 - (s.Shaft - s.turns) + offset
	}
	return s.Shaft - s.turns + offset
}

// watch trips a Dynamixel's bus watchdog, which stops the servo where it is.
func (s *Servo) watch() {
	limit := time.Duration(s.Get(s.m.Watchdog)) * watchdogUnit
	if limit > 0 && !s.Patient && s.Get(s.m.Torque) == 1 && time.Since(s.heardAt) > limit {
		s.Set(s.m.Watchdog, -1)
		s.Set(s.m.Goal, s.position())
	}
}

func (s *Servo) read(address, size int) (data []byte, refusal byte) {
	if address+size > len(s.Memory) || size > 250 {
		return nil, servobus.NoAccess
	}
	s.Set(s.m.Position, s.position())
	s.Set(s.m.Velocity, s.direction()*int(s.Speed/s.m.Speed))
	return s.Memory[address : address+size], 0
}

func (s *Servo) write(address int, data []byte) (refusal byte) {
	m, before := s.m, s.Memory
	covers := func(r servobus.Register) bool {
		return r.Size > 0 && address < r.Address+r.Size && r.Address < address+len(data)
	}
	if address+len(data) > len(s.Memory) || covers(m.Model) || covers(m.Position) || covers(m.Faults) {
		return servobus.NoAccess
	}
	if covers(s.Ignore) {
		return 0
	}
	copy(s.Memory[address:], data)
	if m == servobus.Dynamixel {
		outside := s.Get(m.Goal) < s.Get(m.Min) || s.Get(m.Goal) > s.Get(m.Max)
		switch {
		case covers(m.Settings) && before.Get(m.Torque) == 1,
			covers(servobus.Span(m.TorqueLimit, m.Goal)) && before.Get(m.Watchdog) < 0,
			covers(m.Watchdog) && before.Get(m.Watchdog) < 0 && s.Get(m.Watchdog) != 0,
			covers(m.Torque) && s.Get(m.Torque) == 1 && s.Get(m.Faults) != 0:
			refusal = servobus.NoAccess
		case covers(m.Goal) && s.Get(m.Mode) == servobus.SingleTurnMode && outside,
			covers(m.TorqueLimit) && s.Get(m.TorqueLimit) > s.Get(m.MaxTorque):
			refusal = servobus.OverLimit
		}
	} else if covers(m.Goal) {
		s.Set(m.Torque, 1) // Feetech's are reported to do so, and it is the more dangerous case
	}
	if refusal != 0 {
		s.Memory = before
		return refusal
	}
	if covers(m.Settings) {
		if s.EEPROMWrites++; s.Get(m.Lock) == 0 {
			copy(s.stored[address:m.Settings.Size], data)
		}
	}
	if target, on := s.Target(); on && before.Get(m.Torque) == 0 {
		s.Lunge = max(s.Lunge, target-s.Shaft, s.Shaft-target)
	}
	return 0
}

// obey carries out an instruction, and returns the reply if one is due.
func (s *Servo) obey(p servobus.Packet) []byte {
	id, word := byte(s.Get(s.m.ID)), s.m.Word
	s.watch()
	s.heardAt = time.Now()
	if p.ID != id && p.ID != servobus.Broadcast {
		return nil
	}
	var address, size int
	var rest, data []byte
	if len(p.Params) >= 2*word.Size {
		address, size, rest = word.Decode(p.Params), word.Decode(p.Params[word.Size:]), p.Params[2*word.Size:]
	}
	refusal := byte(0)
	switch {
	case p.Code == servobus.Ping && s.m == servobus.Dynamixel:
		data = []byte{s.Memory[0], s.Memory[1], s.Memory[6]}
	case p.Code == servobus.Ping:
	case p.Code == servobus.Read && size > 0, p.Code == servobus.SyncRead && slices.Contains(rest, id):
		data, refusal = s.read(address, size)
	case p.Code == servobus.Write && len(p.Params) > word.Size:
		refusal = s.write(word.Decode(p.Params), p.Params[word.Size:])
	case p.Code == servobus.SyncWrite:
		for ; len(rest) > size; rest = rest[1+size:] {
			if rest[0] == id {
				s.write(address, rest[1:1+size])
			}
		}
		return nil
	case p.Code == servobus.SyncRead:
		return nil
	default:
		refusal = servobus.BadInstruction
	}
	if p.ID == servobus.Broadcast && p.Code != servobus.SyncRead {
		return nil
	}
	return s.reply(id, refusal, data)
}

func (s *Servo) reply(id, refusal byte, data []byte) []byte {
	p := servobus.Packet{ID: id, Code: byte(s.Get(s.m.Faults)), Params: data}
	if s.m == servobus.Dynamixel {
		if p.Code != 0 {
			refusal |= servobus.Alert
		}
		p.Code, p.Params = servobus.Status, append([]byte{refusal}, data...)
	}
	wire := s.m.Append(nil, p)
	if s.Lose > 0 {
		s.Lose--
		return nil
	}
	if s.Garble > 0 {
		s.Garble--
		wire[len(wire)-2] ^= 0x10
	}
	return wire
}
