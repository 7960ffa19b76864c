package mujoco

import (
	"errors"
	"math"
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
	for i, c := range e.def.Reset {
		key := "reset." + strconv.Itoa(i)
		switch {
		case countSet(c.Joint, c.Body, c.Variable) != 1:
			err = e.errorf(key, "[[reset]] needs exactly one of joint, body and variable")
		case c.Joint != "":
			err = e.resetJoint(key, c)
		case c.Body != "":
			err = e.resetBody(key, c)
		default:
			err = e.resetVariable(key, c)
		}
		if err != nil {
			return err
		}
	}
	if e.def.ResetUntil != "" {
		e.resetUntil = &reset{program: formula.New(e.scope), apply: func([]float64) {}}
		e.resetUntil.value, err = e.condition(e.resetUntil.program, "reset_until", e.def.ResetUntil)
	}
	return err
}

// addReset adds an expression, unless it is empty. Each has a Program of its own, because it sees
// the state that the earlier ones left.
func (e *env) addReset(key string, source expression, apply func([]float64), sizes ...int) error {
	if source == "" {
		return nil
	}
	program := formula.New(e.scope)
	value, err := e.sized(program, key, source, sizes...)
	e.resets = append(e.resets, reset{program, value, apply})
	return err
}

func copyTo(target []float64) func([]float64) { return func(value []float64) { copy(target, value) } }

func (e *env) resetJoint(key string, c resetConfig) error {
	if countSet(c.Position, c.Velocity) == 0 || countSet(c.Yaw, c.Value) > 0 {
		return e.errorf(key, "a joint's [[reset]] takes position, velocity or both")
	}
	id, err := e.findAt(key+".joint", mj.Joint, c.Joint)
	if err != nil {
		return err
	}
	position, velocity := e.jointPosition(id), e.jointVelocity(id)
	return errors.Join(
		e.addReset(key+".position", c.Position, copyTo(position), len(position)),
		e.addReset(key+".velocity", c.Velocity, copyTo(velocity), len(velocity)))
}

func (e *env) resetBody(key string, c resetConfig) error {
	if countSet(c.Position, c.Yaw) == 0 || countSet(c.Velocity, c.Value) > 0 {
		return e.errorf(key, "a body's [[reset]] takes position, yaw or both")
	}
	id, err := e.findAt(key+".body", mj.Body, c.Body)
	if err != nil {
		return err
	}
	var position, quat []float64
	if mocap, joint := e.model.BodyMocapid[id], e.model.BodyJntadr[id]; mocap >= 0 {
		position, quat = e.data.MocapPos[3*mocap:][:3], e.data.MocapQuat[4*mocap:][:4]
	} else if joint >= 0 && e.model.JntType[joint] == mj.FreeJoint {
		pose := e.jointPosition(int(joint))
		position, quat = pose[:3], pose[3:]
	} else {
		return e.errorf(key+".body", `the body %q cannot be placed: it needs a free joint or mocap="true"`, c.Body)
	}
	turn := func(yaw []float64) {
		s, c := math.Sincos(yaw[0] / 2)
		w, x, y, z := quat[0], quat[1], quat[2], quat[3]
		quat[0], quat[1], quat[2], quat[3] = c*w-s*z, c*x-s*y, c*y+s*x, c*z+s*w
	}
	return errors.Join(
		e.addReset(key+".position", c.Position, copyTo(position), 2, 3),
		e.addReset(key+".yaw", c.Yaw, turn, 1))
}

func (e *env) resetVariable(key string, c resetConfig) error {
	if c.Value == "" || countSet(c.Position, c.Velocity, c.Yaw) > 0 {
		return e.errorf(key, "a variable's [[reset]] takes a value, and nothing else")
	}
	if err := e.checkNewName(e.scope, key+".variable", c.Variable); err != nil {
		return err
	}
	program := formula.New(e.scope)
	v, err := e.compile(program, key+".value", c.Value)
	if err != nil {
		return err
	}
	held := make([]float64, len(v.Data))
	e.scope.Values[c.Variable] = formula.Value{Data: held, Condition: v.Condition}
	e.resets = append(e.resets, reset{program, output{key + ".value", c.Variable, v.Data}, copyTo(held)})
	e.memory = append(e.memory, held)
	return nil
}

func (e *env) Reset(seed uint64) ([]float32, error) {
	if e.closed {
		return nil, errClosed
	}
	e.running, e.seed, e.steps, e.clock = false, seed, 0, [2]float64{}
	clear(e.action)
	clear(e.styles.shown[:])
	e.drawLooks()
	e.reseed(0)
	e.drawFactors()
	if err := e.applyFactors(); err != nil {
		return nil, err
	}
	if err := e.findStart(); err != nil {
		return nil, err
	}
	if err := e.forward(); err != nil {
		return nil, err
	}
	e.restActuators()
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
