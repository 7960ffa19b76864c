package launch

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies/methods"
)

// Training describes the graph of `stride train`: sim, policy, guard, replay and critic in
// lockstep, or without a task only the last two. What is nil or empty takes its default.
type Training struct {
	Method string
	// Settings override the method's keys. Values may be text, as from a command line.
	Settings map[string]any
	Task     string
	// Calibration is a calibration file, whose responses the task's drives are given.
	Calibration string
	// Data lists data sets to learn from, and Demos is how many scripted demonstrations to record first.
	Data  []string
	Demos int
	// Where takes only the episodes of Data for which a condition holds.
	Where string
	// From is a policy file to fine-tune.
	From string
	// Distill trains a one-step student too, which acts in place of the method's own policy.
	Distill bool
	// AnyRange accepts data, or a policy to start from, whose actions lie far from the task's limits.
	AnyRange bool
	// Offline counts updates before any interaction, and Steps environment steps.
	Offline, Steps *int
	Seed           *uint64
	Envs           int

	EvalEvery, EvalEpisodes *int
	Device                  string
	Threads                 int

	// Out is the run folder.
	Out string
	// Resume carries on the run in Out, as its own launch file describes it. Steps, evaluation, the
	// device and threads may change; files and data may have moved; anything else that is given must
	// be as it was.
	Resume bool
	// AcceptChanges resumes although the reward or the data has changed, or replay is lost.
	AcceptChanges bool
}

// choice is a field of a Training, as a key of a node.
type choice struct {
	flag, node, key string
	value           any
	mayChange       bool
}

// choices lists what was given.
func (t Training) choices() []choice {
	var given []choice
	for _, c := range []choice{
		{"method", "critic", "method", t.Method, false},
		{"task", "sim", "task", t.Task, false},
		{"calibration", "sim", "calibration", t.Calibration, false},
		{"data", "replay", "data", t.Data, false},
		{"where", "replay", "where", t.Where, false},
		{"demos", "sim", "demonstrations", t.Demos, false},
		{"from", "critic", "from", t.From, false},
		{"distill", "critic", "distill", t.Distill, false},
		{"any-range", "critic", "any_range", t.AnyRange, true},
		{"any-range", "replay", "any_range", t.AnyRange, true},
		{"accept-changes", "critic", "accept_changes", t.AcceptChanges, true},
		{"offline", "critic", "offline", t.Offline, false},
		{"steps", "critic", "steps", t.Steps, true},
		{"envs", "sim", "envs", t.Envs, false},
		{"eval-every", "critic", "eval_every", t.EvalEvery, true},
		{"eval-episodes", "critic", "eval_episodes", t.EvalEpisodes, true},
		{"device", "critic", "device", t.Device, true},
		{"device", "policy", "device", t.Device, true},
		{"threads", "critic", "threads", t.Threads, true},
		{"threads", "sim", "threads", t.Threads, true},
	} {
		if v := reflect.ValueOf(c.value); !v.IsZero() {
			c.value = reflect.Indirect(v).Interface()
			given = append(given, c)
		}
	}
	return given
}

// Plan returns the training's graph.
func (t Training) Plan() (*Plan, error) {
	if t.Out == "" {
		return nil, inputerr.Errorf("training needs a run folder: give --out")
	}
	for _, c := range t.choices() {
		if count, isCount := c.value.(int); isCount && count < 0 {
			return nil, inputerr.Errorf("--%s must be 0 or more, not %d", c.flag, count)
		}
	}
	saved := filepath.Join(t.Out, runfolder.Launch)
	_, err := os.Stat(saved)
	switch {
	case t.Resume && !errors.Is(err, fs.ErrNotExist):
		return t.resumed(saved)
	case t.Resume && t.Method == "":
		return nil, inputerr.Errorf("cannot resume %s: there is no %s; "+
			"if the run was killed as it began, start it again with its flags", t.Out, saved)
	case t.Method == "":
		return nil, inputerr.Errorf("training needs --method; `stride methods` lists them")
	}
	return t.fresh()
}

func (t Training) fresh() (*Plan, error) {
	wants, err := planOn(t.Task, t.Method, t.Settings)
	if err != nil {
		return nil, err
	}
	kinds := []string{"sim", "policy", "guard", "replay", "critic"}
	if t.Task == "" {
		kinds = kinds[3:]
		switch {
		case t.Demos > 0 || t.Envs > 0 || t.Steps != nil && *t.Steps > 0:
			return nil, inputerr.Errorf("--steps, --demos and --envs need a --task; `stride tasks` lists them")
		case t.Calibration != "":
			return nil, inputerr.Errorf("--calibration needs a --task, whose drives it changes")
		case len(t.Data) == 0:
			return nil, inputerr.Errorf("there is nothing to learn from: give --task, --data, or both")
		}
	}
	if wants.NeedsPolicy && t.From == "" {
		return nil, inputerr.Errorf("%s tunes a policy: give --from, such as a clone that bc has made", t.Method)
	}
	if wants.Batch.Feedback != msgs.FeedbackNone {
		if len(t.Data) == 0 || t.Steps != nil && *t.Steps > 0 {
			return nil, inputerr.Errorf("%s learns from an operator, and this graph has none: "+
				"give recorded --data and no --steps, or run it live from a launch file", t.Method)
		}
		t.Steps = new(0) // a task only scores the policy
	}
	if wants.NeedsData && len(t.Data) == 0 && t.Demos == 0 && t.From == "" && !t.Resume {
		return nil, inputerr.Errorf(
			"%s starts from demonstrations: give --data, --demos or --from, or pick an online method", t.Method)
	}
	configs := map[string]map[string]any{
		"sim": {"envs": max(wants.Envs, 1)}, "policy": {}, "guard": {},
		"replay": {"dir": filepath.Join(t.Out, runfolder.Replay)},
		"critic": {"out": t.Out, "resume": t.Resume, "settings": t.Settings},
	}
	if every := t.recordEvery(wants); every > 1 {
		configs["replay"]["record_every"] = every
	}
	for _, c := range t.choices() {
		configs[c.node][c.key] = c.value
	}
	plan := new(Plan)
	if t.Seed != nil {
		plan.seed = *t.Seed
	}
	for _, name := range kinds {
		kind, err := nodes.Lookup(name)
		if err != nil {
			return nil, err
		}
		n := &node{member: member{Name: name}, Type: name, kind: kind, config: kind.NewConfig()}
		if err := tomlfile.Apply(configs[name], n.config); err != nil {
			return nil, err
		}
		plan.nodes = append(plan.nodes, n)
	}
	return plan, nil
}

// recordEvery keeps the folder of an on-policy run to about a million steps, since it never learns from them again.
func (t Training) recordEvery(wants methods.Plan) int {
	const recorded = 1_000_000
	if wants.Rollout == 0 {
		return 1
	}
	return (*cmp.Or(t.Steps, &wants.Steps) + recorded - 1) / recorded
}

// resumed loads the run's own launch file, and holds the flags against it.
func (t Training) resumed(saved string) (*Plan, error) {
	plan, err := Load(saved, map[string]string{"out": t.Out, "resume": "true"})
	if err != nil {
		return nil, err
	}
	var conflicts []error
	compare := func(flag string, was, given any) {
		if !sameChoice(was, given) {
			conflicts = append(conflicts, inputerr.Errorf(
				"--%s%s conflicts with the run in %s, which has %s; leave it out, or start a new run",
				flag, text(given), t.Out, spellChoice(was)))
		}
	}
	if t.Seed != nil {
		compare("seed ", plan.seed, *t.Seed)
	}
	for _, c := range t.choices() {
		switch n := plan.only(c.node); {
		case n != nil && c.mayChange:
			conflicts = append(conflicts, n.override(c.key, c.value, place{}))
		case n != nil && plan.mayMove(n, c):
			given := func(s standIn) bool { return s.key == n.fullName()+"/"+c.key }
			plan.standIns = slices.DeleteFunc(plan.standIns, given)
			conflicts = append(conflicts, n.override(c.key, c.value, place{}))
		case n != nil:
			compare(c.flag+" ", tomlfile.Values(n.config)[c.key], c.value)
		case !c.mayChange:
			compare(c.flag+" ", nil, c.value)
		}
	}
	if learner := plan.only("critic"); learner != nil {
		settings, _ := tomlfile.Values(learner.config)["settings"].(map[string]any)
		for _, key := range sortedKeys(t.Settings) {
			compare("set "+key+"=", settings[key], t.Settings[key])
		}
	}
	if err := errors.Join(conflicts...); err != nil {
		return nil, err
	}
	return plan, nil
}

// mayMove says that a choice gives a new place for the file or the data that a run began with.
func (p *Plan) mayMove(n *node, c choice) bool {
	if !p.movable[n.fullName()+"/"+c.key] {
		return false
	}
	if paths, isList := c.value.([]string); isList {
		was, _ := tomlfile.Values(n.config)[c.key].([]any)
		return len(paths) == len(was)
	}
	return !isMissing(text(c.value))
}

// sameChoice compares two values item by item, as text or as paths.
func sameChoice(was, given any) bool {
	old, items := strings.Split(text(was), ","), strings.Split(text(given), ",")
	if was == nil || len(old) != len(items) {
		return false
	}
	for i, item := range items {
		if absolute(strings.TrimSpace(item)) != absolute(strings.TrimSpace(old[i])) {
			return false
		}
	}
	return true
}

func spellChoice(value any) string {
	if value == nil || text(value) == "" {
		return "none"
	}
	return text(value)
}
