// Package gymnasium runs Gymnasium's eleven v5 MuJoCo tasks natively, with their default settings.
// Observations, rewards and terminations are Gymnasium's. Starting states have the same
// distribution, but a seed does not give the same one as in Python.
package gymnasium

import "github.com/stride-rl/stride/sim"

// definition is one task.
type definition struct {
	name, summary string
	model         string // a file of Gymnasium's
	frames        int    // physics steps per action
	limit         int64  // actions per episode
	rules         func(*env) rules
}

var definitions = []definition{
	{"Ant-v5", "run on four legs", "ant.xml", 5, 1000, ant},
	{"HalfCheetah-v5", "run on two legs in a plane", "half_cheetah.xml", 5, 1000, halfCheetah},
	{"Hopper-v5", "hop on one leg", "hopper.xml", 4, 1000, hopper},
	{"Humanoid-v5", "run as a humanoid", "humanoid.xml", 5, 1000, humanoid},
	{"HumanoidStandup-v5", "get up as a humanoid", "humanoidstandup.xml", 5, 1000, humanoidStandup},
	{
		"InvertedDoublePendulum-v5", "balance a jointed pole on a cart",
		"inverted_double_pendulum.xml", 5, 1000, invertedDoublePendulum,
	},
	{"InvertedPendulum-v5", "balance a pole on a cart", "inverted_pendulum.xml", 2, 1000, invertedPendulum},
	{"Pusher-v5", "push a cylinder to a goal with a seven-joint arm", "pusher_v5.xml", 5, 100, pusher},
	{"Reacher-v5", "reach a target with a two-joint arm", "reacher.xml", 2, 50, reacher},
	{"Swimmer-v5", "swim with three links", "swimmer.xml", 4, 1000, swimmer},
	{"Walker2d-v5", "walk upright in a plane", "walker2d_v5.xml", 4, 1000, walker},
}

// Tasks lists the tasks. MuJoCo is not needed until one makes an Env.
func Tasks() []sim.Task {
	tasks := make([]sim.Task, len(definitions))
	for i, d := range definitions {
		tasks[i] = sim.Task{
			Name:    d.name,
			Summary: d.summary + " (Gymnasium, on MuJoCo)",
			Goal:    d.summary,
			New:     func() (sim.Env, error) { return newEnv(d) },
		}
	}
	return tasks
}
