//go:build xla

package launch_test

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim/tasks"
)

func needXLA(t *testing.T) {
	t.Helper()
	if _, err := nn.OpenDevice("xla:cpu", 0); err != nil {
		testpeer.Missing(t, "%v", err)
	}
}

func TestXLATrainingLearnsAPolicyThatRunsOnTheCPU(t *testing.T) {
	t.Parallel()
	needXLA(t)
	out := filepath.Join(t.TempDir(), "run")
	plan, err := launch.Training{
		Method: "sac", Task: "pendulum", Device: "xla:cpu", Steps: new(5000), EvalEpisodes: new(0), Out: out,
		Settings: map[string]any{"hidden": "32,32", "batch": 64, "learning_rate": 0.003, "updates_per_step": 2},
	}.Plan()
	if err == nil {
		err = plan.Run(t.Context(), launch.Options{})
	}
	if err != nil {
		t.Fatal(err)
	}

	policy, err := policies.Load(filepath.Join(out, runfolder.Last))
	if err != nil {
		t.Fatal(err)
	}
	if got := policy.Provenance.Updates; got != 2*(5000-1000) {
		t.Errorf("%d updates", got)
	}
	task, _ := tasks.Open("pendulum")
	env, err := task.New()
	if err != nil {
		t.Fatal(err)
	}
	defer env.Close()
	score, err := player.Evaluate(t.Context(), policy, env, policies.ActorOptions{}, 20, 0)
	t.Logf("return %.0f", score.ReturnMean)
	if err != nil || !(score.ReturnMean > -400) { // random actions get about -1200
		t.Errorf("it has not learnt: %v", err)
	}
}

// weightsWatcher ends a launch once the robot has executed actions of so many different weights.
type weightsWatcher struct {
	Until int `toml:"until"`
}

func init() {
	nodes.Register(nodes.NewType("weights-watcher", "", weightsWatcher{}, func(
		s *nodes.Setup, c weightsWatcher,
	) (nodes.Node, error) {
		seen := map[uint64]bool{}
		nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, func(step *msgs.Step) error {
			if step.Source == msgs.SourcePolicy {
				seen[step.Weights] = true
			}
			if len(seen) >= c.Until {
				return nodes.ErrFinished
			}
			return nil
		})
		return nodes.Passive{}, nil
	}))
}

func TestXLASwapsWeightsInRealTime(t *testing.T) {
	t.Parallel()
	needXLA(t)
	file := filepath.Join(t.TempDir(), "realtime.toml")
	const text = `version = 1
clock = "realtime"
device = "xla:cpu"
node = [
  { type = "sim", task = "pendulum", rate = 100, priority = false, command_timeout = "1m" },
  { type = "policy" },
  { type = "guard", observation_timeout = "1m", action_timeout = "1m" },
  { type = "replay", dir = "$(dirname)/replay" },
  { type = "critic", method = "sac", steps = 1000000, eval_episodes = 0, ` +
		`settings = { hidden = [8], batch = 8, warmup = 10, publish_every = 5 } },
  { type = "weights-watcher", until = 5 },
]
`
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	plan, err := launch.Load(file, nil)
	if err == nil {
		err = plan.Run(ctx, launch.Options{})
	}
	if err != nil || ctx.Err() != nil {
		t.Fatalf("the weights were not swapped: %v, %v", err, ctx.Err())
	}
}
