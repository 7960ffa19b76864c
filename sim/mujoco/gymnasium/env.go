package gymnasium

import (
	"encoding/binary"
	"fmt"
	"path/filepath"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
	"github.com/stride-rl/stride/sim/mujoco/internal/mjscene"
)

// progress is what decides the future besides the physics.
type progress struct {
	Steps int64
	// X is how far the robot had come after the last step. MuJoCo's body positions lag its state
	// by one physics step, so X cannot be worked out again on Restore; nor can the observation.
	X float64
}

type env struct {
	definition
	progress
	m      *mj.Model
	d      *mj.Data
	task   rules
	random envkit.Random
	scene  *mjscene.Scene // made on first use

	started     bool
	speed       float64 // along x, over the last step
	alive       bool
	observation []float32
	terms       []float32
}

func newEnv(def definition) (sim.Env, error) {
	if err := mj.OpenInstalled(); err != nil {
		return nil, err
	}
	models, err := mj.GymnasiumModels()
	if err != nil {
		return nil, err
	}
	e := &env{definition: def}
	if e.m, err = mj.LoadFile(filepath.Join(models, def.model)); err != nil {
		return nil, err
	}
	if e.d, err = e.m.NewData(); err != nil {
		e.m.Close()
		return nil, err
	}
	e.task = def.rules(e)
	e.terms = make([]float32, len(e.task.reward))
	e.observe()
	return e, nil
}

func (e *env) period() float64 { return e.m.Timestep() * float64(e.frames) }

func (e *env) Independent() {}

func (e *env) MaxSteps() int { return int(e.limit) }

func (e *env) Spec() msgs.Spec {
	control := msgs.Field{Name: "control", Shape: []int{len(e.d.Ctrl)}, Type: msgs.Float32, Control: msgs.Effort}
	joints := e.m.Names(mj.Joint)
	for i := range e.d.Ctrl {
		joint, _ := e.m.DrivenJoint(i)
		control.Names = append(control.Names, joints[joint])
		control.Low = append(control.Low, float32(e.m.ActuatorCtrlrange[2*i]))
		control.High = append(control.High, float32(e.m.ActuatorCtrlrange[2*i+1]))
	}
	spec := msgs.Spec{Action: msgs.Fields{control}, Rate: 1 / e.period()}
	for _, r := range e.task.observation {
		spec.Observation = append(spec.Observation, r.field())
	}
	for _, t := range e.task.reward {
		spec.RewardTerms = append(spec.RewardTerms, t.name)
	}
	return spec
}

func (e *env) Reset(seed uint64) ([]float32, error) {
	e.started = false
	if err := e.d.Reset(); err != nil {
		return nil, err
	}
	e.random.Seed(seed, e.name)
	e.task.scatter()
	return e.begin()
}

// begin starts an episode from the present positions and velocities.
func (e *env) begin() ([]float32, error) {
	if err := e.d.Forward(); err != nil {
		return nil, err
	}
	e.progress, e.started = progress{X: e.travelled()}, true
	return e.observe(), nil
}

func (e *env) travelled() float64 {
	if e.task.travelled == nil {
		return 0
	}
	return e.task.travelled()
}

func (e *env) Step(action []float32) (sim.Result, error) {
	if !e.started {
		return sim.Result{}, envkit.ErrNotReset
	}
	if err := envkit.CheckAction(action, len(e.d.Ctrl)); err != nil {
		return sim.Result{}, err
	}
	if err := e.simulate(action); err != nil {
		return sim.Result{}, fmt.Errorf("%s: %w", e.name, err)
	}
	x := e.travelled()
	e.speed = (x - e.X) / e.period()
	e.progress = progress{Steps: e.Steps + 1, X: x}
	e.alive = e.task.healthy == nil || e.task.healthy()
	reward := 0.0
	for i, t := range e.task.reward {
		value := t.value()
		e.terms[i] = float32(value)
		reward += value
	}
	return sim.Result{
		Observation: e.observe(), Reward: float32(reward), RewardTerms: e.terms,
		Terminated: !e.alive, Truncated: e.alive && e.Steps >= e.limit,
	}, nil
}

// simulate leaves clipping to MuJoCo: as in Gymnasium, the control cost is of the action as given.
func (e *env) simulate(action []float32) error {
	for i, a := range action {
		e.d.Ctrl[i] = float64(a)
	}
	if err := e.d.Step(e.frames); err != nil || !e.task.readsContacts {
		return err
	}
	return e.d.RnePostConstraint()
}

func (e *env) observe() []float32 {
	e.observation = e.observation[:0]
	for _, r := range e.task.observation {
		e.observation = r.appendTo(e.observation)
	}
	return e.observation
}

func (e *env) Save() ([]byte, error) {
	if !e.started {
		return nil, envkit.ErrNotReset
	}
	payload, err := binary.Append(nil, binary.LittleEndian, e.progress)
	if err == nil {
		payload, err = binary.Append(payload, binary.LittleEndian, e.observation)
	}
	if err == nil {
		payload, err = e.d.AppendState(payload)
	}
	if err != nil {
		return nil, err
	}
	return envkit.Seal(e.name, payload), nil
}

func (e *env) Restore(state []byte) ([]float32, error) {
	payload, err := envkit.Unseal(e.name, state)
	if err != nil {
		return nil, err
	}
	if len(payload) != binary.Size(e.progress)+binary.Size(e.observation)+e.d.StateSize() {
		return nil, envkit.ErrDamaged
	}
	e.started = false
	for _, into := range []any{&e.progress, e.observation} {
		n, err := binary.Decode(payload, binary.LittleEndian, into)
		if err != nil {
			return nil, err
		}
		payload = payload[n:]
	}
	if err := e.d.SetState(payload); err != nil {
		return nil, err
	}
	if err := e.d.Forward(); err != nil {
		return nil, err
	}
	e.started = true
	return e.observation, nil
}

func (e *env) Scene(shapes []sim.Shape) []sim.Shape {
	if !e.started {
		return shapes
	}
	if e.scene == nil {
		e.scene = mjscene.New(e.m)
	}
	return e.scene.Append(shapes, e.d)
}

func (e *env) Close() error {
	e.started = false
	e.d.Close()
	e.m.Close()
	return nil
}
