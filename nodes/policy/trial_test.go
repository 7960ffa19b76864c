package policy_test

import (
	"strings"
	"testing"
	"testing/synctest"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/policies"
)

func TestAPolicyOfUnknownRateIsRefusedOnARealRobot(t *testing.T) {
	spec := arm("a")
	spec.Rate = 0
	config := saved(t, untrained(t, spec))
	check := func(hardware bool, rate float64) error {
		config.Rate = rate
		return Build(t, nodes.Options{}, (&rig{hardware: hardware}).entry(arm("a")),
			nodes.Entry{Type: policy.Type, Config: config}).Check()
	}
	WantError(t, check(true, 0), "states no control rate", "rate = 50")
	WantError(t, check(true, 30), "made for 30 Hz")
	if real, simulated := check(true, 50), check(false, 0); real != nil || simulated != nil {
		t.Error(real, simulated)
	}
}

func soundAndWild(t *testing.T, spec msgs.Spec) (sound, wild *policies.Policy) {
	sound, wild = untrained(t, spec), untrained(t, spec)
	for name, tensor := range wild.Tensors {
		for i := 0; name != policies.ObservationStd && i < len(tensor.Data); i++ {
			tensor.Data[i] *= 1000
		}
	}
	return sound, wild
}

func TestAWildFileIsWarnedOfBeforeARealRobotIsArmed(t *testing.T) {
	spec := arm("a", "b")
	sound, wild := soundAndWild(t, spec)
	for file, warnings := range map[*policies.Policy]int{sound: 0, wild: 1} {
		config := saved(t, file)
		config.AnyRange = true
		synctest.Test(t, func(t *testing.T) {
			r, log := &rig{hardware: true}, new(Log)
			Start(t, nodes.Options{RealTime: true, Log: log.Logger()},
				r.entry(spec), nodes.Entry{Type: policy.Type, Config: config})
			for range 50 {
				r.act(false, 0.3, -0.2)
			}
			synctest.Wait()
			if strings.Count(log.String(), "look wild") != warnings {
				t.Errorf("want %d warnings of %+v:\n%v", warnings, r.actions.Last(), log)
			}
		})
	}
}

func TestWildWeightsAreHeldBackFromARealRobot(t *testing.T) {
	spec := arm("a", "b")
	sound, wild := soundAndWild(t, spec)
	for _, c := range []struct {
		first, next        *policies.Policy
		hardware, override bool
		taken              bool
	}{
		{sound, wild, true, false, false},
		{sound, wild, true, true, true},
		{sound, wild, false, false, true},
		{sound, sound, true, false, true},
		{wild, wild, true, false, true},
		{wild, sound, true, false, true},
	} {
		config := saved(t, c.first)
		config.WildWeights, config.AnyRange = c.override, true
		synctest.Test(t, func(t *testing.T) {
			r, log := &rig{hardware: c.hardware}, new(Log)
			Start(t, nodes.Options{RealTime: true, Log: log.Logger()},
				r.entry(spec), nodes.Entry{Type: policy.Type, Config: config})
			observation := &msgs.Observation{Values: []float32{0.3, -0.2}}
			r.observations.Publish(observation)
			weights := msgs.Weights{Number: 7, Policy: c.next.Encode()}
			weights.Checksum = weights.Sum()
			r.weights.Publish(&weights)
			synctest.Wait()
			r.observations.Publish(observation)
			warned := strings.Contains(log.String(), "wild_weights = true")
			if taken := r.actions.Last().Weights == 7; taken != c.taken || warned == taken {
				t.Errorf("%+v: taken is %v\n%v", c, taken, log)
			}
		})
	}
}
