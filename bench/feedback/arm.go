package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/policy"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

const (
	armTask = "arm-insert"
	// So few demonstrations give a clone that fails about half the time.
	armDemonstrations = 10
	armEpisodes       = 100 // of feedback
	armScored         = 200
)

// The recordings of the clone on the arm.
const (
	takeovers       = "takeovers"        // in which the operator takes over when the peg stops getting nearer
	rated           = "rated"            // marked good where they succeed, and bad otherwise
	successes       = "successes"        // the same, less the failures
	shuffledRewards = "shuffled-rewards" // with the rewards that other steps earned
	shuffledMarks   = "shuffled-marks"
)

// armTrials has each method after its rival, which goes on cloning the demonstrations and the same feedback.
var armTrials = []trial{
	{"bc", takeovers}, {"sdpo", takeovers},
	{"bc", successes}, {"upo", rated}, {"awm", rated}, {"ram", rated},
	{"upo", shuffledMarks}, {"awm", shuffledRewards}, {"ram", shuffledRewards},
}

// arm prints the success of a clone, of each trial, and of the middle of each dial. Finished runs are used again.
func (b bench) arm(ctx context.Context, chosen []trial) error {
	clone := b.path("clone")
	if !finished(clone) {
		training := launch.Training{Method: "bc", Task: armTask, Demos: armDemonstrations, Out: clone}
		if err := b.train(ctx, training); err != nil {
			return err
		}
	}
	if err := b.report(ctx, "the clone", player.Files{Policy: last(clone)}, nil); err != nil {
		return err
	}
	for _, t := range chosen {
		if err := b.tuneArm(ctx, t, clone); err != nil {
			return fmt.Errorf("%v: %w", t, err)
		}
		if err := b.report(ctx, "`"+t.String()+"`", player.Files{Policy: last(b.path(t.String()))}, nil); err != nil {
			return err
		}
	}
	corrected, rewarded := b.path("sdpo-"+takeovers), b.path("ram-"+rated)
	if !finished(corrected) || !finished(rewarded) {
		return nil
	}
	eased := player.Files{Policy: last(corrected), Reference: last(clone)}
	blended := player.Files{Blend: map[string]string{"sdpo": last(corrected), "ram": last(rewarded)}}
	return errors.Join(
		b.report(ctx, "halfway from the clone to `sdpo`", eased, map[string]float64{"deradiff": 0.5}),
		b.report(ctx, "`sdpo` and `ram`, blended evenly", blended, nil),
	)
}

func last(run string) string { return filepath.Join(run, runfolder.Last) }

func (b bench) tuneArm(ctx context.Context, t trial, clone string) error {
	out, data := b.path(t.String()), b.path(t.way+"-data")
	if finished(out) {
		return nil
	}
	if err := b.recordArm(ctx, t.way, clone, data); err != nil {
		return err
	}
	training := launch.Training{Method: t.method, From: clone, Data: []string{data}, Settings: b.settings, Out: out}
	if t.method == "bc" {
		training.Data, training.Settings = append(training.Data, filepath.Join(clone, runfolder.Replay)), nil
	}
	return b.train(ctx, training)
}

func (b bench) recordArm(ctx context.Context, way, clone, dir string) error {
	robot, actor := simnode.DefaultConfig(), policy.DefaultConfig()
	robot.Task, robot.Robot, robot.Episodes, actor.File = armTask, "tuned", armEpisodes, last(clone)
	succeeded := func(episode []msgs.Step) bool { return episode[len(episode)-1].Success }
	var rule scripted.Rule
	switch way {
	case takeovers:
		task, err := tasks.Open(armTask)
		if err != nil {
			return err
		}
		supervisor, err := scripted.NewSupervisor(task, b.seed)
		if err != nil {
			return err
		}
		defer supervisor.Close()
		rule = supervisor.Rule()
	case rated:
		rule = rater(succeeded)
	case successes:
		rule = curator
	case shuffledMarks:
		rule = shuffledRater(succeeded)
	case shuffledRewards:
		robot.Task = shuffledTask(armTask)
	}
	return b.play(ctx, robot, rule, dir, nodes.Entry{Type: policy.Type, Config: actor})
}

func (b bench) report(ctx context.Context, name string, files player.Files, dials map[string]float64) error {
	result, err := score(ctx, armTask, files, dials, armScored)
	if err == nil {
		fmt.Printf("| %d | %s | %.1f |\n", b.seed, name, success(result))
	}
	return err
}
