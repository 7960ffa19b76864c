package servo

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

var joints = []servoarm.Joint{
	{Name: "elbow", ID: 1, Min: 1000, Max: 3000},
	{Name: "gripper", ID: 2, Min: 2000, Max: 3000},
}

// rig is two arms behind one transport.
type rig struct {
	*testing.T
	bridges.Transport
	chains    []*servosim.Chain
	log       graphtest.Log
	states    graphtest.Recorder[[]float32]
	publisher bridges.Publisher
	command   *bridges.Message
	// These count what the left arm has heard.
	reads, writes, others atomic.Int64
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func newRig(t *testing.T, m *servobus.Make, follower bool) *rig {
	r, dir, config := &rig{T: t}, t.TempDir(), DefaultConfig()
	r.must(servoarm.Save(filepath.Join(dir, "arm.json"), joints))
	config.make, config.Arms, config.Timeout = m, map[string]Arm{}, 10*time.Second
	for _, name := range []string{"left", "right"} {
		chain, err := servosim.Serve(filepath.Join(dir, name), m, 1, 2)
		r.must(err)
		t.Cleanup(func() { _ = chain.Close() })
		chain.Do(func(servos []*servosim.Servo) {
			for i, s := range servos {
				s.Set(m.Min, joints[i].Min)
				s.Set(m.Max, joints[i].Max)
				s.Store()
				s.Shaft, s.Patient = 2250, true
			}
		})
		r.chains, config.Arms[name] = append(r.chains, chain), Arm{Port: name, Calibration: "arm.json"}
	}
	r.chains[0].Listen(func(p servobus.Packet, _ []byte) {
		switch p.Code {
		case servobus.SyncRead:
			r.reads.Add(1)
		case servobus.SyncWrite, servobus.Write:
			r.writes.Add(1)
		default:
			r.others.Add(1)
		}
	})
	r.must(config.Check(dir))
	kind, err := rosmsg.Builtin(bridges.ROS2, jointState)
	r.must(err)
	log := r.log.Logger()
	r.Transport, err = config.Open(bridges.Options{Log: log, Refusals: bridges.NewRefusals(log), Rate: 50})
	r.must(err)
	t.Cleanup(r.close)
	r.must(r.Subscribe(bridges.Topic{Name: stateTopic, Type: kind}, func(m *bridges.Message) {
		_ = r.states.Add(new(m.Field("position").AppendFloats(nil)))
	}))
	if r.command = kind.New(); follower {
		r.publisher, err = r.Advertise(bridges.Topic{Name: commandTopic, Type: kind})
		r.must(err)
	}
	testpeer.Eventually(t, "state comes", func() bool { return r.states.Last() != nil })
	return r
}

func (r *rig) close() {
	if r.Transport != nil {
		r.must(r.Close())
		r.Transport = nil
	}
}

func (r *rig) send(elbow, gripper float64) error {
	text := fmt.Sprintf(`{"name": ["right_gripper", "left_elbow"], "position": [%v, %v]}`, gripper, elbow)
	r.must(r.command.DecodeJSON([]byte(text)))
	return r.publisher.Publish(r.command)
}

// targets lists where the servos are driving to, with -1 for a limp one.
func (r *rig) targets() (targets []int) {
	for _, chain := range r.chains {
		chain.Do(func(servos []*servosim.Servo) {
			for _, s := range servos {
				target, stiff := s.Target()
				if !stiff {
					target = -1
				}
				if targets = append(targets, target); s.Lunge > 0 || s.EEPROMWrites > 0 {
					r.Errorf("a servo lunged by %d ticks, and had %d writes to EEPROM", s.Lunge, s.EEPROMWrites)
				}
			}
		})
	}
	return targets
}

func (r *rig) awaitTargets(want ...int) {
	r.Helper()
	testpeer.Eventually(r, fmt.Sprint("the targets are ", want), func() bool { return slices.Equal(r.targets(), want) })
}

func TestLeadersAreOnlyRead(t *testing.T) {
	for _, m := range servobus.Makes {
		r := newRig(t, m, false)
		if got := r.states.Last(); math.Abs(float64(got[0])-250*360.0/4095) > 1e-4 || got[3] != 25 {
			t.Errorf("%s: the state is %v", m.Name, got)
		}
		if r.close(); r.writes.Load() > 0 {
			t.Errorf("%s: a leader was written to", m.Name)
		}
	}
}

func TestFollowersTakeHoldGentlyAndKeepIt(t *testing.T) {
	for _, m := range servobus.Makes {
		r := newRig(t, m, true)
		r.awaitTargets(-1, -1, -1, -1)
		r.must(r.send(18, 30))
		r.awaitTargets(2205, 2250, 2250, 2300)

		reads, writes, others, states := r.reads.Load(), r.writes.Load(), r.others.Load(), len(r.states.All())
		r.must(r.send(170, -50))
		r.awaitTargets(3000, 2250, 2250, 2000)
		testpeer.Eventually(t, "ten cycles pass", func() bool { return len(r.states.All()) > states+10 })
		reads = r.reads.Load() - reads
		// A read may be under way.
		if writes = r.writes.Load() - writes; writes != 1 || r.others.Load() != others ||
			reads > int64(len(r.states.All())-states+2) {
			t.Errorf("%s: %d reads and %d writes", m.Name, reads, writes)
		}

		r.close()
		r.awaitTargets(3000, 2250, 2250, 2000)
		r.chains[0].Do(func(s []*servosim.Servo) {
			limits := []int{s[0].Get(m.TorqueLimit), s[1].Get(m.TorqueLimit)}
			if !slices.Equal(limits, []int{m.FullTorque, m.FullTorque / 2}) || s[0].Get(m.Watchdog) != 0 {
				t.Errorf("%s: the limits are %v, and the watchdog is %d", m.Name, limits, s[0].Get(m.Watchdog))
			}
		})
	}
}

func TestAfterAPowerDipNothingMovesUntilANewCommand(t *testing.T) {
	r := newRig(t, servobus.Feetech, true)
	r.must(r.send(18, 30))
	r.awaitTargets(2205, 2250, 2250, 2300)
	r.chains[0].Do(func(s []*servosim.Servo) {
		s[0].Shaft = 1200 // it has fallen
		s[0].Restart()
	})
	r.log.Await(t, "servo 1 (elbow) has gone limp")
	testpeer.Eventually(t, "the link is back", func() bool { return r.Link() == nil })
	r.awaitTargets(-1, 2250, 2250, 2300)

	if err := r.send(18, 30); !strings.Contains(fmt.Sprint(err), "degrees from where it is") {
		t.Errorf("the old command: %v", err)
	}
	r.awaitTargets(-1, 2250, 2250, 2300)
	testpeer.Eventually(t, "a near command is taken", func() bool { return r.send(-70, 30) == nil })
	r.awaitTargets(1204, 2250, 2250, 2300)
}

func TestAnUnpluggedArmStopsBoth(t *testing.T) {
	r := newRig(t, servobus.Feetech, true)
	r.must(r.send(18, 30))
	r.awaitTargets(2205, 2250, 2250, 2300)
	r.must(r.chains[1].Close())
	r.log.Await(t, "USB cable")
	if err := r.send(30, 30); err == nil || errors.Is(err, errClosed) {
		t.Errorf("a command after the fault: %v", err)
	}
	r.close()
	r.awaitTargets(2205, 2250, 2250, 2300)
}
