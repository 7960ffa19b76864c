package faultsim

import (
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/teleop"
)

// The arm's joints range over 2,000 ticks, and may cross half of that in a second.
const (
	servoLow, servoHigh = 1000, 3000
	servoStep           = 50 + 1 // a period's, and rounding
	servoTick           = 10 * time.Millisecond
	servoSpeed          = 20 // ticks in a servoTick
	// servoDeadline is how long a fault may last with the guard armed: three readings, or three tries.
	servoDeadline = 4 * period
)

func servoRobot(t *testing.T, m *servobus.Make) string {
	dir, joints := t.TempDir(), must(servoarm.Named([]string{"elbow", "gripper"}))
	for i := range joints {
		joints[i].Min, joints[i].Max = servoLow, servoHigh
	}
	must(0, servoarm.Save(filepath.Join(dir, "arm.json"), joints))
	const names = "['elbow', 'gripper']"
	text := fmt.Sprintf(`rate = 20
follow_state = true
transport = { kind = %q, port = "port", calibration = "arm.json", unit = "percent" }
[[observation]]
topic = "/joint_states"
type = "sensor_msgs/JointState"
field = "position"
joints = %s
%s`, m.Name, names, action("/joint_commands", "position", names, "low = [-100, 0]\nhigh = [100, 100]"))
	must(0, os.WriteFile(filepath.Join(dir, "arm.toml"), []byte(text), 0o600))
	return filepath.Join(dir, "arm.toml")
}

// cable is a serial port on the fake clock.
type cable struct {
	chain   *servosim.Chain
	pulled  atomic.Bool
	reply   []byte
	delay   time.Duration
	timeout time.Duration
}

func (c *cable) Close() error                         { return nil }
func (c *cable) ResetInputBuffer() error              { c.reply = nil; return nil }
func (c *cable) SetReadTimeout(d time.Duration) error { c.timeout = d; return nil }

func (c *cable) Write(request []byte) (int, error) {
	if c.pulled.Load() {
		return 0, io.ErrClosedPipe
	}
	c.reply, c.delay = c.chain.Exchange(request, servobus.DefaultBaud)
	return len(request), nil
}

func (c *cable) Read(into []byte) (int, error) {
	if len(c.reply) == 0 {
		c.delay = c.timeout
	}
	time.Sleep(c.delay)
	n := copy(into, c.reply)
	c.reply = c.reply[n:]
	return n, nil
}

// servoFault is planted in one servo, and later mended.
type servoFault struct {
	name        string
	stops       bool // if it lasts
	plant, mend func(*servoRun, *servosim.Servo)
}

var servoFaults = []servoFault{
	{"a lost reply", false, func(_ *servoRun, s *servosim.Servo) { s.Lose = 1 }, nil},
	{"two corrupt replies", false, func(_ *servoRun, s *servosim.Servo) { s.Garble = 2 }, nil},
	{"noise", true,
		func(_ *servoRun, s *servosim.Servo) { s.Garble = 1000 },
		func(_ *servoRun, s *servosim.Servo) { s.Garble = 0 }},
	{"a loose cable", true,
		func(_ *servoRun, s *servosim.Servo) { s.Unplugged = true },
		func(_ *servoRun, s *servosim.Servo) { s.Unplugged = false }},
	{"the USB cable", true,
		func(r *servoRun, _ *servosim.Servo) { r.cable.pulled.Store(true) },
		func(r *servoRun, _ *servosim.Servo) { r.cable.pulled.Store(false) }},
	{"a power dip", true,
		func(_ *servoRun, s *servosim.Servo) { s.Unplugged = true },
		func(r *servoRun, s *servosim.Servo) {
			s.Unplugged, s.Shaft = false, servoLow+r.random.IntN(servoHigh-servoLow) // it has fallen
			s.Restart()
		}},
	{"heat", true,
		func(r *servoRun, s *servosim.Servo) { s.Set(r.m.Temperature, 67) },
		func(r *servoRun, s *servosim.Servo) { s.Set(r.m.Temperature, 40) }},
	{"a wrong voltage", true,
		func(_ *servoRun, s *servosim.Servo) { s.Fail(servobus.Voltage) },
		func(r *servoRun, s *servosim.Servo) { s.Set(r.m.Faults, 0) }},
	{"a failed sensor", true,
		func(_ *servoRun, s *servosim.Servo) { s.Fail(servobus.Encoder) },
		func(r *servoRun, s *servosim.Servo) { s.Set(r.m.Faults, 0) }},
	{"a doubled id", true,
		func(r *servoRun, s *servosim.Servo) { r.spare.Set(r.m.ID, s.Get(r.m.ID)); r.spare.Unplugged = false },
		func(r *servoRun, _ *servosim.Servo) { r.spare.Unplugged = true }},
	{"the e-stop", true,
		func(r *servoRun, _ *servosim.Servo) { r.estops.Publish(&msgs.EStop{}) },
		func(r *servoRun, _ *servosim.Servo) { r.estops.Publish(&msgs.EStop{Release: true}) }},
}

// servoRun is the real transport, bridge and guard on emulated servos, with a scripted operator.
type servoRun struct {
	*testing.T
	m      *servobus.Make
	random *rand.Rand
	cable  cable
	spare  *servosim.Servo // no part of the arm, but sometimes plugged into it
	arms   *nodes.Publisher[msgs.Arm]
	estops *nodes.Publisher[msgs.EStop]
	inputs *nodes.Publisher[msgs.Input]
	armed  atomic.Bool

	input   msgs.Input
	ticks   int
	armedAt time.Time // when the guard was last seen armed
	targets [2]int    // 0 for a limp servo
	moves   int
}

func (r *servoRun) declare(s *nodes.Setup) {
	r.arms, r.estops = nodes.Advertise(s, nodes.ArmTopic), nodes.Advertise(s, nodes.EStopTopic)
	r.inputs = nodes.Advertise(s, nodes.InputTopic)
	nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, func(status *msgs.GuardStatus) error {
		r.armed.Store(status.Armed)
		return nil
	})
}

// pass lets time go by, while the operator waves the sticks and the servos follow their goals.
func (r *servoRun) pass(d time.Duration) {
	for ; d > 0; d -= servoTick {
		if r.ticks++; r.ticks%5 == 0 {
			const deadman = 4
			if r.input.Buttons[deadman] = r.ticks%50 != 0; r.ticks%50 == 5 {
				r.input.Axes[0], r.input.Axes[1] = 2*r.random.Float32()-1, 2*r.random.Float32()-1
			}
			r.inputs.Publish(&r.input)
		}
		time.Sleep(servoTick)
		if synctest.Wait(); r.armed.Load() {
			r.armedAt = time.Now()
		}
		r.arm(r.follow)
	}
}

// arm lends the arm's servos.
func (r *servoRun) arm(use func([]*servosim.Servo)) {
	r.cable.chain.Do(func(servos []*servosim.Servo) { use(servos[:2]) })
}

func (r *servoRun) follow(servos []*servosim.Servo) {
	near := func(a, b, within int) bool { return max(a-b, b-a) <= within }
	for i, s := range servos {
		target, stiff := s.Target()
		last := r.targets[i]
		if r.targets[i] = 0; !stiff {
			continue
		}
		// A command that waited behind retries may be followed by the next within one servoTick.
		stepped := near(target, last, 2*servoStep) || near(target, s.Shaft, 2*servoStep)
		switch {
		case s.Lunge > 0 || s.EEPROMWrites > 0:
			r.Fatalf("servo %d lunged by %d ticks, and had %d writes to EEPROM", i+1, s.Lunge, s.EEPROMWrites)
		case last == 0 && time.Since(r.armedAt) > servoDeadline:
			r.Fatalf("the torque of servo %d came on while disarmed", i+1)
		case !stepped || target < servoLow || target > servoHigh:
			r.Fatalf("servo %d, at %d, was sent from %d to %d", i+1, s.Shaft, last, target)
		case i == 1 && s.Get(r.m.TorqueLimit) > r.m.FullTorque/2:
			r.Fatal("the gripper has its full torque")
		case target != last:
			r.moves++
		}
		r.targets[i] = target
		s.Shaft += min(max(target-s.Shaft, -servoSpeed), servoSpeed)
	}
}

// drive requires that the arm can be armed and moved.
func (r *servoRun) drive() {
	for began, before := time.Now(), r.moves; !r.armed.Load() || r.moves < before+10; r.pass(2 * period) {
		if !r.armed.Load() {
			r.arms.Publish(&msgs.Arm{Armed: true})
			before = r.moves
		}
		if time.Since(began) > 10*time.Second {
			r.Fatal("the faults are long over, and the arm cannot be driven")
		}
	}
}

func (r *servoRun) endure() {
	r.pass(4 * period)
	for range 3 {
		r.drive()
		r.pass(time.Duration(r.random.IntN(20)) * servoTick)
		fault, which := servoFaults[r.random.IntN(len(servoFaults))], r.random.IntN(2)
		lasts := time.Duration(2+r.random.IntN(80)) * servoTick
		r.Logf("%s in servo %d, for %v", fault.name, which+1, lasts)
		r.arm(func(s []*servosim.Servo) { fault.plant(r, s[which]) })
		r.pass(lasts)
		if armed := r.armed.Load(); armed == fault.stops && (!armed || lasts > servoDeadline) {
			r.Fatalf("armed is %v", armed)
		}
		if fault.mend != nil {
			r.arm(func(s []*servosim.Servo) { fault.mend(r, s[which]) })
		}
		r.pass(servoDeadline + time.Duration(r.random.IntN(250))*servoTick)
	}
	r.drive()
}

func playServos(t *testing.T, m *servobus.Make, file string, seed uint64) {
	r := &servoRun{T: t, m: m, random: rand.New(rand.NewPCG(seed, 2))}
	r.input = msgs.Input{Device: "script", Focused: true, Axes: make([]float32, 4), Buttons: make([]bool, 16)}
	r.cable.chain = servosim.New(m, 1, 2, 3)
	r.cable.chain.Do(func(servos []*servosim.Servo) {
		r.spare = servos[2]
		r.spare.Unplugged, r.spare.Shaft = true, servoLow/2
		for _, s := range servos {
			s.Set(m.Min, servoLow)
			s.Set(m.Max, servoHigh)
			s.Store()
		}
	})
	r.cable.chain.Listen(func(p servobus.Packet, _ []byte) {
		writes := p.Code == servobus.SyncWrite && m.Word.Decode(p.Params) == m.Torque.Address
		if p.Code == servobus.Write || writes && slices.Contains(p.Params[2*m.Word.Size:], 0) {
			t.Errorf("Stride sent %v", p)
		}
	})
	servobus.OpenPort = func(string, int) (servobus.Port, error) {
		if r.cable.pulled.Load() {
			return nil, fs.ErrNotExist
		}
		return &r.cable, nil
	}
	var log graphtest.Log
	defer func() {
		if t.Failed() {
			t.Log(&log)
		}
	}()
	graph := graphtest.Start(t, nodes.Options{RealTime: true, Seed: seed, Log: log.Logger()},
		nodes.Entry{Type: bridge.Type, Config: bridge.Config{Source: bridge.Source{File: file}}},
		graphtest.Node("script", r.declare), nodes.Entry{Type: guard.Type}, nodes.Entry{Type: teleop.Type})
	r.endure()
	must(0, graph.Stop())
	time.Sleep(2 * servoarm.WatchdogTime)
	r.arm(func(servos []*servosim.Servo) {
		for i, s := range servos {
			if _, stiff := s.Target(); !stiff || s.Get(m.Watchdog) != 0 {
				t.Errorf("at the end, servo %d is limp or has its watchdog set", i+1)
			}
		}
	})
}

func TestSequencesOfServoFaults(t *testing.T) {
	defer func(open func(string, int) (servobus.Port, error)) { servobus.OpenPort = open }(servobus.OpenPort)
	for _, m := range servobus.Makes {
		file := servoRobot(t, m)
		for seed := *firstSeed; seed < *firstSeed+max(*sequences/50, 1) && !t.Failed(); seed++ {
			t.Run(fmt.Sprint(m.Name, "-", seed), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { playServos(t, m, file, seed) })
			})
		}
	}
}
