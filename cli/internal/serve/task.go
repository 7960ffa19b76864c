package serve

import (
	"errors"
	"fmt"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/nodes/client"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

type taskArgs struct {
	Task        string `json:"task"`
	Calibration string `json:"calibration"`
}

type seedArgs struct {
	Seed uint64 `json:"seed"`
}

// described is the result of opening a task or a robot.
type described struct {
	Spec       msgs.Spec `json:"spec"`
	HasSuccess bool      `json:"has_success"`
	Graph      string    `json:"graph,omitempty"` // of a robot
}

// stepped is the result of a step of either.
type stepped struct {
	Terminated bool   `json:"terminated"`
	Truncated  bool   `json:"truncated"`
	Success    bool   `json:"success"`
	Source     string `json:"source"`
	Ticks      int    `json:"ticks"`
}

type task struct {
	env       sim.Env
	spec      msgs.Spec
	low, high []float32
	begun     bool
}

func (s *session) openTask(args taskArgs, _ *taker) (reply, error) {
	found, err := tasks.Open(args.Task)
	if err == nil {
		found, err = calibration.Simulate(found, args.Calibration)
	}
	if err != nil {
		return reply{}, err
	}
	env, err := found.New()
	if err != nil {
		return reply{}, err
	}
	t := &task{env: env, spec: env.Spec()}
	if err := t.spec.Validate(); err != nil {
		return reply{}, errors.Join(err, env.Close())
	}
	t.low, t.high = t.spec.Action.Bounds()
	s.open = opened{map[string]call{"reset": with(t.reset), "step": with(t.step)}, env.Close}
	return reply{Result: described{Spec: t.spec, HasSuccess: found.HasSuccess}}, nil
}

func (t *task) reset(args seedArgs, _ *taker) (reply, error) {
	values, err := t.env.Reset(args.Seed)
	if t.begun = err == nil; err != nil {
		return reply{}, err
	}
	return observed(t.spec, sim.Result{Observation: values, Frames: sim.Frames(t.env)})
}

func (t *task) step(_ none, given *taker) (reply, error) {
	action := given.numbers("action", len(t.low))
	switch {
	case given.err != nil:
		return reply{}, given.err
	case !t.begun:
		return reply{}, client.ErrNoEpisode
	}
	for i, a := range action {
		action[i] = min(max(a, t.low[i]), t.high[i])
	}
	result, err := t.env.Step(action)
	if err != nil {
		return reply{}, err
	}
	if result.Action == nil {
		result.Action = action
	}
	return afterStep(t.spec, client.Outcome{Result: result, Ticks: 1})
}

// observed is the reply to a reset.
func observed(spec msgs.Spec, seen sim.Result) (r reply, err error) {
	if err := spec.Cameras.Check(seen.Frames); err != nil {
		return r, fmt.Errorf("the task gave %w", err)
	}
	if got, want := len(seen.Observation), spec.Observation.Size(); got != want {
		return r, fmt.Errorf("the task gave an observation of %d values, but its Spec has %d", got, want)
	} else if want > 0 {
		r.Arrays = arrays{newArray(observation, seen.Observation)}
	}
	for i, c := range spec.Cameras {
		r.Arrays = append(r.Arrays, pictures("", c, seen.Frames[i:i+1]))
	}
	return r, nil
}

// afterStep is the reply to a step. Rewards are arrays, as JSON has no NaN.
func afterStep(spec msgs.Spec, o client.Outcome) (reply, error) {
	r, err := observed(spec, o.Result)
	r.Result = stepped{o.Terminated, o.Truncated, o.Success, replaylog.SourceName(o.Source), o.Ticks}
	r.Arrays = append(r.Arrays,
		newArray("action", o.Action),
		newArray("rewards", append([]float32{o.Reward}, o.RewardTerms...)))
	return r, err
}
