package policy_test

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/internal/testing/testpolicy"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/sim"
)

func outsideEntry(file string) nodes.Entry {
	config := policy.DefaultConfig()
	config.File = file
	return nodes.Entry{Type: policy.Type, Config: config}
}

// The robot observes the tick's number. Each chunk counts on from it, and every other one is 1 too high.
func TestASlowPolicysChunksAreAskedForAheadAndJoined(t *testing.T) {
	const period, length = 20 * time.Millisecond, 24
	calls := 0
	file := testpolicy.Install(t, func(ctx context.Context, observation []float32) (chunk []float32, err error) {
		calls++
		for i := range length {
			chunk = append(chunk, observation[0]+float32(i+calls%2))
		}
		return chunk, testpolicy.Sleep(ctx, 9*period/2)
	}, func() { t.Error("it was found late") })

	synctest.Test(t, func(t *testing.T) {
		var observations *nodes.Publisher[msgs.Observation]
		var actions Recorder[msgs.Action]
		robot := Node("robot", func(s *nodes.Setup) {
			observations = nodes.Advertise(s, nodes.ObservationTopic)
			nodes.Subscribe(s, nodes.ActionTopic, nodes.Inline, actions.Add)
			nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Spec: arm("a"), Rows: 1, Simulated: true})
		})
		graph := Start(t, nodes.Options{RealTime: true}, robot, outsideEntry(file))
		for tick := range 200 {
			now := time.Duration(time.Now().UnixNano())
			observations.Publish(&msgs.Observation{Tick: uint64(tick), Time: now, Values: []float32{float32(tick)}})
			if answer := actions.Last(); answer.Tick != uint64(tick) || time.Duration(time.Now().UnixNano()) != now {
				t.Fatalf("tick %d was not answered at once", tick)
			}
			time.Sleep(period)
		}
		if err := graph.Stop(); err != nil {
			t.Fatal(err)
		}

		var last float64
		for tick, a := range actions.All() {
			if held := len(a.Values) == 0; held != (tick < 5) {
				t.Fatalf("tick %d has the action %v", tick, a.Values)
			}
			if tick < 2*length { // the first chunk is played from its start, as the robot waited for it
				continue
			}
			excess := float64(a.Values[0]) - float64(tick)
			jumps := tick > 2*length && math.Abs(excess-last) > 0.26
			if excess < 0 || excess > 1 || jumps || a.Source != msgs.SourcePolicy {
				t.Errorf("tick %d has the action %v from %v, after an excess of %v", tick, a.Values, a.Source, last)
			}
			last = excess
		}
	})
}

func TestPythonDrivesASimulatorUntilItFails(t *testing.T) {
	testpeer.Python(t, "numpy")
	file := filepath.Join(t.TempDir(), "p.py")
	const script = `
import os, time
calls = 0
def policy(observation, fault):
    global calls
    calls += 1
    if calls < 6:
        return [0.5]
    if fault == "hang":
        time.sleep(600)
    if fault == "exit":
        os._exit(3)
    return [1 / 0 if fault == "raise" else float("nan")]
`
	if err := os.WriteFile(file, []byte(script), 0o600); err != nil {
		t.Fatal(err)
	}
	for query, want := range map[string][]string{
		"fault=raise":           {"ZeroDivisionError", `p.py", line 13, in policy`},
		"fault=nan":             {"policy, at", "p.py:4, returned NaN for"},
		"fault=exit":            {"exit status 3"},
		"fault=hang&timeout=2s": {"no answer from Python in 2s", `p.py", line 10 in policy`},
	} {
		for _, realTime := range []bool{false, true} {
			t.Run(query, func(t *testing.T) {
				t.Parallel()
				var commands Recorder[msgs.Command]
				watch := Node("watch", func(s *nodes.Setup) {
					nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, commands.Add)
				})
				task := sim.DefaultConfig()
				task.Task = "pendulum"
				graph := Build(t, nodes.Options{RealTime: realTime}, nodes.Entry{Type: sim.Type, Config: task},
					outsideEntry(file+"?"+query), nodes.Entry{Type: guard.Type}, watch)
				WantError(t, graph.Run(t.Context()), want...)
				driven := 0
				for _, c := range commands.All() {
					if c.Source == msgs.SourcePolicy && c.Values[0] > 0 {
						driven++
					}
				}
				if last := commands.Last(); !last.Stopped || last.Values[0] != 0 || !realTime && driven != 5 {
					t.Errorf("after %d commands of the policy's, the last was %+v", driven, last)
				}
			})
		}
	}
}

func TestAnOutsidePolicyIsRefusedWhatItCannotDo(t *testing.T) {
	file := testpolicy.Install(t, nil, nil)
	for want, robot := range map[string]msgs.Robot{
		"add ?rate=50": {Spec: arm("a"), Rows: 1},
		"set envs = 1": {Spec: arm("a"), Rows: 2, Simulated: true},
	} {
		source := Node("robot", func(s *nodes.Setup) {
			nodes.Advertise(s, nodes.ObservationTopic)
			nodes.Advertise(s, nodes.SpecTopic).Publish(&robot)
		})
		WantError(t, Build(t, nodes.Options{}, source, outsideEntry(file)).Run(t.Context()), want)
	}
	learner := new(rig).entry(arm("a"))
	WantError(t, Build(t, nodes.Options{}, learner, outsideEntry(file)).Run(t.Context()), "cannot follow a learner")
}
