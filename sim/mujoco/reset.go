package mujoco

import (
	"cmp"
	"errors"
	"strconv"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/native/mj"
)

// maxResetDraws is how often a start is drawn before reset_until is called impossible.
const maxResetDraws = 1000

var errClosed = errors.New("the task is closed")

// reset is one value that is computed as an episode starts, and where it goes.
type reset struct {
	program *formula.Program
	value   output
	apply   func(value []float64)
}

func (e *env) buildResets() (err error) {
	e.keyframe = -1
	if e.def.Keyframe != "" {
		if e.keyframe, err = e.findAt("keyframe", mj.Keyframe, e.def.Keyframe); err != nil {
			return err
		}
	}
	e.variables = map[string]formula.Value{}
	for i, c := range e.def.Reset {
		key := "reset." + strconv.Itoa(i)
		assignments, err := e.assignments(key, "[[reset]]", c)
		if err != nil {
			return err
		}
		for _, a := range assignments {
			if err := e.addReset(key, c, a); err != nil {
				return err
			}
		}
	}
	if e.def.ResetUntil != "" {
		e.resetUntil = &reset{program: formula.New(e.scope), apply: func([]float64) {}}
		e.resetUntil.value, err = e.condition(e.resetUntil.program, "reset_until", e.def.ResetUntil)
	}
	return err
}

// addReset gives each expression a Program of its own, because it sees the state that the earlier ones left.
func (e *env) addReset(key string, c resetConfig, a assignment) error {
	program := formula.New(e.scope)
	if c.Variable == "" {
		value, err := e.sized(program, a.key, a.source, a.sizes...)
		e.resets = append(e.resets, reset{program, value, a.apply})
		return err
	}
	if err := e.checkNewName(e.scope, key+".variable", c.Variable); err != nil {
		return err
	}
	v, err := e.compile(program, a.key, a.source)
	if err != nil {
		return err
	}
	held := formula.Value{Data: make([]float64, len(v.Data)), Condition: v.Condition, Points: v.Points}
	e.scope.Values[c.Variable], e.variables[c.Variable] = held, held
	e.resets = append(e.resets, reset{program, output{a.key, c.Variable, v.Data}, copyTo(held.Data)})
	e.memory = append(e.memory, held.Data)
	return nil
}

// CurriculumSteps implements sim.Graded.
func (e *env) CurriculumSteps() int { return *cmp.Or(e.def.CurriculumSteps, new(0)) }

// SetDifficulty implements sim.Graded.
func (e *env) SetDifficulty(difficulty float64) { e.nextDifficulty = min(max(difficulty, 0), 1) }

func (e *env) Reset(seed uint64) ([]float32, error) {
	if e.closed {
		return nil, errClosed
	}
	e.running, e.seed, e.steps, e.clock = false, seed, 0, [2]float64{}
	e.difficulty[0] = e.nextDifficulty
	clear(e.action)
	clear(e.metrics.sums)
	clear(e.styles.shown[:])
	e.drawLooks()
	e.reseed(0)
	e.drawVariations()
	if err := e.applyVariations(); err != nil {
		return nil, err
	}
	if err := e.findStart(); err != nil {
		return nil, err
	}
	if err := e.forward(); err != nil {
		return nil, err
	}
	e.restActuators()
	for i := range e.events {
		e.schedule(&e.events[i])
	}
	observation, err := e.observe(e.program.Start)
	e.running = err == nil
	return observation, err
}

func (e *env) findStart() error {
	for range maxResetDraws {
		if err := e.physicsError(e.data.ResetKeyframe(e.keyframe)); err != nil {
			return err
		}
		for i := range e.resets {
			if err := e.run(&e.resets[i]); err != nil {
				return err
			}
		}
		if e.resetUntil == nil {
			return nil
		}
		if err := e.run(e.resetUntil); err != nil || e.resetUntil.value.holds() {
			return err
		}
	}
	return e.errorf("reset_until", "reset_until held for none of %d starts drawn with seed %d", maxResetDraws, e.seed)
}

func (e *env) run(r *reset) error {
	if err := e.forward(); err != nil {
		return err
	}
	r.program.Start()
	if err := e.checkFinite(r.value); err != nil {
		return err
	}
	r.apply(r.value.data)
	return nil
}
