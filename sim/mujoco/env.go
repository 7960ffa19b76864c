package mujoco

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
	"github.com/stride-rl/stride/sim/mujoco/internal/mjscene"
)

const (
	maxSubsteps = 100_000   // physics steps in one control step, or in a delay
	maxRate     = 1_000_000 // in Hz

	// topUpTerm is the reward term that brings the others up to min_reward, so that the terms still add up.
	topUpTerm = "min_reward"
)

// env is one instance of a task file.
type env struct {
	def   *definition
	model *mj.Model
	data  *mj.Data
	spec  msgs.Spec
	scene *mjscene.Scene

	source  *rand.PCG
	scope   formula.Scope
	program *formula.Program // observations, rewards and conditions

	observed, rewards  []output
	success, terminate output
	actuators          []actuator
	noise              []noise
	variations         []variation
	variables          map[string]formula.Value
	events             []event
	keyframe           int // -1 for the model's own initial state
	resets             []reset
	resetUntil         *reset
	tool               *tool // nil without a [tool]
	styles             styles
	metrics            metrics
	film               film
	video              video

	readsSensors, readsForces bool     // what none of its expressions reads is not computed
	warnings                  []string // about the file, which are logged when it is opened

	closed  bool
	running bool
	seed    uint64
	steps   int
	clock   [2]float64  // the step and the time, as expressions read them
	action  []float64   // the last action, within its bounds
	memory  [][]float64 // all that Save holds beside the physics

	difficulty     [1]float64 // of this episode
	nextDifficulty float64

	observations uint64 // how many it has made, by which a demonstrator knows that the state is new
	scriptErr    error  // a demonstrator's fault, for the next step to report

	observation, terms []float32
}

// output is a computed value, and the key of the task file that asked for it.
type output struct {
	key, label string
	data       []float64
}

func (def *definition) newEnv() (*env, error) {
	e := &env{def: def, model: def.model, spec: msgs.Spec{Rate: def.Rate}, source: rand.NewPCG(0, 0), nextDifficulty: 1}
	// Each part may use the ones before it.
	for _, build := range []func() error{
		e.buildPhysics, e.buildActions, e.buildResponses, e.buildScope, e.buildTool, e.buildVariations, e.buildResets,
		e.buildCameras, e.buildVideo, e.buildProgram, e.buildObservations, e.buildOutcomes, e.buildEvents,
		e.buildMetrics, e.buildStyles, e.buildToolControl, e.checkDemonstrator,
	} {
		if err := build(); err != nil {
			e.Close()
			return nil, err
		}
	}
	e.memory = append(e.memory, e.program.Memory()...)
	return e, nil
}

func (e *env) buildPhysics() (err error) {
	if len(e.def.Randomise) > 0 {
		if e.model, err = e.def.model.Variant(); err != nil {
			return err
		}
	}
	e.data, err = e.model.NewData()
	return err
}

func (e *env) buildOutcomes() (err error) {
	if e.def.Success != "" {
		if e.success, err = e.condition(e.program, "success", "success"); err != nil {
			return err
		}
	}
	if e.def.Terminate != "" {
		if e.terminate, err = e.condition(e.program, "terminate", e.def.Terminate); err != nil {
			return err
		}
	}
	e.spec.RewardTerms = slices.Sorted(maps.Keys(e.def.Reward))
	for _, name := range e.spec.RewardTerms {
		term, err := e.sized(e.program, "reward."+name, e.def.Reward[name], 1)
		if err != nil {
			return err
		}
		term.label = fmt.Sprintf("the reward term %q", name)
		e.rewards = append(e.rewards, term)
	}
	if e.def.MinReward != nil {
		if slices.Contains(e.spec.RewardTerms, topUpTerm) {
			return e.errorf("reward."+topUpTerm, "the name %q is taken by what min_reward adds", topUpTerm)
		}
		e.spec.RewardTerms = append(e.spec.RewardTerms, topUpTerm)
	}
	e.terms = make([]float32, len(e.spec.RewardTerms))
	return nil
}

// warn notes something that is allowed, but is likely to be a mistake. One key gets one warning.
func (e *env) warn(key, text string) {
	where := e.def.file.Where(key) + ": "
	if !slices.ContainsFunc(e.warnings, func(w string) bool { return strings.HasPrefix(w, where) }) {
		e.warnings = append(e.warnings, where+text)
	}
}

func (e *env) errorf(key, format string, args ...any) error {
	return e.def.file.Errorf(key, format, args...)
}

func (e *env) Independent() {}

func (e *env) Spec() msgs.Spec { return e.spec }

func (e *env) MaxSteps() int { return e.def.MaxSteps }

func (e *env) Scene(shapes []sim.Shape) []sim.Shape {
	if e.closed {
		return shapes
	}
	if e.scene == nil {
		e.scene = mjscene.New(e.model)
	}
	return e.scene.Append(shapes, e.data)
}

func (e *env) Step(action []float32) (sim.Result, error) {
	if !e.running {
		return sim.Result{}, envkit.ErrNotReset
	}
	if err := envkit.CheckAction(action, len(e.actuators)); err != nil {
		return sim.Result{}, err
	}
	if e.scriptErr != nil {
		e.running = false
		return sim.Result{}, e.scriptErr
	}
	e.program.Advance()
	moved, err := e.happen()
	e.steps++
	if err == nil {
		err = e.actuate(action, moved)
	}
	var result sim.Result
	if err == nil {
		result, err = e.outcome()
	}
	e.running = err == nil
	return result, err
}

func (e *env) outcome() (sim.Result, error) {
	observation, err := e.observe(e.program.Run)
	if err != nil {
		return sim.Result{}, err
	}
	result := sim.Result{Observation: observation, RewardTerms: e.terms, Frames: e.film.frames}
	for i, term := range e.rewards {
		if err := e.checkFinite(term); err != nil {
			return sim.Result{}, err
		}
		e.terms[i] = float32(term.data[0])
		result.Reward += e.terms[i]
	}
	if !finite.AsFloat32(float64(result.Reward)) {
		return sim.Result{}, e.errorf("reward", "the reward terms add up to %v at step %d", result.Reward, e.steps)
	}
	if least := e.def.MinReward; least != nil {
		reward := max(result.Reward, float32(*least))
		e.terms[len(e.rewards)], result.Reward = reward-result.Reward, reward
	}
	if err := errors.Join(e.checkFinite(e.success), e.checkFinite(e.terminate), e.measure()); err != nil {
		return sim.Result{}, err
	}
	e.styles.note()
	result.Success, result.Terminated = e.success.holds(), e.terminate.holds()
	result.Truncated = !result.Terminated && e.steps >= e.def.MaxSteps
	return result, nil
}

// observe brings positions and sensors up to date with the state, runs the expressions, and draws the frames.
func (e *env) observe(run func()) ([]float32, error) {
	if err := e.forward(); err != nil {
		return nil, err
	}
	e.clock = [2]float64{float64(e.steps), float64(e.steps) / e.spec.Rate}
	// Noise depends on the seed and the step alone, so a restored state is observed as it first was.
	e.reseed(uint64(e.steps) + 1)
	run()
	e.observations, e.scriptErr = e.observations+1, nil
	i := 0
	for _, o := range e.observed {
		if err := e.checkFinite(o); err != nil {
			return nil, err
		}
		for _, x := range o.data {
			e.observation[i] = float32(x)
			i++
		}
	}
	for _, n := range e.noise {
		e.observation[n.element] += float32(n.deviation * e.scope.Random.NormFloat64())
	}
	e.film.shoot(e.data)
	return e.observation, nil
}

func (e *env) forward() error {
	if e.readsForces {
		return e.physicsError(e.data.Forward())
	}
	return e.physicsError(e.data.StartStep())
}

func (e *env) physicsError(err error) error {
	if err != nil {
		return fmt.Errorf("%s: step %d of the episode with seed %d: %w", e.def.file.Path, e.steps, e.seed, err)
	}
	return nil
}

// reseed starts one of the episode's random streams. Neighbouring seeds are spread apart first.
func (e *env) reseed(stream uint64) {
	e.source.Seed(e.seed*0x9e3779b97f4a7c15, (stream+1)*0xd1342543de82ef95)
	e.source.Uint64()
}

func (e *env) checkFinite(o output) error {
	for _, x := range o.data {
		if !finite.AsFloat32(x) {
			return e.errorf(o.key, "%s is %v at step %d of the episode with seed %d", o.label, x, e.steps, e.seed)
		}
	}
	return nil
}

func (o output) holds() bool { return len(o.data) > 0 && o.data[0] == 1 }

func (e *env) Close() error {
	e.running, e.closed = false, true
	if e.data != nil {
		e.data.Close()
	}
	if e.model != nil && e.model != e.def.model {
		e.model.Close()
	}
	runtime.KeepAlive(e.def) // whose clean-up frees the shared model
	return nil
}
