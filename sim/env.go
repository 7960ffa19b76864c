// Package sim defines what a simulated task is. Its subpackages hold the simulators.
package sim

import "github.com/stride-rl/stride/msgs"

// Result is what one step gave. Its slices belong to the Env and last until its next call.
type Result struct {
	Observation []float32 // the true next observation: an Env never resets by itself
	Reward      float32
	RewardTerms []float32 // named by Spec.RewardTerms
	Terminated  bool      // the task ended: do not bootstrap
	Truncated   bool      // time ran out: bootstrap from Observation
	Success     bool      // an episode is a success if any of its steps is
	// Action is what was executed, if the Env has limits beside its bounds, such as a workspace. Else it is nil.
	Action []float32
	// Frames goes with Observation, and has a frame of each of the Spec's cameras. See Filmed.
	Frames []msgs.Frame
}

// Env is one instance of a task. It is not safe for concurrent use.
type Env interface {
	Spec() msgs.Spec
	// Reset starts an episode that depends on the seed alone. The observation belongs to the
	// Env and lasts until its next call.
	Reset(seed uint64) ([]float32, error)
	// Step applies an action, in robot units, for one control period.
	Step(action []float32) (Result, error)
	// Save returns all that decides the future, the time left in the episode included.
	Save() ([]byte, error)
	// Restore returns to a state saved by any instance of the same task, and observes it.
	Restore(state []byte) ([]float32, error)
	Close() error
}

// Demonstrator is a scripted operator. It may read the private state of the Env that made it.
type Demonstrator interface {
	// Reset follows the Env's Reset, and draws this episode's style and skill from the seed.
	Reset(seed uint64)
	// Act writes the next action, in robot units.
	Act(observation, action []float32)
}

// Demonstrated is an Env that has a scripted demonstrator.
type Demonstrated interface {
	Env
	Demonstrator() Demonstrator
}

// Independent is an Env whose instances share nothing that a step changes, so that they may step on several
// threads at once. That pays if a step takes some microseconds or more.
type Independent interface {
	Env
	// Independent is a mark, and does nothing.
	Independent()
}

// Limited is an Env whose episodes have a time limit, so that an operator can be shown the time left.
type Limited interface {
	Env
	// MaxSteps is the number of steps after which an episode is truncated.
	MaxSteps() int
}

// Measured is an Env that says how well an episode goes, in its own units and apart from the reward.
type Measured interface {
	Env
	// Metrics returns the mean of each metric over the steps of the episode so far.
	Metrics() map[string]float64
}

// Task names a kind of Env and makes instances of it.
type Task struct {
	Name    string
	Summary string
	// Goal tells an operator what to do, as in "put the cube in the bowl". It may be empty.
	Goal string
	// HasSuccess says whether Result.Success means anything in this task.
	HasSuccess bool
	New        func() (Env, error)
}
