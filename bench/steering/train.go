package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

const (
	fastTask, gentleTask = "detour-fast", "detour-gentle"
	episodes             = 200 // in a set of data
)

func init() {
	registerReweighted(fastTask, map[string]float32{"time": 20, "collision": 4})
	registerReweighted(gentleTask, map[string]float32{"effort": 60, "collision": 4})
}

// detour is all that the built-in task can do here.
type detour interface {
	sim.Demonstrated
	Style() string
}

func openDetour(name string) (detour, error) {
	task, err := tasks.Open(name)
	if err != nil {
		return nil, err
	}
	env, err := task.New()
	if err != nil {
		return nil, err
	}
	return env.(detour), nil
}

// reweighted is detour with factors on some of its reward terms.
type reweighted struct {
	detour
	terms   []string
	factors map[string]float32
}

func registerReweighted(name string, factors map[string]float32) {
	tasks.Register(sim.Task{Name: name, HasSuccess: true, New: func() (sim.Env, error) {
		env, err := openDetour("detour")
		if err != nil {
			return nil, err
		}
		return reweighted{env, env.Spec().RewardTerms, factors}, nil
	}})
}

func (r reweighted) Step(action []float32) (sim.Result, error) {
	result, err := r.detour.Step(action)
	result.Reward = 0
	for i := range result.RewardTerms {
		result.RewardTerms[i] *= cmp.Or(r.factors[r.terms[i]], 1)
		result.Reward += result.RewardTerms[i]
	}
	return result, err
}

// trainer makes one seed's policies, and gives their paths. After an error it does nothing more.
type trainer struct {
	ctx  context.Context
	runs string
	seed uint64
	err  error
}

func (t *trainer) clone() string {
	return t.train("clone", launch.Training{
		Method: "bc", Task: "detour", Demos: episodes, Offline: new(6000), Settings: map[string]any{"hidden": "64,64"},
	})
}

// ram tunes the clone on its own recorded episodes, with the task's rewards.
func (t *trainer) ram(task string) string {
	clone := t.clone()
	data := t.once(task+"-data", func(dir string) error { return t.rollOut(dir, task, clone) })
	settings := map[string]any{"beta": 0.4}
	return t.train("ram-"+task, launch.Training{Method: "ram", Data: []string{data}, From: clone, Settings: settings})
}

func (t *trainer) rollOut(dir, task, file string) error {
	policy, err := policies.Load(file)
	if err != nil {
		return err
	}
	return record(dir, task, func(env detour, log *replaylog.Writer) error {
		p, err := player.New(policy, env.Spec(), policies.ActorOptions{})
		if err != nil {
			return err
		}
		defer p.Close()
		recording := sim.Recording{Act: p.Episodic(), Episodes: episodes, Seed: t.seed + 1<<32, Robot: "sim"}
		_, err = sim.Record(t.ctx, env, recording, log.Step)
		return err
	})
}

// fql pretrains only briefly, so that fine-tuning changes the policy a lot.
func (t *trainer) fql() (pretrained, tuned string) {
	training := launch.Training{Method: "fql", Task: "detour", Demos: episodes, Offline: new(500), Steps: new(8000)}
	tuned = t.train("fql", training)
	return filepath.Join(filepath.Dir(tuned), runfolder.Pretrained), tuned
}

// oneSided tunes the clone on the successful demonstrations that pass on one side.
func (t *trainer) oneSided(side string) string {
	data := t.once(side+"-data", func(dir string) error { return t.demonstrate(dir, side) })
	return t.train(side, launch.Training{Method: "bc", Data: []string{data}, From: t.clone(), Offline: new(1500)})
}

func (t *trainer) demonstrate(dir, side string) error {
	return record(dir, "detour", func(env detour, log *replaylog.Writer) error {
		var episode []msgs.Step
		recording := sim.Recording{Episodes: 2 * episodes, Seed: t.seed, Robot: "sim"}
		_, err := sim.Record(t.ctx, env, recording, func(step *msgs.Step) (err error) {
			episode = append(episode[:step.Sequence], nodes.Clone(step))
			for i := 0; step.Success && env.Style() == side && i < len(episode) && err == nil; i++ {
				err = log.Step(&episode[i])
			}
			return err
		})
		return err
	})
}

func record(dir, task string, play func(detour, *replaylog.Writer) error) error {
	env, err := openDetour(task)
	if err != nil {
		return err
	}
	defer env.Close()
	log, err := replaylog.Create(dir, replaylog.Header{Spec: env.Spec(), Task: task})
	if err != nil {
		return err
	}
	return cmp.Or(play(env, log), log.Close())
}

// train returns the run's last policy, so that no policy is picked by a score.
func (t *trainer) train(name string, training launch.Training) string {
	return filepath.Join(t.once(name, func(dir string) error {
		training.Seed, training.Threads, training.EvalEpisodes, training.Out = &t.seed, 1, new(0), dir
		plan, err := training.Plan()
		if err != nil {
			return err
		}
		return plan.Run(t.ctx, launch.Options{})
	}), runfolder.Last)
}

// once fills a folder, unless an earlier command has finished doing so.
func (t *trainer) once(name string, fill func(dir string) error) string {
	dir := filepath.Join(t.runs, fmt.Sprintf("%s-%d", name, t.seed))
	if _, err := os.Stat(dir + ".done"); err == nil || t.err != nil {
		return dir
	}
	fmt.Fprintln(os.Stderr, "making", dir)
	if t.err = os.RemoveAll(dir); t.err == nil {
		t.err = cmp.Or(fill(dir), t.ctx.Err())
	}
	if t.err == nil {
		t.err = os.WriteFile(dir+".done", nil, 0o644)
	}
	return dir
}
