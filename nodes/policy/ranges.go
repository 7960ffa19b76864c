package policy

import (
	"fmt"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

const anyRange = "set any_range = true on the policy node"

// familiarSpreads is how many standard deviations from its training data's mean a reading may lie.
const familiarSpreads = 10

func (n *node) checkRanges(p *policies.Policy, robot *msgs.Robot) error {
	n.warnOfOtherLegs(p.Spec, robot)
	if n.config.AnyRange {
		return nil
	}
	return inputerr.Mark(joints.CheckRanges(p.Spec, robot.Spec, anyRange))
}

// expectation is where a policy's training data had one element of the robot's observation.
type expectation struct {
	at          int
	mean, reach float32
	fault       string // made ahead, so that the tick need not
}

// expect lists what a policy expects of a real robot. It is empty for a policy that kept no statistics.
func (n *node) expect(p *policies.Policy, robot *msgs.Robot) (all []expectation) {
	mean, spread := p.Tensors[policies.ObservationMean].Data, p.Tensors[policies.ObservationStd].Data
	if n.config.AnyRange || robot.Simulated || n.trusted.Load() ||
		!slices.ContainsFunc(mean, func(x float32) bool { return x != 0 }) {
		return nil
	}
	binding, err := player.Bind(p, robot.Spec)
	if err != nil || min(len(mean), len(spread)) < len(binding.Observation) {
		return nil // it cannot be compiled either
	}
	labels := robot.Spec.Observation.Labels()
	for i, at := range binding.Observation {
		// What hardly moved in training may still be a little way off, in whatever unit.
		reach := max(familiarSpreads*spread[i], float32(math.Abs(float64(mean[i])))/2, 1)
		all = append(all, expectation{at: at, mean: mean[i], reach: reach, fault: fmt.Sprintf(
			"the observation %q is outside %.4g to %.4g, far from all that the policy was trained on; "+
				"check its unit, its calibration and the robot's pose, or %s",
			labels[at], mean[i]-reach, mean[i]+reach, anyRange)})
	}
	return all
}

// outOfDistribution keeps the robot from being armed while it observes what the policy never has, until the
// policy has first driven it. A robot with legs is looked at once it has risen, as it was not trained lying down.
func (n *node) outOfDistribution(o *msgs.Observation) bool {
	fault, observation := "", o.Values
	if lies := o.Paused && n.hasLegs.Load(); n.active != nil && !n.trusted.Load() && !lies {
		for _, e := range n.active.expects {
			if e.at < len(observation) && math.Abs(float64(observation[e.at]-e.mean)) > float64(e.reach) {
				fault = e.fault
				break
			}
		}
	}
	if fault != n.fault {
		n.fault = fault
		n.setup.Fault(fault)
	}
	return fault != ""
}
