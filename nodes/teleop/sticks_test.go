package teleop

import (
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/msgs"
)

func TestOnlyAnAxisThatRestsCentredDrives(t *testing.T) {
	withRig(t, "", func(r *rig) {
		hold := func(name string, ticks int, deadman bool, axis float32) {
			input := pad(deadman, 0, axis)
			input.Gamepad = name
			r.ticks(ticks, input)
		}
		hold("odd", 2, false, -1)
		hold("odd", 10, true, -1)
		r.want(msgs.SourceOperator, 0)
		hint := r.statuses.Last().Hint
		if !strings.Contains(hint, "PadAxis1") || !strings.Contains(hint, "trust_axes") {
			t.Errorf("the hint is %q", hint)
		}

		// A trigger that passes its centre, or stays there while driving, has not come to rest.
		hold("odd", 5, false, 0)
		hold("odd", 50, true, 0)
		hold("odd", 50, true, -1)
		r.want(msgs.SourceOperator, 0)

		// A stick may be pushed just before the dead-man control, and for as long as that is held.
		hold("odd", 30, false, 0)
		hold("odd", 5, false, -1)
		hold("odd", 50, true, -1)
		r.want(msgs.SourceOperator, 1)

		hold("another", 50, true, -1)
		r.want(msgs.SourceOperator, 0)

		// Some triggers read 0 until they are first touched.
		hold("late", 2, false, 0)
		hold("late", 30, false, -1)
		hold("late", 50, true, -1)
		r.want(msgs.SourceOperator, 0)
	})
}

func TestAJoyAxisThatRestsAtAnEndNeedsTrustAxes(t *testing.T) {
	for _, trusted := range []bool{false, true} {
		config := DefaultConfig()
		config.Joy, config.TrustAxes = "/joy", trusted
		p, err := newArbiter(&config, &cart)
		if err != nil {
			t.Fatal(err)
		}
		p.hearJoy([]float32{0, 1}, nil, time.Now())
		p.hearJoy([]float32{0, 1}, []float32{4: 1}, time.Now())
		p.owner = p.joy
		if axes, _ := p.asked(&p.joints[wheel]); axes != one(trusted) {
			t.Errorf("with trust_axes = %v, the wheel is asked for %v", trusted, axes)
		}
	}
}

func TestAnAxisThatMayBeAnUntouchedTriggerMustFirstMoveAndRest(t *testing.T) {
	withRig(t, "move = { wheel = { PadAxis2 = 1 } }", func(r *rig) {
		hold := func(name string, ticks int, deadman bool, axis float32) {
			input := pad(deadman, 0, 0, axis, 0, 0, 0)
			input.Gamepad = name
			r.ticks(ticks, input)
		}
		hold("trigger", 50, false, 0)
		for _, axis := range []float32{0, -0.9, 0, 1, -1} {
			hold("trigger", 5, true, axis)
			r.want(msgs.SourceOperator, 0)
		}

		hold("stick", 50, false, 0)
		hold("stick", 5, false, 1)
		hold("stick", 30, false, 0)
		hold("stick", 50, true, 1)
		r.want(msgs.SourceOperator, 1)
	})
}
