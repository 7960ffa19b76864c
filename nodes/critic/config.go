// Package critic is the learner node. It pretrains on what replay holds, goes on learning as the
// robot runs, publishes numbered weights, and keeps the run folder.
package critic

import (
	"time"

	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies/methods"
)

// Type is the critic node.
var Type = nodes.NewType("critic", "trains the critics and the actor, and publishes weights", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Default, as Offline, Steps or EvalEpisodes, leaves the number to the method or the task.
const Default = -1

// Config is the critic node's config.
type Config struct {
	Method string `toml:"method"`
	// Settings override the method's defaults.
	Settings map[string]any `toml:"settings"`
	// Offline is the number of updates before any interaction, and Steps the environment steps after.
	Offline int `toml:"offline"`
	Steps   int `toml:"steps"`
	// From is a policy file to start from, or a run folder for its best policy.
	From string `toml:"from"`
	// Distill trains a one-step student too, which is published, scored and saved in place of the
	// method's own policy.
	Distill bool `toml:"distill"`

	// Out is the run folder. With none, nothing is kept.
	Out string `toml:"out"`
	// Resume carries on the run in Out. Without it, a folder that holds a run is refused.
	Resume          bool          `toml:"resume"`
	CheckpointEvery time.Duration `toml:"checkpoint_every"`

	// EvalTask is the task to evaluate on: by default the robot's, if it is a simulator.
	EvalTask string `toml:"eval_task"`
	// EvalEvery is the environment steps between evaluations. 0 is a tenth of Steps.
	EvalEvery int `toml:"eval_every"`
	// EvalEpisodes is by default 100 for a task with successes and 10 otherwise. 0 never evaluates.
	EvalEpisodes int `toml:"eval_episodes"`

	Device string `toml:"device"`
	// Threads is how many threads an update uses. 0 is one for each core, less one in real time.
	Threads int `toml:"threads"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{Offline: Default, Steps: Default, EvalEpisodes: Default, CheckpointEvery: 30 * time.Second, Device: "cpu"}
}

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	if c.Method == "" {
		return tomlfile.KeyErrorf("method", "it needs a method; `stride methods` lists them")
	}
	if _, err := methods.Lookup(c.Method); err != nil {
		return &tomlfile.KeyError{Key: "method", Err: err}
	}
	plan, err := methods.PlanFor(c.Method, c.Settings)
	if err != nil {
		return &tomlfile.KeyError{Key: "settings", Err: err}
	}
	if plan.NeedsPolicy && c.From == "" {
		return tomlfile.KeyErrorf("method", "%s tunes a policy, so it needs one to start from: set from, to a clone that bc has made", c.Method)
	}
	for key, count := range map[string]int{"offline": c.Offline, "steps": c.Steps, "eval_episodes": c.EvalEpisodes} {
		if count < Default {
			return tomlfile.KeyErrorf(key, "%s must be 0 or more, or -1 for the default, not %d", key, count)
		}
	}
	switch {
	case c.EvalEvery < 0:
		return tomlfile.KeyErrorf("eval_every", "eval_every must be 0 or more, not %d", c.EvalEvery)
	case c.Threads < 0 || c.Threads > 1024:
		return tomlfile.KeyErrorf("threads", "threads must be from 0 to 1024, not %d", c.Threads)
	case c.CheckpointEvery <= 0:
		return tomlfile.KeyErrorf("checkpoint_every", "checkpoint_every must be above 0, not %v", c.CheckpointEvery)
	case c.Resume && c.Out == "":
		return tomlfile.KeyErrorf("resume", "resume needs out, the folder of the run")
	}
	return nil
}

// Envs is how many environments the config's method wants stepped together. For a config that is
// not valid it is 1.
func Envs(c Config) int {
	plan, _ := methods.PlanFor(c.Method, c.Settings)
	return max(plan.Envs, 1)
}
