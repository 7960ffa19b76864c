// Package critic is the learner node. It pretrains on what replay holds, goes on learning as the
// robot runs, publishes numbered weights, and keeps the run folder. It has its name even for a
// method with no critic.
package critic

import (
	"maps"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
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
	// one of those that 'stride methods' lists
	Method string `toml:"method"`
	// keys of the method, as 'stride methods NAME' lists them
	Settings map[string]any `toml:"settings"`
	// updates before any interaction; -1 is the method's number, or 0 without data
	Offline int `toml:"offline" min:"-1"`
	// environment steps, after which the graph ends; -1 is the method's number, or 0 without a robot
	Steps int `toml:"steps" min:"-1"`
	// a policy to start from, or a run folder for its best; it also replaces the warm-up's random actions
	From string `toml:"from" path:"input"`
	// train a one-step student too, which is published, scored and saved in place of the method's policy
	Distill bool `toml:"distill"`
	// accept a policy whose actions lie far from the robot's limits
	AnyRange bool `toml:"any_range"`

	// the run folder; without it, nothing is kept
	Out string `toml:"out" path:"output"`
	// carry on the run in out
	Resume bool `toml:"resume"`
	// resume despite a changed reward, other data or lost replay
	AcceptChanges bool `toml:"accept_changes"`
	// the time between checkpoints; it also makes one at each evaluation, and at Ctrl-C
	CheckpointEvery time.Duration `toml:"checkpoint_every" above:"0"`

	// the task to evaluate on; by default the simulator's
	EvalTask string `toml:"eval_task" path:"name-or-file"`
	// steps between evaluations; 0 is a tenth of steps
	EvalEvery int `toml:"eval_every" min:"0"`
	// episodes of an evaluation; -1 is 100 if the task has successes, else 10, within a fifth of the run's time; 0
	// never evaluates
	EvalEpisodes int `toml:"eval_episodes" min:"-1"`
	// with no task to evaluate on, the share of the demonstrations that pretraining leaves for validation
	HoldOut float64 `toml:"hold_out" min:"0" below:"1"`

	// where it learns: cpu, xla:cpu or xla:cuda
	Device string `toml:"device"`
	// threads of an update; 0 is every core, less one in real time
	Threads int `toml:"threads" min:"0" max:"1024"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{
		Offline:         Default,
		Steps:           Default,
		CheckpointEvery: 30 * time.Second,
		EvalEpisodes:    Default,
		HoldOut:         0.1,
		Device:          "cpu",
	}
}

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	if c.Method == "" {
		return tomlfile.KeyErrorf("method", "it needs a method; `stride methods` lists them")
	}
	if _, err := methods.Lookup(c.Method); err != nil {
		return &tomlfile.KeyError{Key: "method", Err: err}
	}
	plan, err := c.Plan()
	if err != nil {
		return &tomlfile.KeyError{Key: "settings", Err: err}
	}
	if plan.NeedsPolicy && c.From == "" {
		return tomlfile.KeyErrorf("method",
			"%s tunes a policy, so it needs one to start from: set from, to a clone that bc has made", c.Method)
	}
	if c.Resume && c.Out == "" {
		return tomlfile.KeyErrorf("resume", "resume needs out, the folder of the run")
	}
	return tomlfile.Check(c)
}

// Plan says what the config's method asks of a graph, such as how many environments to step together.
// It is made before any data or parent policy has been read.
func (c Config) Plan() (methods.Plan, error) { return methods.PlanFor(c.Method, c.Settings) }

// forEnvs fits an on-policy method's rollouts to the robot's environments, unless the settings give their number.
func (c Config) forEnvs(envs int) Config {
	const key = "envs"
	plan, err := c.Plan()
	if err != nil || plan.Rollout == 0 || c.Settings[key] != nil {
		return c
	}
	// The key is set even to its default, which may yet follow the Spec. But a user's own method may lack it.
	fitted := c
	fitted.Settings = map[string]any{key: max(envs, 1)}
	maps.Copy(fitted.Settings, c.Settings)
	if _, err := fitted.Plan(); err != nil && plan.Envs == max(envs, 1) {
		return c
	}
	return fitted
}

// Envs is how many environments the config's method wants stepped together. For a config that is
// not valid it is 1.
//
// Deprecated: Use Config.Plan.
func Envs(c Config) int {
	plan, _ := c.Plan()
	return max(plan.Envs, 1)
}
