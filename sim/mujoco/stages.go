package mujoco

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// script is a demonstrator's stages, compiled. It says what to aim for from the present state alone.
type script struct {
	source  *rand.PCG
	draws   *formula.Program // run once an episode
	program *formula.Program // run on every step
	careful [1]float64
	stages  []stage
}

// stage holds the values of a stage's keys. Those that it leaves out have no data.
type stage struct {
	when, action, position, orientation, gripper output
	speed                                        float64
}

func (s *stage) movesTool() bool { return s.position.data != nil || s.orientation.data != nil }

// newScript compiles the stages in a scope of their own, so that they leave the task as it is.
func (e *env) newScript() (s *script, err error) {
	c := &e.def.Demonstrator
	if err := e.def.file.Locate("demonstrator", c.check()); err != nil {
		return nil, err
	}
	s = &script{source: rand.NewPCG(0, 0)}
	scope := e.scope
	if err := e.checkNewName(scope, "define.careful", "careful"); err != nil {
		return nil, err
	}
	scope.Values, scope.Random = maps.Clone(scope.Values), rand.New(s.source)
	scope.Values["careful"] = formula.Value{Data: s.careful[:], Condition: true}
	s.draws = formula.New(scope)
	drawn := map[string]formula.Value{}
	for _, name := range slices.Sorted(maps.Keys(c.Draw)) {
		key := "demonstrator.draw." + name
		err := e.checkNewName(scope, key, name)
		if err == nil {
			drawn[name], err = e.compile(s.draws, key, c.Draw[name])
		}
		if err != nil {
			return nil, err
		}
	}
	maps.Copy(scope.Values, drawn)
	if s.program, err = e.scriptProgram(scope); err != nil {
		return nil, err
	}
	for i, config := range c.Stage {
		stage, err := e.newStage(s.program, i, config)
		if err != nil {
			return nil, err
		}
		s.stages = append(s.stages, stage)
	}
	return s, nil
}

// scriptProgram compiles the demonstrator's own definitions, so that a mistake shows even in one that is unused.
func (e *env) scriptProgram(scope formula.Scope) (*formula.Program, error) {
	own := e.def.Demonstrator.Define
	names := slices.Sorted(maps.Keys(own))
	scope.Definitions = maps.Clone(scope.Definitions)
	for _, name := range names {
		if err := e.checkNewName(scope, "demonstrator.define."+name, name); err != nil {
			return nil, err
		}
		scope.Definitions[name] = string(own[name])
	}
	program := formula.New(scope)
	for _, name := range names {
		if _, err := e.compile(program, "demonstrator.define."+name, expression(name)); err != nil {
			return nil, err
		}
	}
	return program, nil
}

func (c *demonstratorConfig) check() error {
	for _, limit := range []struct {
		key              string
		value, low, high float64
	}{
		{"tool_speed", c.ToolSpeed, 0.001, 10}, {"joint_speed", c.JointSpeed, 0.001, 100},
		{"speed_spread", c.SpeedSpread, 0, 0.9},
		{"pause_rate", c.PauseRate, 0, 10},
		{"pause", c.Pause.Seconds(), 0, 60},
		{"overshoot", c.Overshoot, 0, 0.4}, {"tremor", c.Tremor, 0, 0.5},
	} {
		if !(limit.value >= limit.low && limit.value <= limit.high) {
			return tomlfile.KeyErrorf(limit.key, "%s must be from %v to %v, not %v",
				limit.key, limit.low, limit.high, limit.value)
		}
	}
	if len(c.Stage) == 0 {
		return tomlfile.KeyErrorf("stage", "a demonstrator needs at least one [[demonstrator.stage]]")
	}
	return nil
}

func (e *env) newStage(p *formula.Program, i int, c stageConfig) (s stage, err error) {
	key := "demonstrator.stage." + strconv.Itoa(i)
	s.speed = *cmp.Or(c.Speed, new(1.0))
	switch poses := countSet(c.Position, c.Orientation, c.Gripper); {
	case i == 0 && c.When != "":
		return s, e.errorf(key+".when", "the first stage acts whenever no other does, so it takes no when")
	case i > 0 && c.When == "":
		return s, e.errorf(key, "every stage but the first needs a condition, such as when = \"gap < 0.01\"")
	case (poses > 0) == (c.Action != ""):
		return s, e.errorf(key, "a stage needs either an action, or some of position, orientation and gripper")
	case !(s.speed > 0 && s.speed <= 100):
		return s, e.errorf(key+".speed", "speed is a factor above 0, and at most 100, not %v", s.speed)
	case poses > 0:
		if err := e.checkToolStage(key, c); err != nil {
			return s, err
		}
	}
	if i > 0 {
		s.when, err = e.condition(p, key+".when", c.When)
	}
	compile := func(name string, source expression, size int) (value output) {
		if source != "" && err == nil {
			value, err = e.sized(p, key+"."+name, source, size)
		}
		return value
	}
	s.action, s.gripper = compile("action", c.Action, len(e.actuators)), compile("gripper", c.Gripper, 1)
	s.position, s.orientation = compile("position", c.Position, 3), compile("orientation", c.Orientation, 4)
	return s, err
}

// current returns the last stage whose condition holds.
func (s *script) current() int {
	i := len(s.stages) - 1
	for i > 0 && !s.stages[i].when.holds() {
		i--
	}
	return i
}

// check refuses a condition, or an aim of the current stage, that is not finite.
func (s *script) check(e *env) error {
	now := &s.stages[s.current()]
	err := cmp.Or(e.checkFinite(now.action), e.checkFinite(now.gripper),
		e.checkFinite(now.position), e.checkFinite(now.orientation))
	for i := s.current(); i < len(s.stages); i++ {
		err = cmp.Or(err, e.checkFinite(s.stages[i].when))
	}
	return err
}
