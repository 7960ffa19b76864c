package bench

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/replay"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// GraphOptions say what Graph measures.
type GraphOptions struct {
	Task     string
	Envs     int // instances of the task; 0 is 1
	Method   string
	Settings map[string]any
	Duration time.Duration // of each of its three parts
}

// GraphResult compares the lockstep graph with its task alone.
type GraphResult struct {
	StepsPerSecond     float64 `json:"steps_per_second"`
	BareStepsPerSecond float64 `json:"bare_steps_per_second"`
	// ReplayedStepsPerSecond is the bare task on the graph's own actions. Other actions make other contacts, and so
	// other work for a simulator.
	ReplayedStepsPerSecond float64 `json:"replayed_steps_per_second"`
	// Cores is how many instances the bare task ran at once.
	Cores int `json:"cores"`
}

// Graph times sim, policy, guard and replay in lockstep, recording to disk with learning off, and
// then the same task with no graph, on as many cores as the graph could use: on random actions, and on the graph's.
func Graph(ctx context.Context, o GraphOptions) (result GraphResult, err error) {
	task, err := tasks.Open(o.Task)
	if err != nil {
		return result, err
	}
	env, err := task.New()
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, env.Close()) }()
	rig, err := newRig(o.Task, env.Spec(), o.Method, o.Settings)
	if err != nil {
		return result, err
	}
	defer rig.remove()
	rig.envs = o.Envs

	// The clock starts at the first step, and stops only once replay has written the last.
	var watch stopwatch
	var taken actions
	counter := probe(func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, func(step *msgs.Step) error {
			taken.add(step)
			return watch.step(o.Duration)
		})
	})
	if err := rig.run(ctx, nodes.Options{}, counter); err != nil {
		return result, err
	}
	result.StepsPerSecond = watch.rate()

	result.Cores = 1
	if _, independent := env.(sim.Independent); independent {
		result.Cores = min(max(o.Envs, 1), realtime.Cores())
	}
	random := func(env sim.Env, step func() error) error {
		endless := sim.Recording{Act: sim.Random(env.Spec()), Episodes: 1 << 30}
		_, err := sim.Record(ctx, env, endless, func(*msgs.Step) error { return step() })
		return err
	}
	if result.BareStepsPerSecond, err = bareRate(task, result.Cores, o.Duration, random); err == nil {
		result.ReplayedStepsPerSecond, err = bareRate(task, result.Cores, o.Duration, taken.replay)
	}
	return result, err
}

// bareRate adds up the rates of an instance on each core. play goes on until step returns an error.
func bareRate(
	task sim.Task, cores int, duration time.Duration, play func(env sim.Env, step func() error) error,
) (float64, error) {
	rates, failures := make([]float64, cores), make([]error, cores)
	var running sync.WaitGroup
	for core := range cores {
		env, err := task.New()
		if failures[core] = err; err != nil {
			break
		}
		running.Go(func() {
			var watch stopwatch
			err := play(env, func() error { return watch.step(duration) })
			if rates[core] = watch.rate(); errors.Is(err, nodes.ErrFinished) {
				err = nil
			}
			failures[core] = errors.Join(err, env.Close())
		})
	}
	running.Wait()
	return floats.Sum(rates), cmp.Or(failures...)
}

// actions holds those of a graph's first episodes, each episode's joined.
type actions [64][]float32

func (a *actions) add(step *msgs.Step) {
	if step.Episode < uint64(len(a)) {
		a[step.Episode] = append(a[step.Episode], step.Action...)
	}
}

func (a *actions) replay(env sim.Env, step func() error) error {
	size := env.Spec().Action.Size()
	for episode := 0; ; episode = (episode + 1) % len(a) {
		if len(a[episode]) == 0 {
			continue
		}
		if _, err := env.Reset(sim.EpisodeSeed(0, episode)); err != nil {
			return err
		}
		for action := range slices.Chunk(a[episode], size) {
			result, err := env.Step(action)
			if err = cmp.Or(err, step()); err != nil {
				return err
			}
			if result.Terminated || result.Truncated {
				break
			}
		}
	}
}

type stopwatch struct {
	start time.Time
	steps int
}

func (w *stopwatch) step(limit time.Duration) error {
	if w.steps++; w.steps == 1 {
		w.start = time.Now()
	}
	if w.steps%64 == 0 && time.Since(w.start) >= limit {
		return nodes.ErrFinished
	}
	return nil
}

func (w *stopwatch) rate() float64 { return float64(w.steps-1) / time.Since(w.start).Seconds() }

// rig runs the control chain with an untrained policy, and keeps its files in a temporary folder.
type rig struct {
	task, dir, policyFile string
	envs                  int
	device                string
}

func newRig(task string, spec msgs.Spec, method string, settings map[string]any) (*rig, error) {
	learner, err := methods.NewLearner(methods.Setup{Method: method, Settings: settings, Spec: spec})
	if err != nil {
		return nil, err
	}
	defer learner.Close()
	dir, err := os.MkdirTemp("", "stride-bench-")
	if err != nil {
		return nil, err
	}
	r := &rig{task: task, dir: dir, policyFile: filepath.Join(dir, "policy.safetensors")}
	if err := learner.Policy().Save(r.policyFile); err != nil {
		r.remove()
		return nil, err
	}
	return r, nil
}

func (r *rig) remove() { _ = os.RemoveAll(r.dir) }

func (r *rig) run(ctx context.Context, options nodes.Options, more ...nodes.Entry) error {
	robot, actor, store := simnode.DefaultConfig(), policy.DefaultConfig(), replay.DefaultConfig()
	robot.Task, actor.File, store.Dir = r.task, r.policyFile, filepath.Join(r.dir, "replay")
	robot.Envs, actor.Device = cmp.Or(r.envs, 1), cmp.Or(r.device, actor.Device)
	if err := os.RemoveAll(store.Dir); err != nil {
		return err
	}
	g := nodes.NewGraph(options)
	for _, entry := range append([]nodes.Entry{
		{Type: simnode.Type, Config: robot},
		{Type: policy.Type, Config: actor},
		{Type: guard.Type},
		{Type: replay.Type, Config: store},
	}, more...) {
		if err := g.Add(entry); err != nil {
			return err
		}
	}
	return errors.Join(g.Run(ctx), ctx.Err())
}

// probe is a node that only listens.
func probe(subscribe func(*nodes.Setup)) nodes.Entry {
	type none struct{}
	return nodes.Entry{Type: nodes.NewType("probe", "", none{}, func(s *nodes.Setup, _ none) (nodes.Node, error) {
		subscribe(s)
		return nodes.Passive{}, nil
	})}
}
