package main

import (
	"errors"

	"github.com/stride-rl/stride/internal/scripted"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
)

const (
	// The policy errs when its last few steps have earned less than this each. That is the case
	// when the block gets no nearer to the goal, and the tip no nearer to where it should push from.
	watched, leastReward = 3, 0
	// spell is the steps for which the operator then drives: half a second.
	spell = 10
	// carefulSeed gives the task's demonstrator its careful style, which still has a shaky hand.
	carefulSeed = 0
)

// newRule returns an operator that watches the policy, and pushes for a spell when it errs.
func newRule() (scripted.Rule, error) {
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
		hand.Act(observation, action)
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
	return earned < watched*leastReward
}
