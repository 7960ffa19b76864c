package robot

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// Observer turns a robot's messages into observations, rewards and the ends of episodes. Give
// messages to its State, from any goroutine. At each tick call Sample, then Start or Step.
type Observer struct {
	State *Reader

	robot    *Robot
	program  *formula.Program
	inputs   []float64
	action   []float64
	tool     toolPose
	trunk    trunk
	doubtful bool
	given    struct{ step, time, operator, score [1]float64 }
	marked   struct{ success, score float64 }

	classified classified

	fields                    msgs.Fields
	observed, terms           []output
	termNames                 []string
	success, terminate, ready output
	result                    sim.Result
}

// output is the result of an expression, or has no data if the file leaves it out.
type output struct {
	key, label string
	data       []float64
}

func (o output) holds() bool { return len(o.data) > 0 && o.data[0] == 1 }

// NewObserver returns an Observer that has heard nothing yet.
func (r *Robot) NewObserver() *Observer {
	o, _ := r.newObserver() // Load has compiled the same expressions
	return o
}

func (r *Robot) newObserver() (*Observer, error) {
	o := &Observer{State: r.State.NewReader(), robot: r, inputs: make([]float64, r.State.Fields.Size())}
	o.action = make([]float64, r.Commands.Fields.Size())
	scope, err := o.scope()
	if err != nil {
		return nil, err
	}
	o.program = formula.New(scope)
	for _, stage := range []func() error{o.compileObservation, o.compileOutcome} {
		if err := stage(); err != nil {
			return nil, err
		}
	}
	o.result = sim.Result{Observation: make([]float32, o.fields.Size()), RewardTerms: make([]float32, len(o.terms))}
	return o, nil
}

func (o *Observer) scope() (formula.Scope, error) {
	r := o.robot
	scope := formula.Scope{Definitions: map[string]string{}, Values: map[string]formula.Value{
		"action": {Data: o.action}, "step": {Data: o.given.step[:]}, "time": {Data: o.given.time[:]},
		"operator": {Data: o.given.operator[:], Condition: true}, "operator_score": {Data: o.given.score[:]},
	}}
	scope.Random = rand.New(rand.NewPCG(0, 0))
	for i, p := range r.State.ports {
		scope.Values[r.State.Fields[i].Name] = formula.Value{Data: o.inputs[p.offset:][:p.size], Condition: p.condition}
	}
	if err := cmp.Or(o.nameTool(scope), o.nameLegs(scope), o.nameClassifier(scope)); err != nil {
		return scope, err
	}
	for _, name := range slices.Sorted(maps.Keys(r.config.Define)) {
		if _, taken := scope.Values[name]; taken || name == "success" {
			return scope, r.file.Errorf("define."+name, "the name %q is taken", name)
		}
		scope.Definitions[name] = string(r.config.Define[name])
	}
	if _, isSignal := scope.Values["success"]; r.HasSuccess && !isSignal {
		scope.Definitions["success"] = string(r.config.Success)
	}
	return scope, nil
}

// reserve names the values that a table brings.
func (o *Observer) reserve(scope formula.Scope, table string, values map[string][]float64) error {
	for name, data := range values {
		if _, taken := scope.Values[name]; taken {
			return o.robot.file.Errorf(table, "[%s] takes the name %q, so give that field another", table, name)
		}
		scope.Values[name] = formula.Value{Data: data}
	}
	return nil
}

func (o *Observer) compile(key string, source expression) (formula.Value, error) {
	value, err := o.program.Compile(string(source))
	if inner, ok := errors.AsType[*formula.DefinitionError](err); ok {
		if key, err = inner.Name, inner.Err; key != "success" {
			key = "define." + key
		}
	}
	if err != nil {
		return value, o.robot.file.Errorf(key, "%s: %w", lastPart(key), err)
	}
	return value, nil
}

func (o *Observer) compileObservation() error {
	r, next := o.robot, 0
	for i, c := range r.config.Observation {
		key := fmt.Sprintf("observation.%d", i)
		if c.Value == "" {
			p := r.State.ports[next]
			o.fields = append(o.fields, r.State.Fields[next])
			o.observed = append(o.observed, output{data: o.inputs[p.offset:][:p.size]})
			next++
			continue
		}
		value, err := o.compile(key+".value", c.Value)
		if err != nil {
			return err
		}
		field := msgs.Field{
			Name:  strings.TrimSpace(c.Name),
			Shape: []int{len(value.Data)},
			Type:  msgs.Float32,
			Unit:  c.Unit,
			Names: c.Names,
		}
		if err = new(port).findSize(c.portConfig, len(value.Data)); err == nil {
			field.Low, field.High, err = bounds(c.portConfig, len(value.Data))
		}
		if field.Name == "" {
			err = errors.New("it needs a name")
		}
		if err != nil {
			return r.file.Locate(key, err)
		}
		o.fields = append(o.fields, field)
		o.observed = append(o.observed, output{key + ".value", fmt.Sprintf("the observation %q", c.Name), value.Data})
	}
	return nil
}

func (o *Observer) compileOutcome() error {
	c, file := &o.robot.config, o.robot.file
	for _, each := range []struct {
		key    string
		source expression
		into   *output
	}{
		{"success", c.Success, &o.success},
		{"terminate", c.Terminate, &o.terminate},
		{"reset.until", c.Reset.Until, &o.ready},
	} {
		if each.source == "" {
			continue
		}
		value, err := o.compile(each.key, each.source)
		if err != nil {
			return err
		}
		if !value.Condition {
			return file.Errorf(each.key, "%s must be a condition, such as x < 0.1, not a number", lastPart(each.key))
		}
		*each.into = output{each.key, each.key, value.Data}
	}
	o.termNames = slices.Sorted(maps.Keys(c.Reward))
	for _, name := range o.termNames {
		value, err := o.compile("reward."+name, c.Reward[name])
		if err != nil {
			return err
		}
		if len(value.Data) != 1 {
			return file.Errorf("reward."+name, "%s gives %d numbers, and must give 1", name, len(value.Data))
		}
		o.terms = append(o.terms, output{"reward." + name, fmt.Sprintf("the reward term %q", name), value.Data})
	}
	for _, name := range slices.Sorted(maps.Keys(c.Define)) { // a mistake in one that nothing uses yet
		if _, err := o.compile("define."+name, expression(name)); err != nil {
			return err
		}
	}
	return nil
}

// Mark gives expressions an operator's verdict at the next Sample: a success sets operator, and a
// score adds to operator_score.
func (o *Observer) Mark(verdict msgs.Verdict, score float32) {
	switch verdict {
	case msgs.VerdictSuccess:
		o.marked.success = 1
	case msgs.VerdictScore:
		o.marked.score += float64(score)
	}
}

// Sample takes the robot's newest state. If some is missing or too old, the error is a [*Silence].
func (o *Observer) Sample(now time.Duration) error {
	o.program.Advance()
	var err error
	if o.doubtful, err = o.State.take(o.inputs, now); err != nil {
		return err
	}
	o.locateTool()
	o.sampleLegs()
	o.given.operator[0], o.given.score[0] = o.marked.success, o.marked.score
	o.marked.success, o.marked.score = 0, 0
	return nil
}

// Doubtful reports whether, at the last Sample, the newest reading of a position had been skipped or
// was not yet confirmed. That needs [Reader.Screen].
func (o *Observer) Doubtful() bool { return o.doubtful }

// Start begins an episode at the last Sample. The observation lasts until the next Start or Step.
func (o *Observer) Start() ([]float32, error) {
	o.given.step[0], o.given.time[0] = 0, 0
	clear(o.action)
	o.restLegs()
	o.program.Start()
	return o.result.Observation, o.observe()
}

// Step moves the episode on to the last Sample, to which action led. The Result lasts until the
// next Start or Step.
func (o *Observer) Step(action []float32) (sim.Result, error) {
	for i, value := range action {
		o.action[i] = float64(value)
	}
	o.given.step[0]++
	o.given.time[0] = o.given.step[0] / o.robot.Spec.Rate
	o.program.Run()
	r := &o.result
	err := errors.Join(o.observe(), o.checkFinite(o.success), o.checkFinite(o.terminate))
	r.Reward = 0
	for i, term := range o.terms {
		err = errors.Join(err, o.checkFinite(term))
		r.RewardTerms[i] = float32(term.data[0])
		r.Reward += r.RewardTerms[i]
	}
	limit := o.robot.config.MaxSteps
	r.Success, r.Terminated = o.success.holds(), o.terminate.holds()
	r.Truncated = !r.Terminated && limit > 0 && o.given.step[0] >= float64(limit)
	return *r, err
}

// Ready reports whether the reset's until condition held at the last Start or Step, or there is
// none. Call Start as a reset begins, so that initial(x) is x as it was then.
func (o *Observer) Ready() bool { return len(o.ready.data) == 0 || o.ready.holds() }

func (o *Observer) observe() error {
	i := 0
	for _, field := range o.observed {
		if err := o.checkFinite(field); err != nil {
			return err
		}
		for _, value := range field.data {
			o.result.Observation[i] = float32(value)
			i++
		}
	}
	return nil
}

func (o *Observer) checkFinite(out output) error {
	for _, value := range out.data {
		if !finite.AsFloat32(value) {
			return o.robot.file.Errorf(out.key, "%s is %v", out.label, value)
		}
	}
	return nil
}
