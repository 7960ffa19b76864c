package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
)

// rollouts holds the settings of a method that learns from its newest policy's own steps.
type rollouts struct {
	// steps of each environment in a rollout
	RolloutSteps int `toml:"rollout" min:"1" max:"4096" inherit:"never"`
	// environments that step together in a rollout
	Envs int `toml:"envs" min:"1" max:"4096" inherit:"never"`
	// passes over a rollout, for the critic and for the actor
	Epochs int `toml:"epochs" min:"1" max:"256"`
	// lambda of a rollout's returns
	Lambda float64 `toml:"lambda" min:"0" max:"1"`
}

func defaultRollouts() rollouts {
	return rollouts{
		RolloutSteps: 256, // environments start their episodes together, so fewer would see one part of the task
		Envs:         8,
		Epochs:       8,
		Lambda:       0.95,
	}
}

func (r *rollouts) Rollout() (steps, environments int) { return r.RolloutSteps, r.Envs }

// returns gives each row its lambda-return, from the rewards and the values of the next states.
func (r *rollouts) returns(u *Update, reward, nextValue *Node) *Node {
	return critics.LambdaReturns(reward, u.Discount, u.Ended, nextValue, r.Lambda, r.Envs)
}
