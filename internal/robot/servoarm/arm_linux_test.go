package servoarm

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

type servos = []*servosim.Servo

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

func openBus(t *testing.T, chain *servosim.Chain, m *servobus.Make, baud int) *servobus.Bus {
	t.Helper()
	bus, err := servobus.Open(chain.Path, m, baud)
	must(t, err)
	t.Cleanup(func() { _ = bus.Close() })
	bus.Timeout = time.Minute
	return bus
}

// newArm returns two servos that are set up, and limp.
func newArm(t *testing.T, m *servobus.Make) (*Arm, *servosim.Chain) {
	chain, err := servosim.Serve(filepath.Join(t.TempDir(), "port"), m, 1, 2)
	must(t, err)
	t.Cleanup(func() { _ = chain.Close() })
	chain.Do(func(s servos) { s[0].Patient, s[1].Patient = true, true })
	joints := []Joint{{Name: "elbow", ID: 1, Min: 1000, Max: 3000}, {Name: "gripper", ID: 2, Min: 2000, Max: 3000}}
	arm, err := Find(openBus(t, chain, m, servobus.DefaultBaud), joints)
	must(t, err)
	wantError(t, arm.Check(), "servo 1 (elbow) holds the offset 0, range 0 to 4095")
	must(t, arm.Store())
	must(t, arm.Check())
	arm.Grip = 0.3
	return arm, chain
}

func eachMake(t *testing.T, test func(*testing.T, *servobus.Make)) {
	for _, m := range servobus.Makes {
		t.Run(m.Name, func(t *testing.T) { test(t, m) })
	}
}

func TestFaultsNameTheServoAndDropNothingElse(t *testing.T) {
	eachMake(t, func(t *testing.T, m *servobus.Make) {
		for want, plant := range map[string]func(*servosim.Servo){
			"servo 1 (elbow) is too hot, and goes limp at 70": func(s *servosim.Servo) { s.Set(m.Temperature, 66) },
			"servo 1 (elbow) is too hot":                      func(s *servosim.Servo) { s.Fail(servobus.Heat) },
			"servo 1 (elbow) is overloaded":                   func(s *servosim.Servo) { s.Fail(servobus.Overload) },
			"servo 1 (elbow) has the wrong voltage, 5.0 V":    func(s *servosim.Servo) { s.Fail(servobus.Voltage) },
			"sensor of servo 1 (elbow) has failed":            func(s *servosim.Servo) { s.Fail(servobus.Encoder) },
			"servo 1 (elbow) has gone limp":                   (*servosim.Servo).Restart,
			"servo 1 (elbow) has wrapped round":               func(s *servosim.Servo) { s.Shaft = 4090 },
		} {
			arm, chain := newArm(t, m)
			chain.Do(func(s servos) { s[0].Shaft = 1010 })
			must(t, arm.Drive([]int{1010, Hold}))
			must(t, arm.Poll())
			chain.Do(func(s servos) { plant(s[0]) })
			var err error
			for i := 0; err == nil && i < hotReadings; i++ {
				err = arm.Poll()
			}
			wantError(t, err, want)
			chain.Do(func(s servos) {
				if _, stiff := s[1].Target(); !stiff {
					t.Errorf("%s: the gripper went limp", want)
				}
			})
		}
	})
}

func TestMissingAndDoubledServosAreToldApart(t *testing.T) {
	eachMake(t, func(t *testing.T, m *servobus.Make) {
		t.Parallel()
		arm, chain := newArm(t, m)
		arm.Bus.Timeout, arm.Bus.Retries = time.Second, 0
		chain.Do(func(s servos) { s[1].Unplugged = true })
		wantError(t, arm.Poll(), "servo 2 (gripper) does not answer")
		chain.Do(func(s servos) {
			s[1].Unplugged, s[1].Shaft = false, 777
			s[1].Set(m.ID, 1)
		})
		_, err := Find(arm.Bus, arm.Joints[:1])
		wantError(t, err, "servo 1 (elbow) are garbled: if two servos have that id")
	})
}

func TestTheTorqueStaysOffUnlessAllIsReady(t *testing.T) {
	eachMake(t, func(t *testing.T, m *servobus.Make) {
		for want, plant := range map[string]func(servos){
			"servo 1 (elbow) is at tick 3100, outside its range": func(s servos) { s[0].Shaft = 3100 },
			"for servo 1 (elbow) is 48 degrees from":             func(s servos) { s[0].Shaft = 2600 },
			"servo 1 (elbow) does not take its goal":             func(s servos) { s[0].Ignore = m.Goal },
			"servo 2 (gripper) does not take its":                func(s servos) { s[1].Ignore = m.TorqueLimit },
		} {
			arm, chain := newArm(t, m)
			chain.Do(plant)
			wantError(t, arm.Drive([]int{2048, 2048}), want)
			chain.Do(func(s servos) {
				if _, stiff := s[0].Target(); stiff {
					t.Errorf("%s: the torque came on", want)
				}
			})
		}
		arm, chain := newArm(t, m)
		chain.Do(func(s servos) { s[0].Set(m.Mode, 1) }) // a wheel's
		arm, err := Find(arm.Bus, arm.Joints)
		must(t, err)
		wantError(t, arm.Check(), "not set up for position control")
	})
}

func TestTheWatchdogStopsADynamixelAndIsCleared(t *testing.T) {
	m := servobus.Dynamixel
	arm, chain := newArm(t, m)
	target := func() (ticks int) {
		chain.Do(func(s servos) { ticks, _ = s[0].Target() })
		return ticks
	}
	must(t, arm.Drive([]int{2200, Hold}))
	must(t, arm.Poll())
	chain.Do(func(s servos) { s[0].Patient = false })
	testpeer.Eventually(t, "the servo stops", func() bool { return target() == 2048 })
	chain.Do(func(s servos) { s[0].Patient = true })
	wantError(t, arm.Poll(), "watchdog has stopped servo 1")

	arm, err := Find(arm.Bus, arm.Joints)
	must(t, err)
	must(t, arm.Check())
	must(t, arm.Drive([]int{2100, Hold}))
	must(t, arm.Leave())
	if target() != 2100 {
		t.Errorf("it drives to %d", target())
	}
	wantError(t, arm.Store(), "stride servo limp")
}

func TestASweepAcrossTheWrapOutlastsThePower(t *testing.T) {
	eachMake(t, func(t *testing.T, m *servobus.Make) {
		arm, chain := newArm(t, m)
		move := func(shaft int) { chain.Do(func(s servos) { s[0].Shaft, s[1].Shaft = shaft, 4095 }) }
		move(4000)
		sweep, err := arm.BeginSweep()
		must(t, err)
		_, err = sweep.Result([]string{"gripper"})
		wantError(t, err, "elbow has not been moved")
		for _, shaft := range []int{3300, 4400, 5300} {
			move(shaft)
			must(t, sweep.Sample())
		}
		joints, err := sweep.Result([]string{"gripper"})
		must(t, err)
		arm.Joints = joints
		must(t, arm.Store())

		move(3300)
		chain.Do(func(s servos) { s[0].Restart(); s[1].Restart() })
		arm, err = Find(arm.Bus, joints)
		must(t, err)
		must(t, arm.Check())
		if j := joints[0]; j.Min != 1047 || j.Max != 3047 || arm.Position(0) != j.Min || arm.Position(1) != 2048 {
			t.Errorf("%#v reads %d and %d", joints, arm.Position(0), arm.Position(1))
		}
		must(t, arm.Drive([]int{1100, Hold}))
		must(t, arm.Leave())
		must(t, arm.Poll())
		chain.Do(func(s servos) {
			if target, _ := s[0].Target(); target != 3353 || s[0].Lunge > 0 {
				t.Errorf("it drives to %d, and lunged by %d", target, s[0].Lunge)
			}
		})
	})
}

func TestANewServoGetsItsIDAndBaudRate(t *testing.T) {
	eachMake(t, func(t *testing.T, m *servobus.Make) {
		chain, err := servosim.Serve(filepath.Join(t.TempDir(), "port"), m, 0)
		must(t, err)
		defer chain.Close()
		chain.Do(func(s servos) { s[0].Set(m.Baud, slices.Index(m.Bauds, 57_600)) })
		bus := openBus(t, chain, m, 57_600)
		found, err := Scan(t.Context(), bus, 0)
		must(t, err)
		must(t, SetID(bus, found[0], 6, func() (*servobus.Bus, error) {
			return openBus(t, chain, m, servobus.DefaultBaud), nil
		}))
		chain.Do(func(s servos) {
			if s[0].Restart(); s[0].Get(m.ID) != 6 || m.Bauds[s[0].Get(m.Baud)] != servobus.DefaultBaud {
				t.Errorf("its id is %d, and its baud rate %d", s[0].Get(m.ID), m.Bauds[s[0].Get(m.Baud)])
			}
		})
	})
}

func TestLikelyTroubleOnlyWarns(t *testing.T) {
	m := servobus.Feetech
	arm, chain := newArm(t, m)
	var warnings []error
	arm.Warn = func(err error) { warnings = append(warnings, err) }
	arm.Joints[0].Min, arm.Joints[0].Max = 9, 4093
	must(t, arm.Store())
	chain.Do(func(s servos) {
		s[0].Set(m.Temperature, 61)
		s[1].Fail(servobus.Overload)
	})
	must(t, arm.Check())
	if len(warnings) != 3 {
		t.Fatal(warnings)
	}
	wantError(t, warnings[0], "sweep wrapped round")
	wantError(t, warnings[1], "servo 1 (elbow) is at 61 °C")
	wantError(t, warnings[2], "servo 2 (gripper) is overloaded")
}

func TestAGripperThatRestartsBetweenTwoReadsIsNoticed(t *testing.T) {
	arm, chain := newArm(t, servobus.Feetech)
	must(t, arm.Drive([]int{Hold, Hold}))
	chain.Do(func(s servos) { s[1].Restart() })
	must(t, arm.Drive([]int{Hold, Hold}))
	wantError(t, arm.Poll(), "servo 2 (gripper) has lost its torque limit")
}
