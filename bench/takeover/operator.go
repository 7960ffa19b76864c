package main

import (
	"errors"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
)

const (
	// The policy errs when its last few steps have earned less than nothing: the block has come
	// hardly nearer to the goal, and the tip hardly nearer to the place to push from.
	watched = 3
	// spell is the steps for which the operator then drives: half a second.
	spell = 10
	// carefulSeed gives the task's demonstrator its careful style. Its hand still shakes, so the
	// operator takes the mean of several of its actions.
	carefulSeed, steadying = 0, 16
)

// newRule returns the operator for a task, and what frees it.
func newRule(task sim.Task, seed uint64) (scripted.Rule, func() error, error) {
	if task.Name == mujoco.ArmPush().Name {
		rule, err := pushingRule()
		return rule, func() error { return nil }, err
	}
	supervisor, err := scripted.NewSupervisor(task, seed)
	if err != nil {
		return scripted.Rule{}, nil, err
	}
	return supervisor.Rule(), supervisor.Close, nil
}

// pushingRule watches the policy on arm-push, and pushes for a spell when it errs.
func pushingRule() (scripted.Rule, error) {
	env, err := mujoco.ArmPush().New()
	if err != nil {
		return scripted.Rule{}, err
	}
	demonstrated, ok := env.(sim.Demonstrated)
	if !ok {
		return scripted.Rule{}, errors.Join(errors.New("arm-push has no demonstrator"), env.Close())
	}
	hand := demonstrated.Demonstrator() // it acts on the observation alone
	hand.Reset(carefulSeed)
	return scripted.Rule{Drive: func(observation []float32, past []msgs.Step, action []float32) bool {
		if !takesOver(past) {
			return false
		}
		clear(action)
		shaky := make([]float32, len(action))
		for range steadying {
			hand.Act(observation, shaky)
			for i, value := range shaky {
				action[i] += value / steadying
			}
		}
		return true
	}}, env.Close()
}

func takesOver(past []msgs.Step) bool {
	run := 0 // steps since control last changed hands
	for run < len(past) && past[len(past)-1-run].Source == past[len(past)-1].Source {
		run++
	}
	if run > 0 && past[len(past)-1].Source == msgs.SourceOperator {
		return run < spell
	}
	if run < watched {
		return false
	}
	var earned float32
	for _, step := range past[len(past)-watched:] {
		earned += step.Reward
	}
	return earned < 0
}
