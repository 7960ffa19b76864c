package critic_test

import (
	"bytes"
	"context"
	"errors"
	"image/png"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/replay"
	"github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim/tasks"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// job is a very small training run.
type job struct {
	nodes.Options
	sim    sim.Config
	critic critic.Config
	data   []string
	stdout Log
	steps  Recorder[msgs.Step]
	more   []nodes.Entry
}

func newJob(t testing.TB, task, method string) *job {
	j := &job{sim: sim.DefaultConfig(), critic: critic.DefaultConfig()}
	j.sim.Task, j.sim.Priority, j.Stdout = task, false, &j.stdout
	c := &j.critic
	c.Method, c.Out, c.Threads = method, filepath.Join(t.TempDir(), "run"), 1
	c.Steps, c.EvalEvery, c.EvalEpisodes = 90, 30, 1
	c.Settings = map[string]any{
		"hidden":           "8",
		"batch":            "8",
		"warmup":           "20",
		"publish_every":    "10",
		"updates_per_step": "0.5",
	}
	return j
}

func fineTuning(t *testing.T) *job {
	j := newJob(t, "detour", "fql")
	j.sim.Demonstrations, j.critic.Offline = 2, 20
	return j
}

func (j *job) entries() []nodes.Entry {
	store, patient := replay.DefaultConfig(), guard.DefaultConfig()
	store.Dir, store.Data = j.path(runfolder.Replay), j.data
	patient.ActionTimeout, patient.ObservationTimeout = Patience, Patience
	// The critic comes first, to show that it sees every step whatever the order.
	entries := []nodes.Entry{{Type: critic.Type, Config: j.critic}, {Type: replay.Type, Config: store}}
	if j.sim.Task == "" {
		return entries
	}
	return slices.Concat(entries, j.more, []nodes.Entry{
		{Type: sim.Type, Config: j.sim}, {Type: policy.Type}, {Type: guard.Type, Config: patient},
		Node("recorder", func(s *nodes.Setup) { nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, j.steps.Add) }),
	})
}

func (j *job) try(ctx context.Context) error {
	g := nodes.NewGraph(j.Options)
	for _, entry := range j.entries() {
		if err := g.Add(entry); err != nil {
			return err
		}
	}
	return g.Run(ctx)
}

func (j *job) run(t *testing.T) *job {
	t.Helper()
	if err := j.try(t.Context()); err != nil {
		t.Fatal(err)
	}
	return j
}

func (j *job) path(name string) string { return filepath.Join(j.critic.Out, name) }

func (j *job) policy(t *testing.T, name string) *policies.Policy {
	t.Helper()
	p, err := policies.Load(j.path(name))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// files returns the run's policies and replay. Its other files hold wall times.
func (j *job) files(t *testing.T) map[string][]byte {
	files, folder := map[string][]byte{}, os.DirFS(j.critic.Out)
	for _, pattern := range []string{"*.safetensors", "replay/*.mcap"} {
		names, _ := fs.Glob(folder, pattern)
		if len(names) == 0 {
			t.Fatalf("the run has no %s", pattern)
		}
		for _, name := range names {
			files[name], _ = fs.ReadFile(folder, name)
		}
	}
	return files
}

func (j *job) sources() map[msgs.Source]int {
	counts := map[msgs.Source]int{}
	for _, step := range j.steps.All() {
		counts[step.Source]++
	}
	return counts
}

func TestDemonstratePretrainAndFineTune(t *testing.T) {
	j := fineTuning(t)
	j.Launch = []byte("# resolved\n")
	j.run(t)
	if s := j.sources(); len(s) != 2 || s[msgs.SourceScripted] == 0 || s[msgs.SourcePolicy] != 90 {
		t.Errorf("steps by source: %v", s)
	}
	pretrained, last := j.policy(t, runfolder.Pretrained).Provenance, j.policy(t, runfolder.Last).Provenance
	pretrainedWrong := pretrained.Updates != 20 || pretrained.Steps != 0
	if pretrainedWrong || last.Updates != 20+45 || last.Steps != 90 || last.Task != "detour" {
		t.Errorf("pretrained is %+v, and last %+v", pretrained, last)
	}
	for _, want := range []string{
		"fql finished after 65 updates and 90 steps",
		"demonstrations",
		"pretrained",
		"best",
		"last",
		j.path(runfolder.Best),
	} {
		if !strings.Contains(j.stdout.String(), want) {
			t.Errorf("the summary lacks %q:\n%s", want, &j.stdout)
		}
	}
	picture, _ := os.ReadFile(j.path(runfolder.Curves))
	if _, err := png.DecodeConfig(bytes.NewReader(picture)); err != nil {
		t.Errorf("the curves: %v", err)
	}
	if launch, _ := os.ReadFile(j.path(runfolder.Launch)); !bytes.Equal(launch, j.Launch) {
		t.Errorf("the launch file is %q", launch)
	}

	same, other := fineTuning(t).run(t), fineTuning(t)
	if !maps.EqualFunc(j.files(t), same.files(t), bytes.Equal) {
		t.Error("the same seed gave other bytes")
	}
	other.Seed = 1
	for name, data := range other.run(t).files(t) {
		if bytes.Equal(data, j.files(t)[name]) {
			t.Errorf("another seed gave the same %s", name)
		}
	}
}

// With several threads, updates run beside the simulator and evaluations beside the updates.
func TestThreadsDoNotChangeARun(t *testing.T) {
	run := func(threads int, checkpointEvery time.Duration) (map[string][]byte, []msgs.Metrics) {
		j := fineTuning(t)
		j.sim.Envs, j.critic.Threads, j.critic.CheckpointEvery = 3, threads, checkpointEvery
		j.critic.Steps, j.critic.EvalEpisodes, j.critic.Settings["updates_per_step"] = 150, 4, "4"
		lines, err := runfolder.ReadMetrics(j.run(t).critic.Out)
		if updates := j.policy(t, runfolder.Last).Provenance.Updates; err != nil || updates != 20+4*150 {
			t.Fatalf("%d threads made %d updates: %v", threads, updates, err)
		}
		for i := range lines {
			lines[i].Seconds = 0
		}
		return j.files(t), lines
	}
	want, wantLines := run(1, time.Hour)
	for _, every := range []time.Duration{time.Hour, 5 * time.Millisecond} {
		if got, lines := run(3, every); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(lines, wantLines) {
			t.Errorf("three threads, with checkpoints every %v, leave other files or metrics than one", every)
		}
	}
}

func TestTheBestScoreIsKept(t *testing.T) {
	j := newJob(t, "pendulum", "sac")
	j.critic.EvalEvery, j.critic.Settings["learning_rate"] = 10, "0.05"
	j.run(t)
	if s := j.sources(); s[msgs.SourceRandom] != 20 || s[msgs.SourcePolicy] != 70 {
		t.Errorf("steps by source: %v", s)
	}
	lines, err := runfolder.ReadMetrics(j.critic.Out)
	if err != nil {
		t.Fatal(err)
	}
	scores := slices.DeleteFunc(lines, func(m msgs.Metrics) bool { return m.Kind != "eval" })
	best := scores[0]
	for _, score := range scores {
		if score.Values["return_mean"] >= best.Values["return_mean"] {
			best = score
		}
	}
	if kept := j.policy(t, runfolder.Best).Provenance.Updates; len(scores) != 8 || kept != best.Updates {
		t.Errorf("it kept update %d, of %v", kept, scores)
	}
}

// interruptAt is a Ctrl-C that comes on a known step.
func interruptAt(step int, cancel context.CancelFunc) nodes.Entry {
	return Node("interrupt", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.ProgressTopic, nodes.Queued, func(p *msgs.Progress) error {
			if p.Steps == step {
				cancel()
				<-s.Context().Done()
				return context.Canceled // this waits until the other nodes have been told too
			}
			return nil
		})
	})
}

func TestResume(t *testing.T) {
	first := fineTuning(t)
	ctx, cancel := context.WithCancel(t.Context())
	first.more = []nodes.Entry{interruptAt(44, cancel)}
	if err := first.try(ctx); err != nil || first.policy(t, runfolder.Last).Provenance.Steps != 44 {
		t.Fatalf("got error %v, and\n%s", err, &first.stdout)
	}
	before := first.files(t)

	second := fineTuning(t)
	second.critic.Out = first.critic.Out
	err := second.try(t.Context())
	if WantError(t, err, "already holds a run"); !inputerr.Is(err) {
		t.Error("that is not marked as bad input")
	}
	second.critic.Resume, second.critic.Method = true, "fmq"
	WantError(t, second.try(t.Context()), "it was started with fql")
	if !maps.EqualFunc(before, first.files(t), bytes.Equal) {
		t.Error("a refused run changed the folder")
	}

	second.critic.Method = "fql"
	second.run(t)
	s, start := second.sources(), second.steps.All()[0]
	if len(s) != 1 || s[msgs.SourcePolicy] != 46 || start.Episode != first.steps.Last().Episode+1 {
		t.Errorf("it went on from episode %d with %+v, and steps by source %v", first.steps.Last().Episode, start, s)
	}
	if last := second.policy(t, runfolder.Last).Provenance; last.Updates != 65 || last.Steps != 90 {
		t.Errorf("it ended with %+v", last)
	}
	for name, data := range before {
		if name != runfolder.Best && name != runfolder.Last && !bytes.HasPrefix(second.files(t)[name], data) {
			t.Errorf("resuming rewrote %s", name)
		}
	}
}

func TestOfflineThenFromThatPolicy(t *testing.T) {
	offline := newJob(t, "", "fql")
	offline.critic.Offline, offline.critic.Steps = 10, critic.Default
	WantError(t, offline.try(t.Context()), "nothing to learn from")

	offline.data, offline.critic.Resume = []string{fineTuning(t).run(t).path(runfolder.Replay)}, true
	parent := offline.run(t).policy(t, runfolder.Best)
	if parent.Provenance.Updates != 10 || parent.ID() != offline.policy(t, runfolder.Pretrained).ID() {
		t.Errorf("offline training gave %+v", parent.Provenance)
	}

	tuned := newJob(t, "detour", "fql")
	WantError(t, tuned.try(t.Context()), "fql starts from demonstrations")
	tuned.critic.From, tuned.critic.Resume = offline.path(runfolder.Best), true
	got := tuned.run(t).policy(t, runfolder.Last).Provenance.Parent
	if got != parent.ID() || tuned.sources()[msgs.SourcePolicy] != 90 {
		t.Errorf("its parent is %q, and its steps by source %v", got, tuned.sources())
	}
}

func TestARefusedStartLeavesTheFolderFree(t *testing.T) {
	task, _ := tasks.Open("pendulum")
	env, _ := task.New()
	hardware := Node("hardware", func(s *nodes.Setup) {
		nodes.Advertise(s, nodes.ObservationTopic)
		nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Name: "arm", Spec: env.Spec(), Rows: 1})
	})
	unopened := nodes.NewType("unopened", "", struct{}{}, func(*nodes.Setup, struct{}) (nodes.Node, error) {
		return portTaken{}, nil
	})
	shutDown := func(context.Context, error) nodes.Decision { return nodes.Shutdown } // as in a launch file
	for _, c := range []struct {
		refuser nodes.Entry
		cause   string
	}{
		{nodes.Entry{Type: policy.Type}, "random_warmup = true"},
		{nodes.Entry{Type: policy.Type, Supervise: shutDown}, "random_warmup = true"},
		{nodes.Entry{Type: unopened}, "the port is taken"},
	} {
		for _, first := range []bool{true, false} {
			j := newJob(t, "", "sac")
			j.RealTime, j.Launch = true, []byte("# resolved\n")
			entries := append(j.entries(), hardware, c.refuser)
			if first {
				slices.Reverse(entries)
			}
			WantError(t, Build(t, j.Options, entries...).Run(t.Context()), c.cause)
			if err := runfolder.Check(j.critic.Out, false); err != nil || j.stdout.String() != "" {
				t.Errorf("after %q: %v\n%s", c.cause, err, &j.stdout)
			}
		}
	}

	j := newJob(t, "", "sac")
	j.RealTime = true
	var published Recorder[msgs.Weights]
	watcher := Node("watcher", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.WeightsTopic, nodes.Inline, published.Add)
	})
	g := Start(t, j.Options, append(j.entries(), hardware, watcher)...)
	Until(t, "it asks for a warm-up", func() bool { return len(published.All()) > 0 })
	if err := g.Stop(); err != nil {
		t.Fatal(err)
	}
	WantError(t, runfolder.Check(j.critic.Out, false), runfolder.Checkpoint) // an interrupted run can be resumed
}

type portTaken struct{ nodes.Passive }

func (portTaken) Open(context.Context) error { return errors.New("the port is taken") }

func TestDivergenceKeepsTheLastGoodPolicy(t *testing.T) {
	j := newJob(t, "pendulum", "sac")
	j.critic.Settings["learning_rate"], j.critic.Settings["publish_every"] = "1e30", "1"
	var published Recorder[msgs.Weights]
	j.more = []nodes.Entry{Node("watcher", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.WeightsTopic, nodes.Inline, published.Add)
	})}
	WantError(t, j.try(t.Context()), "training diverged", j.path(runfolder.Last))
	newest, err := policies.Decode(published.Last().Policy)
	if err != nil || !newest.Finite() ||
		!j.policy(t, runfolder.Last).Finite() || !j.policy(t, runfolder.Best).Finite() {
		t.Errorf("weights that are not finite got out (%v)", err)
	}
}

func TestRealTimeLearningRollsBack(t *testing.T) {
	j := newJob(t, "pendulum", "sac")
	j.RealTime, j.sim.Rate, j.sim.CommandTimeout, j.critic.Steps, j.critic.EvalEvery = true, 500, Patience, 1<<30, 1<<30
	g := Start(t, j.Options, j.entries()...)
	Until(t, "weights have been swapped", func() bool { return j.steps.Last().Weights >= 5 })
	rival := newJob(t, "pendulum", "sac")
	rival.critic.Out, rival.critic.Resume = j.critic.Out, true
	WantError(t, rival.try(t.Context()), "in use by another run")
	WantError(t, g.SetParam("critic/rollback", "2"), "only 1 earlier")
	if err := g.SetParam("critic/rollback", "1"); err != nil {
		t.Fatal(err)
	}
	Until(t, "it acts with the first scored weights", func() bool { return j.steps.Last().Weights == 2 })
	if err := g.SetParam("critic/rollback", "0"); err != nil {
		t.Fatal(err)
	}
	Until(t, "it follows the learner again", func() bool { return j.steps.Last().Weights >= 5 })
	if err := g.Stop(); err != nil || j.policy(t, runfolder.Last).Provenance.Updates == 0 {
		t.Errorf("got error %v, and\n%s", err, &j.stdout)
	}
}
