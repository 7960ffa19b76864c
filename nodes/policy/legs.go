package policy

import (
	"fmt"
	"math"

	"github.com/stride-rl/stride/msgs"
)

// warnOfOtherLegs says once if a real robot's legs would follow a policy's targets otherwise than in training.
// It refuses nothing, as a driver may take gains in a unit of its own.
func (n *node) warnOfOtherLegs(trained msgs.Spec, robot *msgs.Robot) {
	if robot.Legs == nil {
		return
	}
	difference := compareLegs(trained.Action, robot.Spec.Action)
	if said := n.legsDiffer.Swap(difference); difference != "" && difference != said {
		n.setup.Log().Warn("the robot may fall: " + difference)
	}
}

// compareLegs describes the first difference of over 1% in a joint's gains or limits, or is empty.
func compareLegs(trained, robot msgs.Fields) string {
	binding, err := msgs.Spec{Action: trained}.Bind(msgs.Spec{Action: robot})
	if err != nil {
		return "" // whoever binds them says why
	}
	const slack = 0.01
	apart := func(a, b, scale float32) bool { return math.Abs(float64(a-b)) > slack*float64(scale) }
	ours, theirs, labels := listDrives(trained), listDrives(robot), robot.Labels()
	for i, at := range binding.Action {
		switch was, is := ours[i], theirs[at]; {
		case !is.hasGains: // such as a wheel
		case was.hasGains && (apart(was.kp, is.kp, was.kp) || apart(was.kd, is.kd, was.kd)):
			return fmt.Sprintf("the policy was trained with kp = %g and kd = %g for %s, "+
				"but the robot file has %g and %g", was.kp, was.kd, labels[at], is.kp, is.kd)
		case apart(was.low, is.low, was.high-was.low) || apart(was.high, is.high, was.high-was.low):
			return fmt.Sprintf("the policy was trained with %s from %.4g to %.4g, but the robot file has %.4g to "+
				"%.4g; check its pose and its reach", labels[at], was.low, was.high, is.low, is.high)
		}
	}
	for i, at := range binding.Action {
		if theirs[at].hasGains && !ours[i].hasGains {
			return "the policy does not record its gains, so check that the robot file has the same kp and kd"
		}
	}
	return ""
}

// drive is what a Spec says of one element of its action.
type drive struct {
	low, high, kp, kd float32
	hasGains          bool
}

func listDrives(action msgs.Fields) (all []drive) {
	for _, f := range action {
		for i := range f.Low {
			d := drive{low: f.Low[i], high: f.High[i], hasGains: len(f.KP) > 0}
			if d.hasGains {
				d.kp, d.kd = f.KP[i], f.KD[i]
			}
			all = append(all, d)
		}
	}
	return all
}
