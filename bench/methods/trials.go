package main

import (
	"fmt"

	"github.com/stride-rl/stride/internal/commands/bench"
	"github.com/stride-rl/stride/policies/methods"
)

// trial is a task that methods are tried on, and the budget that they get.
type trial struct {
	name, task            string
	observations, actions int
	demonstrations        int   // scripted ones
	play                  *play // or else OGBench's data
	steps                 *int  // nil is the method's own number
	episodes              int   // for a score
	// published holds the papers' scores by method, after the given budget. A small task has none.
	published map[string]string
	budget    string
}

// job is a method on a trial.
type job struct {
	trial
	method methods.Method
}

// play names an OGBench data set, as play.py takes it.
type play struct {
	environment string
	task        int
	graded      bool // as Stride finds its rewards to be
}

// playSteps is the length of an episode of play.
const playSteps = 1000

var (
	fromScratch = trial{name: "pendulum", task: "pendulum", observations: 3, actions: 1, episodes: 100}
	fromData    = trial{name: "detour", task: "detour", observations: 8, actions: 2, demonstrations: 200, episodes: 500}
)

var (
	cheetahScores = map[string]string{
		"dpmd": "11924", "fpmd-m": "9917", "fpmd-r": "10163", "sac": "8981", "sdac": "12210",
	}
	antScores = map[string]string{"dpmd": "5683", "fpmd-m": "5461", "fpmd-r": "5378", "sac": "2500"}
)

// benchmarks are the papers' own.
var benchmarks = []trial{
	ogbench("cube-single", play{"cube-single", 2, false}, 28, 0,
		map[string]string{"bc": "3", "fql": "97", "gfp": "99", "goldenstart": "96", "qflow": "98"}),
	ogbench("scene", play{"scene", 1, true}, 40, 0,
		map[string]string{"bc": "19", "fql": "100", "gfp": "100", "qflow": "100"}),
	ogbench("puzzle-3x3", play{"puzzle-3x3", 1, true}, 55, 0,
		map[string]string{"bc": "5", "fql": "90", "qflow": "94"}),
	ogbench("cube-double", play{"cube-double", 2, false}, 37, 300_000,
		map[string]string{"bc": "0", "fql": "40, then 92", "goldenstart": "51, then 99"}),
	gymnasium("cheetah-200k", "HalfCheetah-v5", 17, 6, 200_000, cheetahScores),
	gymnasium("cheetah-1m", "HalfCheetah-v5", 17, 6, 1_000_000, cheetahScores),
	gymnasium("ant-200k", "Ant-v5", 105, 8, 200_000, antScores),
	gymnasium("ant-1m", "Ant-v5", 105, 8, 1_000_000, antScores),
}

func ogbench(name string, data play, observations, steps int, published map[string]string) trial {
	budget := "1M updates"
	if steps > 0 {
		budget += " and 1M steps"
	}
	return trial{
		name:         name,
		task:         fmt.Sprintf("gym:ogbench:%s-singletask-task%d-v0", data.environment, data.task),
		observations: observations,
		actions:      5,
		play:         &data,
		steps:        &steps,
		episodes:     100,
		published:    published,
		budget:       budget,
	}
}

func gymnasium(name, task string, observations, actions, steps int, published map[string]string) trial {
	return trial{
		name:         name,
		task:         task,
		observations: observations,
		actions:      actions,
		steps:        &steps,
		episodes:     20,
		published:    published,
		budget:       "1M steps",
	}
}

func findBenchmark(name string) (trial, error) {
	var names []string
	for _, t := range append([]trial{quadruped}, benchmarks...) {
		if t.name == name {
			return t, nil
		}
		names = append(names, t.name)
	}
	return trial{}, fmt.Errorf("there is no benchmark %q: choose from %v", name, names)
}

// smallTrial is the quick task that a method is tried on.
func smallTrial(m methods.Method) trial {
	if m.Family == methods.FamilyOnline {
		return fromScratch
	}
	return fromData
}

func (t trial) isSmall() bool { return t.published == nil && !t.walks() }

func (t trial) walks() bool { return t.name == quadruped.name }

// hasData also says that the score is a success rate.
func (t trial) hasData() bool { return t.demonstrations > 0 || t.play != nil }

// suits reports whether a method starts from what the trial gives it.
func (t trial) suits(m methods.Method) bool {
	return m.Family != methods.FamilyFeedback && t.hasData() != (m.Family == methods.FamilyOnline)
}

// goesOnline reports whether a benchmark gives the method steps in the task. A clone has no use for any.
func (j job) goesOnline() bool {
	return j.steps != nil && *j.steps > 0 && j.method.Family != methods.FamilyImitation
}

// configure gives the method the defaults that it has on the trial, with so many episodes of play.
func (j job) configure(episodes int) (*methods.Configured, error) {
	setup := methods.Setup{Method: j.method.Name, Spec: bench.BoxSpec(j.observations, j.actions)}
	if j.walks() {
		setup.Spec.Observation[0].Name = "gravity" // by which the defaults know a robot with legs
	}
	if j.play != nil {
		setup.Data = methods.Data{Steps: episodes * playSteps, Episodes: episodes, Play: true, Graded: j.play.graded}
	}
	return setup.Configure()
}
