package teleop

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

// mapping is a config, checked against a robot and with the defaults filled in.
type mapping struct {
	config   *Config
	robot    string
	period   float32 // in seconds
	observed int     // values in an observation
	driven   int     // values that the robot's drives take
	space    msgs.Space
	walks    bool      // the robot has legs, and its joints here are the elements of its command
	joints   []joint   // the elements of an action in that space
	controls []control // all that are in use
	uses     []use     // of each control
}

// use is what a control does: it has a verb, or else it moves joints.
type use struct {
	verb  verb
	score float32
}

func (u use) String() string {
	switch u.verb {
	case "":
		return "move"
	case score:
		return fmt.Sprintf("score %g", u.score)
	}
	return string(u.verb)
}

func newMapping(config *Config, robot *msgs.Robot) (*mapping, error) {
	switch err := robot.Spec.Validate(); {
	case err != nil:
		return nil, err
	case robot.Rows > 1:
		return nil, inputerr.Errorf("an operator drives one robot, not %d: set the simulator's envs to 1", robot.Rows)
	}
	m := &mapping{config: config, robot: robot.Name, period: 0.02, observed: robot.Spec.Observation.Size()}
	m.chooseSpace(robot)
	if robot.Spec.Rate > 0 {
		m.period = float32(1 / robot.Spec.Rate)
	}
	if m.walks && config.Leader != "" {
		return nil, tomlfile.KeyErrorf("leader", "a robot with legs cannot follow a leader")
	}
	if err := m.addLeader(robot.Spec); err != nil {
		return nil, err
	}
	// What the user asks for comes before the defaults, which give way to it. Those for stopping do not.
	for _, stage := range []func() error{m.addButtons, m.addSafetyButtons, m.addScores, m.addMoves, m.addDefaults} {
		if err := stage(); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// bind gives a control a use, and returns its number. Only motion can share a control.
func (m *mapping) bind(name string, u use) (int, error) {
	c, err := parseControl(name)
	at := slices.Index(m.controls, c)
	switch {
	case err != nil:
		return 0, err
	case (c.kind == joyAxis || c.kind == joyButton) && m.config.Joy == "":
		return 0, fmt.Errorf(`%s needs a topic, such as joy = "/joy"`, c.name)
	case (c.kind == twistAxis || c.kind == twistHeard) && m.config.Twist == "":
		return 0, fmt.Errorf(`%s needs a topic, such as twist = "/cmd_vel"`, c.name)
	case c.isAxis() && u.verb != "":
		return 0, fmt.Errorf("%s is an axis, and this needs a key or a button", c.name)
	case c.kind == twistHeard && u.verb != deadman:
		parts := strings.Join(twistAxes, ", ")
		return 0, fmt.Errorf("%s can only be the dead-man control; its parts are %s", c.name, parts)
	case at >= 0 && m.uses[at] != u:
		return 0, fmt.Errorf("%s is taken by %v; give one of them another control", c.name, m.uses[at])
	case at >= 0:
		return at, nil
	}
	m.controls, m.uses = append(m.controls, c), append(m.uses, u)
	return len(m.controls) - 1, nil
}

func (m *mapping) addButtons() error {
	var verbs []string
	for _, button := range defaultButtons {
		verbs = append(verbs, string(button.verb))
	}
	for _, name := range slices.Sorted(maps.Keys(m.config.Buttons)) {
		at, controls := "buttons."+name, m.config.Buttons[name]
		switch {
		case !slices.Contains(verbs, name):
			return tomlfile.KeyErrorf(at, "unknown key %q in buttons%s", name, suggest.Hint(name, verbs))
		case verb(name) == deadman && len(controls) == 0:
			return tomlfile.KeyErrorf(at, "%s needs a control: nothing moves without one", at)
		}
		for _, control := range controls {
			if _, err := m.bind(control, use{verb: verb(name)}); err != nil {
				return tomlfile.KeyErrorf(at, "%s: %w", at, err)
			}
		}
	}
	return nil
}

func (m *mapping) addSafetyButtons() error {
	for _, button := range defaultButtons {
		if _, given := m.config.Buttons[string(button.verb)]; given || button.verb != deadman && button.verb != estop {
			continue
		}
		for name := range strings.FieldsSeq(button.controls) {
			if at := slices.IndexFunc(m.controls, func(c control) bool { return c.name == name }); at >= 0 {
				taker := "buttons." + string(m.uses[at].verb)
				return tomlfile.KeyErrorf(taker, "%s: %s is taken by %s; give one of them another control",
					taker, name, button.verb)
			}
			_, _ = m.bind(name, use{verb: button.verb}) // it fails only for a Joy that is not there
		}
	}
	return nil
}

func (m *mapping) addScores() error {
	for _, name := range slices.Sorted(maps.Keys(m.config.Scores)) {
		value := float32(m.config.Scores[name])
		if !finite.Is(value) {
			return tomlfile.KeyErrorf("scores."+name, "scores: the score of %s must be finite", name)
		}
		if _, err := m.bind(name, use{score, value}); err != nil {
			return tomlfile.KeyErrorf("scores."+name, "scores: %w", err)
		}
	}
	return nil
}

func (m *mapping) addMoves() error {
	for _, name := range slices.Sorted(maps.Keys(m.config.Move)) {
		at, weights := "move."+name, m.config.Move[name]
		j, err := findJoint(m.joints, name)
		switch {
		case err != nil:
			return tomlfile.KeyErrorf(at, "move: %w", err)
		case j.follow != nil:
			return tomlfile.KeyErrorf(at, "%s: it follows the leader; list only the others in leader_joints", at)
		case len(j.terms) > 0:
			return tomlfile.KeyErrorf(at, "%s: %s is listed twice", at, j.label)
		}
		for _, control := range slices.Sorted(maps.Keys(weights)) {
			if err := m.addTerm(j, control, float32(weights[control])); err != nil {
				return tomlfile.KeyErrorf(at+"."+control, "%s: %w", at, err)
			}
		}
	}
	return nil
}

func (m *mapping) addTerm(j *joint, name string, weight float32) error {
	// A Twist is not bound to 1, so its weight may be a gear ratio.
	limited := j.control != msgs.Position && !strings.HasPrefix(strings.TrimSpace(name), "Twist")
	switch {
	case !finite.Is(weight) || weight == 0:
		return fmt.Errorf("the weight of %s must be finite, and not 0", name)
	case limited && math.Abs(float64(weight)) > float64(j.top()):
		return fmt.Errorf("%s asks for %g, but the robot takes from %g to %g", name, weight, j.low, j.high)
	}
	control, err := m.bind(name, use{})
	if err == nil {
		j.terms = append(j.terms, term{control, weight})
	}
	return err
}

// addDefaults passes over each control that is taken, or whose device is not there.
func (m *mapping) addDefaults() error {
	for _, button := range defaultButtons {
		if _, given := m.config.Buttons[string(button.verb)]; !given && (button.verb != handBack || m.config.Terminal) {
			for name := range strings.FieldsSeq(button.controls) {
				_, _ = m.bind(name, use{verb: button.verb})
			}
		}
	}
	for digit := 0; digit < 10 && len(m.config.Scores) == 0; digit++ {
		_, _ = m.bind(fmt.Sprint("Digit", digit), use{score, float32(digit)})
	}
	switch {
	case len(m.config.Move) > 0:
	case m.walks:
		m.addDefaultWalkMoves()
	case m.space == msgs.ToolSpace:
		m.addDefaultToolMoves()
	default:
		m.addDefaultMoves()
	}
	if m.config.Twist != "" && len(m.joints) == 0 {
		return tomlfile.KeyErrorf("twist", "twist moves nothing, as the robot file has no legs.command")
	}
	if m.config.Twist != "" && !slices.ContainsFunc(m.controls, func(c control) bool { return c.kind == twistAxis }) {
		return tomlfile.KeyErrorf("twist",
			"twist moves nothing: say what it drives, as in move = { %q = { TwistLinearX = 1 } }",
			shortName(m.joints, &m.joints[0]))
	}
	return nil
}

func (m *mapping) addDefaultMoves() {
	free := defaultMoves
	for i := range m.joints {
		j := &m.joints[i]
		if j.follow != nil {
			continue
		}
		if axis, named := twistAxisFor(j.label); named && j.control != msgs.Effort {
			_ = m.addTerm(j, axis, 1)
		}
		if len(free) > 0 {
			m.addShares(j, free[0])
			free = free[1:]
		}
	}
}

// addShares gives a joint those of some default controls that are free, each with a share of its top speed.
func (m *mapping) addShares(j *joint, shares map[string]float64) {
	for _, name := range slices.Sorted(maps.Keys(shares)) {
		_ = m.addTerm(j, name, float32(shares[name])*j.top())
	}
}

// unmoved lists the joints that nothing moves.
func (m *mapping) unmoved() (names []string) {
	for i := range m.joints {
		if j := &m.joints[i]; len(j.terms) == 0 && j.follow == nil {
			names = append(names, shortName(m.joints, j))
		}
	}
	return names
}
