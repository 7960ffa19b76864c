//go:build lerobot

package servoarm

import (
	"bytes"
	"encoding/json"
	"math"
	"path/filepath"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestAnArmThatIsSetUpForLeRobotOrStrideWorksInTheOther(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	m, dir, python := servobus.Feetech, t.TempDir(), testpeer.Python(t, "lerobot", "rustypot")
	chain, err := servosim.Serve(filepath.Join(dir, "port"), m, 1, 2, 3, 4, 5, 6)
	must(err)
	defer chain.Close()
	var servos []*servosim.Servo
	chain.Do(func(all []*servosim.Servo) { servos = all })
	// While the arm is limp, a hand moves it on before each read of all its joints.
	reads, lowest := 0, 1200
	chain.Listen(func(p servobus.Packet, _ []byte) {
		if p.Code != servobus.SyncRead || servos[0].Get(m.Torque) != 0 {
			return
		}
		for i, s := range servos {
			s.Shaft = lowest + 10*i + []int{600, 1200, 600, 0}[reads%4]
		}
		reads++
	})
	lerobot := func(file string) (readings []float64) {
		output := testpeer.Output(t, python, "testdata/so101.py", chain.Path, file)
		lines := bytes.Split(bytes.TrimSpace(output), []byte("\n"))
		must(json.Unmarshal(lines[len(lines)-1], &readings))
		return readings
	}
	agree := func(file string, readings []float64) *Arm {
		joints, err := Load(file)
		must(err)
		bus, err := servobus.Open(chain.Path, m, servobus.DefaultBaud)
		must(err)
		bus.Timeout = time.Minute
		arm, err := Find(bus, joints)
		must(err)
		must(arm.Check())
		for i, j := range joints {
			if ours := j.Scale(m, "deg").Value(arm.Position(i)); math.Abs(ours-readings[i]) > 1e-6 {
				t.Errorf("%s: %v reads %v, and in LeRobot %v", file, j, ours, readings[i])
			}
		}
		return arm
	}

	theirs, ours := filepath.Join(dir, "theirs.json"), filepath.Join(dir, "ours.json")
	arm := agree(theirs, lerobot(theirs))
	for i, j := range arm.Joints {
		if goal := arm.memory[i].Get(m.Goal); !arm.isStiff(i) || abs(goal-j.Scale(m, "deg").Ticks(30)) > 1 {
			t.Errorf("LeRobot has sent %v to tick %d", j, goal)
		}
	}

	lowest = 3500 // so that the ranges cross the encoders' zeros
	must(arm.Limp())
	sweep, err := arm.BeginSweep()
	for i := 0; err == nil && i < 8; i++ {
		err = sweep.Sample()
	}
	must(err)
	arm.Joints, err = sweep.Result([]string{"wrist_roll"})
	must(err)
	must(Save(ours, arm.Joints))
	must(arm.Store())
	must(arm.Bus.Close())
	must(agree(ours, lerobot(ours)).Bus.Close())
}
