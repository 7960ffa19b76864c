package sim

import (
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

// Moment says where in a run an action is wanted.
type Moment struct {
	Episode int    // counts from 0
	Seed    uint64 // what the Env was reset with
	Step    int    // 0 starts an episode: drop what is left of an action chunk
	// Cameras is nil for a task that has none. See Frames.
	Cameras Filmed
}

// Act writes the action for an observation, in robot units.
type Act func(at Moment, observation, action []float32) error

// EpisodeSeed returns the seed of one episode of a run. The episodes of a run get consecutive
// seeds, over which demonstrators spread their skill evenly, and different runs start far apart.
// Run 0 uses the seeds 0, 1, 2 and so on.
func EpisodeSeed(run uint64, episode int) uint64 {
	const spacing = 0xD1342543DE82EF95 // odd, so no two runs start alike
	return run*spacing + uint64(episode)
}

// Demonstrate acts as the Env's scripted demonstrator. It is an error if the Env has none.
func Demonstrate(env Env) (Act, error) {
	demonstrated, ok := env.(Demonstrated)
	if !ok {
		return nil, inputerr.Errorf("the task has no scripted demonstrator")
	}
	demonstrator := demonstrated.Demonstrator()
	return func(at Moment, observation, action []float32) error {
		if at.Step == 0 {
			demonstrator.Reset(at.Seed)
		}
		demonstrator.Act(observation, action)
		return nil
	}, nil
}

// Random acts uniformly within a Spec's bounds. Its actions depend on the episode's seed alone.
func Random(spec msgs.Spec) Act {
	low, high := spec.Action.Bounds()
	var random envkit.Random
	return func(at Moment, _, action []float32) error {
		if at.Step == 0 {
			random.Seed(at.Seed, "random actions")
		}
		for i := range action {
			action[i] = float32(random.Uniform(float64(low[i]), float64(high[i])))
		}
		return nil
	}
}
