package policy_test

import (
	"strings"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/policy"
)

func TestAStrangeObservationIsAFaultUntilThePolicyHasDriven(t *testing.T) {
	for _, anyRange := range []bool{false, true} {
		config := saved(t, untrained(t, arm("a", "b")))
		config.AnyRange = anyRange
		r := rig{hardware: true}
		var faults Recorder[msgs.Faults]
		var commands *nodes.Publisher[msgs.Command]
		Start(t, nodes.Options{RealTime: true}, r.entry(arm("b", "a")), nodes.Entry{Type: policy.Type, Config: config},
			Node("guard", func(s *nodes.Setup) {
				commands = nodes.Advertise(s, nodes.CommandTopic)
				nodes.Subscribe(s, nodes.FaultsTopic, nodes.Inline, faults.Add)
			}))
		want := func(refused bool, observation ...float32) {
			t.Helper()
			acted := len(r.act(true, observation...).Values) > 0
			causes := strings.Join(faults.Last().Causes, "")
			if acted == refused || strings.Contains(causes, `"joints.b"`) != refused {
				t.Errorf("any_range = %v, at %v: acted is %v, with faults %q", anyRange, observation, acted, causes)
			}
		}
		want(!anyRange, 57, 0)
		want(false, 1, 0)
		commands.Publish(&msgs.Command{Source: msgs.SourceOperator})
		want(!anyRange, -57, 0)
		want(false, 1, 0)
		commands.Publish(&msgs.Command{Source: msgs.SourcePolicy})
		want(false, 57, 0)
	}
}

func TestARealRobotRefusesWeightsOfAnotherUnit(t *testing.T) {
	degrees := arm("a")
	degrees.Action[0].Low[0], degrees.Action[0].High[0] = 40, 95
	r := rig{hardware: true}
	var log Log
	Start(t, nodes.Options{RealTime: true, Log: log.Logger()}, r.entry(arm("a")), nodes.Entry{Type: policy.Type})
	r.weights.Publish(weights(1, untrained(t, degrees).Encode()))
	log.Await(t, "any_range")
	if action := r.act(true, 0); len(action.Values) > 0 {
		t.Errorf("it acted: %+v", action)
	}
}

func TestARobotWithLegsMayLookStrangeUntilItHasRisen(t *testing.T) {
	r := rig{hardware: true, legs: new(msgs.Legs)}
	var faults Recorder[msgs.Faults]
	Start(t, nodes.Options{RealTime: true}, r.entry(arm("a", "b")),
		nodes.Entry{Type: policy.Type, Config: saved(t, untrained(t, arm("a", "b")))},
		Node("guard", func(s *nodes.Setup) { nodes.Subscribe(s, nodes.FaultsTopic, nodes.Inline, faults.Add) }))
	for _, paused := range []bool{true, false} {
		r.observations.Publish(&msgs.Observation{Values: []float32{57, 57}, Paused: paused})
		if causes := faults.Last().Causes; (len(causes) == 0) != paused {
			t.Errorf("paused is %v, and the faults are %q", paused, causes)
		}
	}
}

func TestLegsThatDifferFromThePolicysAreWarnedOf(t *testing.T) {
	for want, edit := range map[string]func(*msgs.Field){
		"":                          func(*msgs.Field) {},
		"with kp = 20 and kd = 2":   func(f *msgs.Field) { f.KP[0] = 20 },
		"robot file has 40 and 2":   func(f *msgs.Field) { f.KD[0] = 3 },
		"check its pose":            func(f *msgs.Field) { f.High[1] += 0.1 },
		"does not record its gains": func(f *msgs.Field) { f.KP, f.KD = nil, nil },
	} {
		robot, trained := arm("a", "b"), arm("b", "a")
		robot.Action[0].KP, robot.Action[0].KD = []float32{30, 40}, []float32{1, 2}
		trained.Action[0].KP, trained.Action[0].KD = []float32{40, 30}, []float32{2, 1}
		edit(&trained.Action[0])
		r := rig{hardware: true, legs: new(msgs.Legs)}
		var log Log
		Start(t, nodes.Options{RealTime: true, Log: log.Logger()}, r.entry(robot),
			nodes.Entry{Type: policy.Type, Config: saved(t, untrained(t, trained))})
		r.act(true, 0, 0)
		if got := log.String(); strings.Count(got, "may fall") != min(len(want), 1) || !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
