package cli

import (
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/msgs"
)

// openOutside loads an outside policy, and binds it to a robot.
func (f rangeFlag) openOutside(s *session, text string, robot msgs.Spec) (*outside.Policy, error) {
	name, err := outside.Parse(text)
	if err != nil {
		return nil, err
	}
	policy, err := outside.Open(s.ctx, name, s.log)
	if err != nil {
		return nil, err
	}
	override := "give --any-range"
	if f.AnyRange {
		override = ""
	}
	if err := policy.Bind(robot, override); err != nil {
		policy.Close()
		return nil, err
	}
	return policy, nil
}

// checkOutside says what is wrong with an outside policy's name, or with steering it, and runs none of its code.
func (f steeringFlags) checkOutside(text string) error {
	if f.Reference != "" || len(f.Blend)+len(f.Dial) > 0 || f.Mix != "" || f.MixSteps != 0 || f.MaxStray != nil {
		return outside.Cannot(text, "be steered")
	}
	_, err := outside.Parse(text)
	return err
}
