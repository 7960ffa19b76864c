package guard

import (
	"errors"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/cartesian"
	"github.com/stride-rl/stride/msgs"
)

const (
	causeNoToolPose   = "the tool was commanded while a joint's position is not known; see position_field"
	warnUnboundJoints = `in a simulator the workspace bounds only commands of the tool, not those of the joints ` +
		`that a policy or a leader arm gives; with control = "tool" it bounds all`
)

// tool is inverse kinematics. The rest of the guard knows only joints: an action passes through
// resolve on its way in, and a command through express on its way out. A nil tool changes neither.
type tool struct {
	*cartesian.Controller
	inSpec      bool // the Spec's action is the tool's
	rows        int
	resolved    bool      // the newest action went through inverse kinematics
	action      []float32 // in the tool's space, all rows
	jointAction []float32
}

func newTool(robot *msgs.Robot, joints []joint, f *fence) (*tool, error) {
	t := &tool{inSpec: len(robot.Joints) > 0, rows: max(robot.Rows, 1)}
	if robot.Tool == nil {
		if t.inSpec {
			return nil, errors.New("the robot's action is that of a tool, but it describes none")
		}
		return nil, nil
	}
	var err error
	if t.Controller, err = cartesian.New(robot.Tool, robot.JointSpec()); err != nil {
		return nil, err
	}
	if t.inSpec && !slices.Equal(t.Action.Labels(), robot.Spec.Action.Labels()) {
		return nil, errors.New("the robot's action is not that of its tool")
	}
	for i, at := range t.Elements {
		if t.inSpec && joints[at].measured < 0 {
			return nil, tomlfile.KeyErrorf("position_field",
				"to move the tool, the guard must see the position of %q: set position_field", robot.Tool.Chain[i].Name)
		}
	}
	for _, p := range f.ranges {
		t.Narrow(p.Element, p.low, p.high)
	}
	t.action, t.jointAction = make([]float32, t.rows*t.Action.Size()), make([]float32, t.rows*len(joints))
	return t, nil
}

// sizeIn returns the number of values of an action in a space, or 0 if the robot lacks that space.
func (g *guard) sizeIn(space msgs.Space) int {
	switch t := g.tool; {
	case t != nil && t.owns(space):
		return len(t.action)
	case space == msgs.SpecSpace || space == msgs.JointSpace:
		return len(g.shaper.last)
	}
	return 0
}

func (t *tool) owns(space msgs.Space) bool {
	return space == msgs.ToolSpace || space == msgs.SpecSpace && t.inSpec
}

// resolve returns an action in the joints' space, or nil if it cannot, and whether a limit changed it.
// If the Spec's action is the tool's, even one of the joints goes by way of the tool, so that what is
// recorded is what a policy must ask for to do the same.
func (t *tool) resolve(action []float32, space msgs.Space, s *shaper, rate float64) (_ []float32, limited bool) {
	if t == nil {
		return action, false
	}
	if t.resolved = t.inSpec || t.owns(space); !t.resolved {
		return action, false
	}
	t.setRates(s, rate)
	for row := range t.rows {
		own, last := t.row(t.action, row), t.row(s.last, row)
		if t.owns(space) {
			copy(own, t.row(action, row))
		} else {
			t.Toward(own, t.row(action, row), last)
		}
		limited = t.Resolve(t.row(t.jointAction, row), own, last, t.row(s.measured, row)) || limited
	}
	if !finite.All(t.jointAction) {
		return nil, false
	}
	return t.jointAction, limited
}

// bypass takes the place of resolve for an action of the joints that is not recorded, and must reach them as it is.
func (t *tool) bypass() {
	if t != nil {
		t.resolved = false
		clear(t.action)
	}
}

func (t *tool) setRates(s *shaper, rate float64) {
	for i, at := range t.Elements {
		t.Rates[i] = s.joints[at].rate(rate)
	}
}

// confine keeps a real robot's newest command in the workspace, whichever space it came from and
// whatever the joints' own limits have made of it. It reports whether that changed the command.
func (t *tool) confine(s *shaper, rate float64) (changed bool) {
	if t == nil || s.simulated {
		return false
	}
	t.setRates(s, rate)
	for row := range t.rows {
		changed = t.Confine(t.row(s.last, row), t.row(s.previous, row)) || changed
	}
	return changed
}

// skipFade takes the tool's joints out of a passage between two controllers. They start from their
// last command anyway, and a fade would move them past the workspace.
func (t *tool) skipFade(s *shaper) {
	if t == nil || !t.resolved {
		return
	}
	for row := range t.rows {
		for _, at := range t.Elements {
			t.row(s.offset, row)[at] = 0
		}
	}
}

// express puts a command of the joints into the Spec's space.
func (t *tool) express(command *msgs.Command) {
	if t == nil || !t.inSpec || len(command.Values) == 0 {
		return
	}
	command.Values, command.Joints = t.action, command.Values
	if command.Source == msgs.SourceGuard {
		clear(t.action)
	}
	for row := range t.rows {
		t.CopyOthers(t.row(t.action, row), t.row(command.Joints, row))
	}
}

func (t *tool) row(values []float32, row int) []float32 {
	size := len(values) / t.rows
	return values[row*size:][:size]
}
