package main

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/replay"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
)

const (
	task           = "detour"
	demonstrations = 200
	cloneUpdates   = 6000
	ratedEpisodes  = 200 // episodes of feedback
	scored         = 500 // episodes
	// heldOut is the seed of the scored episodes. No run trains on them, and none picks a policy by a score.
	heldOut = 1000
)

var quiet = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))

// trial is one way to improve a clone.
type trial struct{ method, way string }

// The ways to run a method.
const (
	recorded = "recorded" // from the replay of the clone's episodes
	live     = "live"     // in the critic node, while the robot runs
	shuffled = "shuffled" // as recorded, but with rewards or marks that other steps or episodes earned
	frozen   = "frozen"   // as recorded, but the velocity does not learn: what distilling it gives by itself
)

func (t trial) String() string { return t.method + "-" + t.way }

// byOperator says that the method learns from the operator, and not from the task's reward.
func (t trial) byOperator() bool { return t.method == "sdpo" || t.method == "upo" }

// control is the frozen trial on the same clone.
func (t trial) control() trial {
	if t.byOperator() {
		return trial{"upo", frozen}
	}
	return trial{"ram", frozen}
}

// world returns the task that the trial is played on, and what its operator does.
func (t trial) world() (string, scripted.Rule) {
	switch {
	case t.method == "sdpo":
		return task, corrector
	case t.method == "upo" && t.way == shuffled:
		return task, shuffledRater(pleases)
	case t.method == "upo":
		return task, rater(pleases)
	case t.way == shuffled:
		return shuffledTask(task), scripted.Rule{}
	}
	return task, scripted.Rule{}
}

// bench makes the runs of one seed, in a folder.
type bench struct {
	dir      string
	seed     uint64
	settings map[string]any
}

func (b bench) path(name string) string { return filepath.Join(b.dir, name) }

func finished(run string) bool {
	_, err := os.Stat(filepath.Join(run, runfolder.Curves))
	return err == nil
}

// clone returns the run folder of a clone of the demonstrations, which it makes if need be. A good
// one has seen only those that succeed, and a mediocre one all of them.
func (b bench) clone(ctx context.Context, good bool) (string, error) {
	name, rule := "mediocre", scripted.Rule{}
	if good {
		name, rule = "good", curator
	}
	out, data := b.path(name), b.path(name+"-data")
	if finished(out) {
		return out, nil
	}
	robot := simnode.DefaultConfig()
	robot.Task, robot.Demonstrations, robot.Episodes = task, demonstrations, demonstrations
	if err := b.play(ctx, robot, rule, data); err != nil {
		return "", err
	}
	settings := map[string]any{"hidden": "64,64"}
	return out, b.train(ctx, launch.Training{
		Method:   "bc",
		Data:     []string{data},
		Offline:  new(cloneUpdates),
		Settings: settings,
		Out:      out,
	})
}

// tune improves a clone, and returns the run folder.
func (b bench) tune(ctx context.Context, t trial, clone string) (string, error) {
	out, robot := b.path(t.String()), simnode.DefaultConfig()
	settings := maps.Clone(b.settings)
	if t.way == frozen {
		if finished(out) {
			return out, nil
		}
		settings = map[string]any{"learning_rate": 0.0}
	}
	var rule scripted.Rule
	robot.Task, rule = t.world()
	robot.Robot = "tuned" // so that its episodes are not those of the demonstrations
	if err := os.RemoveAll(out); err != nil {
		return "", err
	}
	if t.way == live {
		learner := critic.DefaultConfig()
		learner.Method, learner.Settings, learner.From, learner.Out = t.method, settings, clone, out
		learner.Threads, learner.EvalEpisodes = 1, 0
		learning := []nodes.Entry{{Type: policy.Type}, {Type: critic.Type, Config: learner}}
		return out, b.play(ctx, robot, rule, filepath.Join(out, runfolder.Replay), learning...)
	}
	actor, data := policy.DefaultConfig(), out+"-data"
	actor.File, robot.Episodes = clone, ratedEpisodes
	if err := b.play(ctx, robot, rule, data, nodes.Entry{Type: policy.Type, Config: actor}); err != nil {
		return "", err
	}
	tuning := launch.Training{Method: t.method, From: clone, Data: []string{data}, Settings: settings, Out: out}
	return out, b.train(ctx, tuning)
}

// play runs the simulator and the operator in lockstep with more nodes, and records to a new folder.
func (b bench) play(
	ctx context.Context, robot simnode.Config, rule scripted.Rule, dir string, more ...nodes.Entry,
) error {
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	store := replay.DefaultConfig()
	store.Dir = dir
	graph := nodes.NewGraph(nodes.Options{Seed: b.seed, Log: quiet, Stdout: io.Discard, Stderr: io.Discard})
	entries := []nodes.Entry{
		{Type: simnode.Type, Config: robot},
		{Type: guard.Type},
		{Type: replay.Type, Config: store},
		scripted.Operator(rule),
	}
	for _, entry := range append(entries, more...) {
		if err := graph.Add(entry); err != nil {
			return err
		}
	}
	if err := graph.Run(ctx); err != nil {
		return err
	}
	return ctx.Err()
}

// train is `stride train`.
func (b bench) train(ctx context.Context, training launch.Training) error {
	if err := os.RemoveAll(training.Out); err != nil {
		return err
	}
	training.Seed, training.Threads = &b.seed, 1
	plan, err := training.Plan()
	if err == nil {
		err = plan.Run(ctx, launch.Options{Log: quiet, Stdout: io.Discard, Stderr: io.Discard})
	}
	if err != nil {
		return err
	}
	return ctx.Err()
}

// score plays a policy or a mixture on fresh episodes, with no operator.
func score(
	ctx context.Context, task string, files player.Files, dials map[string]float64, episodes int,
) (sim.Score, error) {
	mixture := policies.Steering{Steps: policies.DefaultMixSteps, MaxStray: policies.DefaultMaxStray, Dials: dials}
	if err := files.Load(&mixture); err != nil {
		return sim.Score{}, err
	}
	env, err := openTask(task)
	if err != nil {
		return sim.Score{}, err
	}
	defer env.Close()
	p, err := player.NewSteered(mixture, env.Spec(), policies.ActorOptions{})
	if err != nil {
		return sim.Score{}, err
	}
	defer p.Close()
	recording := sim.Recording{Act: p.Episodic(), Episodes: episodes, Seed: heldOut}
	return sim.Record(ctx, env, recording, func(*msgs.Step) error { return nil })
}
