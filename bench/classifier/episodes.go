package main

import (
	"math/rand/v2"
	"slices"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// In steps of the arm's 30 Hz.
const (
	quickestMark, slowestMark = 9, 18 // after a success
	watchedFor                = 30    // an episode goes on so long after one
	tolerated                 = 8     // a verdict may be so much too early, while the cube drops into the bowl
)

// attempt is the actions of an episode, which can be played in any task with the arm's model.
type attempt struct {
	seed    uint64
	actions [][]float32
}

// perform acts in the task that has the true state, until the time is up or a success is a second old.
func perform(env sim.Env, act sim.Act, seed uint64) (attempt, error) {
	a := attempt{seed: seed}
	observation, err := env.Reset(seed)
	for left := -1; err == nil && left != 0; left-- {
		action := make([]float32, env.Spec().Action.Size())
		if err = act(sim.Moment{Seed: seed, Step: len(a.actions)}, observation, action); err != nil {
			break
		}
		var result sim.Result
		result, err = env.Step(action)
		observation, a.actions = result.Observation, append(a.actions, action)
		if result.Success && left < 0 {
			left = watchedFor + 1
		} else if result.Truncated && left < 0 {
			break
		}
	}
	return a, err
}

// fumbled keeps the gripper open from some time on, so that the arm goes through the motions without the cube.
func (a attempt) fumbled(random *rand.Rand) attempt {
	const gripper, open = 5, 0.5
	for _, action := range a.actions[random.IntN(len(a.actions)*3/4):] {
		action[gripper] = open
	}
	return a
}

// play returns an attempt's steps, with no outcome in them, and the one at which it truly succeeded, or -1.
func (a attempt) play(env sim.Env) (steps []msgs.Step, success int, err error) {
	if _, err = env.Reset(a.seed); err != nil {
		return nil, 0, err
	}
	success = -1
	for i, action := range a.actions {
		result, err := env.Step(action)
		if err != nil {
			return nil, 0, err
		}
		if result.Success && success < 0 {
			success = i
		}
		steps = append(steps, msgs.Step{
			Episode: a.seed, Sequence: uint32(i),
			Next: slices.Clone(result.Observation), NextFrames: slices.Clone(result.Frames),
		})
	}
	return steps, success, nil
}

// recording is what a scripted operator leaves, who marks each success a moment after it.
type recording struct {
	spec  msgs.Spec
	steps []msgs.Step
}

func (r *recording) add(env sim.Env, a attempt, random *rand.Rand) error {
	steps, success, err := a.play(env)
	if success >= 0 && err == nil {
		steps = steps[:min(success+quickestMark+random.IntN(slowestMark-quickestMark+1)+1, len(steps))]
		steps[len(steps)-1].Success = true
	}
	r.steps = append(r.steps, steps...)
	return err
}

func (r *recording) Header() replaylog.Header { return replaylog.Header{Spec: r.spec, NoRewards: true} }

func (r *recording) Read(onStep func(*msgs.Step) error, _ func(msgs.Mark) error) (err error) {
	for i := 0; onStep != nil && err == nil && i < len(r.steps); i++ {
		err = onStep(&r.steps[i])
	}
	return err
}
