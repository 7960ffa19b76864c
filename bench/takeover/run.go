package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/replay"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// history is what happened in one run.
type history struct {
	evaluations []evaluation
	takenOver   []bool  // of each step
	rate        float64 // steps in a second of robot time
}

type evaluation struct {
	steps   int
	success float64
}

// compare pretrains once, and fine-tunes that same policy twice.
func (o options) compare(ctx context.Context, seed uint64) (alone, helped history, err error) {
	task, err := tasks.Open(o.task)
	if err != nil {
		return alone, helped, err
	}
	rule, release, err := newRule(task, seed)
	if err != nil {
		return alone, helped, err
	}
	defer func() { err = errors.Join(err, release()) }()

	dir := filepath.Join(o.out, fmt.Sprint("seed-", seed))
	start := filepath.Join(dir, "start")
	if _, err = o.train(ctx, seed, "", start); err != nil {
		return alone, helped, err
	}
	helped, err = o.train(ctx, seed, start, filepath.Join(dir, "helped"), scripted.Operator(rule))
	if err == nil && o.alone {
		alone, err = o.train(ctx, seed, start, filepath.Join(dir, "alone"))
	}
	return alone, helped, err
}

// train fine-tunes the run in from, or without one records demonstrations and pretrains. It carries on from any
// checkpoint in out.
func (o options) train(ctx context.Context, seed uint64, from, out string, more ...nodes.Entry) (h history, err error) {
	robot, store, learner := simnode.DefaultConfig(), replay.DefaultConfig(), critic.DefaultConfig()
	robot.Task, store.Dir = o.task, filepath.Join(out, runfolder.Replay)
	learner.Method, learner.Settings, learner.Out, learner.Threads = o.method, o.settings, out, 1
	_, missing := os.Stat(filepath.Join(out, runfolder.Checkpoint))
	learner.Resume = missing == nil
	if from == "" {
		learner.Method = cmp.Or(o.pretrain, o.method)
		if learner.Method != o.method {
			learner.Settings = nil
		}
		robot.Demonstrations, learner.Offline, learner.Steps, learner.EvalEpisodes = o.demos, o.offline, 0, 0
	} else {
		robot.Robot = "tuning" // so that it plays other episodes than the demonstrations
		store.Data, learner.From = []string{filepath.Join(from, runfolder.Replay)}, from
		learner.Offline, learner.Steps, learner.EvalEvery, learner.EvalEpisodes = 0, o.steps, o.every, o.episodes
	}
	graph := nodes.NewGraph(nodes.Options{Seed: seed})
	for _, entry := range append([]nodes.Entry{
		{Type: simnode.Type, Config: robot}, {Type: policy.Type}, {Type: guard.Type},
		{Type: replay.Type, Config: store}, {Type: critic.Type, Config: learner},
	}, more...) {
		err = errors.Join(err, graph.Add(entry))
	}
	if err == nil {
		err = errors.Join(graph.Run(ctx), ctx.Err())
	}
	if err != nil || from == "" {
		return h, err
	}
	return readHistory(out)
}

func readHistory(run string) (h history, err error) {
	lines, err := runfolder.ReadMetrics(run)
	if err != nil {
		return h, err
	}
	for _, line := range lines {
		if line.Kind == "eval" {
			h.evaluations = append(h.evaluations, evaluation{line.Steps, line.Values["success_rate"]})
		}
	}
	folder, err := replaylog.Open(run)
	if err != nil {
		return h, err
	}
	h.rate = folder.Header().Spec.Rate
	err = replaylog.FramesOnlyFor(folder, nil).Read(func(step *msgs.Step) error {
		h.takenOver = append(h.takenOver, step.Source == msgs.SourceOperator)
		return nil
	}, nil)
	return h, err
}

// reached returns the steps at the first of two evaluations in a row that meet the goal, since one
// alone may be luck.
func (h history) reached(goal float64) (steps int, ok bool) {
	for i := 1; i < len(h.evaluations); i++ {
		if before := h.evaluations[i-1]; before.success >= goal && h.evaluations[i].success >= goal {
			return before.steps, true
		}
	}
	return 0, false
}

func (h history) minutes(steps int) float64 { return float64(steps) / h.rate / 60 }

// driven counts the operator's steps in a span of the run.
func (h history) driven(from, to int) (steps int) {
	for _, taken := range h.takenOver[max(from, 0):min(to, len(h.takenOver))] {
		if taken {
			steps++
		}
	}
	return steps
}
