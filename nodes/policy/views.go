package policy

import (
	"sync/atomic"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// views has the cameras' views held against the policy's training data: its first, and those at each arming.
type views struct {
	armed, checked atomic.Bool
	seen           chan sight // from the tick, which may neither log nor take the time
}

// seer is a policy with cameras, and their places among the robot's.
type seer struct {
	policy *policies.Policy
	places []int
}

type sight struct {
	*seer
	frames [msgs.MaxCameras]msgs.Frame
}

func newSeer(p *policies.Policy, robot msgs.Spec) *seer {
	binding, err := p.Spec.Bind(robot)
	if err != nil || len(binding.Cameras) == 0 {
		return nil
	}
	return &seer{p, binding.Cameras}
}

func (v *views) onCommand(command *msgs.Command) {
	if wasArmed := v.armed.Swap(!command.Stopped); !wasArmed && !command.Stopped {
		v.checked.Store(false)
	}
}

// look is the tick's part. It passes on the first row's frames, if a check is due.
func (v *views) look(active *version, frames []msgs.Frame) {
	if active.seer == nil || v.checked.Load() {
		return
	}
	s := sight{seer: active.seer}
	for i, place := range s.places {
		s.frames[i] = frames[place]
	}
	select {
	case v.seen <- s:
		v.checked.Store(true)
	default:
	}
}

func (n *node) warnOfViews(s sight) {
	for _, warning := range s.policy.UnfamiliarViews(s.frames[:len(s.places)]) {
		n.setup.Log().Warn(warning)
	}
}
