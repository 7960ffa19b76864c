package replay

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func specOf(limit float32, joints ...string) msgs.Spec {
	return msgs.Spec{
		Observation: msgs.Fields{{Name: "position", Shape: []int{len(joints)}, Type: msgs.Float32, Names: joints}},
		Action: msgs.Fields{
			{Name: "torque", Shape: []int{1}, Type: msgs.Float32, Low: []float32{-limit}, High: []float32{limit}},
		},
	}
}

func episode(number uint64, source msgs.Source, emit func(*msgs.Step)) {
	for i := range uint32(3) {
		emit(&msgs.Step{
			Robot: "arm", Episode: number, Sequence: i, Source: source, Reward: 1, Truncated: i == 2,
			Observation: []float32{1, 2}, Action: []float32{0}, Next: []float32{1, 2},
		})
	}
}

func dataSetOf(t *testing.T, header replaylog.Header) string {
	dir := t.TempDir()
	w := must(replaylog.Create(dir, header))
	episode(0, msgs.SourcePolicy, func(s *msgs.Step) { must(0, w.Step(s)) })
	must(0, w.Close())
	return dir
}

// peer plays the robot and the learner.
type peer struct {
	steps   *nodes.Publisher[msgs.Step]
	marks   *nodes.Publisher[msgs.Mark]
	batch   *nodes.Client[msgs.BatchRequest, msgs.Batch]
	summary *nodes.Client[msgs.SummaryRequest, msgs.Summary]
	store   *nodes.Client[struct{}, struct{}]
	script  func(*peer)
	ctx     context.Context
}

func (p *peer) Run(ctx context.Context) error {
	p.ctx = ctx
	p.script(p)
	return nodes.ErrFinished
}

func (p *peer) ask() (reply msgs.Summary) {
	must(0, p.summary.Call(context.Background(), &msgs.SummaryRequest{Robot: "arm", Statistics: true}, &reply))
	return reply
}

func run(t *testing.T, realTime bool, config Config, robot *msgs.Robot, script func(*peer)) error {
	graph := nodes.NewGraph(nodes.Options{RealTime: realTime})
	config.Capacity = 100
	if err := graph.Add(nodes.Entry{Type: Type, Config: config}); err != nil {
		return err
	}
	setUpPeer := func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
		if robot != nil {
			nodes.Advertise(s, nodes.SpecTopic).Publish(robot)
		}
		return &peer{
			steps:   nodes.Advertise(s, nodes.StepTopic),
			marks:   nodes.Advertise(s, nodes.MarkTopic),
			batch:   nodes.Connect(s, nodes.BatchService),
			summary: nodes.Connect(s, nodes.SummaryService),
			store:   nodes.Connect(s, nodes.StoreService),
			script:  script,
		}, nil
	}
	must(0, graph.Add(nodes.Entry{Type: nodes.NewType("peer", "", struct{}{}, setUpPeer)}))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	return graph.Run(ctx)
}

func TestRecordAndResume(t *testing.T) {
	robot := &msgs.Robot{Name: "arm", Spec: specOf(1, "a", "b")}
	for _, realTime := range []bool{false, true} {
		data := dataSetOf(t, replaylog.Header{Spec: specOf(1, "b", "a")})
		config := Config{Dir: filepath.Join(t.TempDir(), "replay"), Data: []string{data}}
		must(0, run(t, realTime, config, robot, func(p *peer) {
			episode(0, msgs.SourceScripted, p.steps.Publish)
			episode(1, msgs.SourcePolicy, p.steps.Publish)
			episode(1, msgs.SourcePolicy, p.steps.Publish)
			episode(2, msgs.SourcePolicy, p.steps.Publish)
			p.marks.Publish(&msgs.Mark{Robot: "arm", Episode: 2, Verdict: msgs.VerdictDiscard})
		}))
		info := must(replaylog.Summarise(must(replaylog.Open(config.Dir))))
		if info.Transitions != 6 || info.Discarded != 1 {
			t.Errorf("the folder holds %+v", info)
		}
		must(0, run(t, realTime, config, robot, func(p *peer) {
			s := p.ask()
			// The data's joints are the other way round.
			got := fmt.Sprint(s.Steps, s.HasReward, s.Demonstrations, s.DemoReturn, s.NextEpisode, s.Scripted,
				s.Statistics.ObservationMean)
			if got != "9 true 2 3 3 1 [1.3333334 1.6666666]" {
				t.Errorf("after resuming: %s", got)
			}
			batch := msgs.NewBatch(s.Spec, msgs.BatchShape{Rows: 4, Chunk: 1, Horizon: 1, Gamma: 0.5})
			err := p.batch.Call(t.Context(), &msgs.BatchRequest{Seed: 1}, batch)
			if err != nil || batch.Discount[3] != 0.5 {
				t.Errorf("got %+v, %v", batch, err)
			}
		}))
	}
}

func TestRecordEveryThinsOnlyAPolicysEpisodes(t *testing.T) {
	config := Config{Dir: filepath.Join(t.TempDir(), "replay"), RecordEvery: 4}
	must(0, run(t, false, config, &msgs.Robot{Name: "arm", Spec: specOf(1, "a", "b")}, func(p *peer) {
		for number := range uint64(9) {
			episode(number, msgs.SourcePolicy, p.steps.Publish)
		}
		episode(9, msgs.SourceOperator, p.steps.Publish)
		if held := p.ask().Steps; held != 30 {
			t.Errorf("memory holds %d steps", held)
		}
	}))
	if info := must(replaylog.Summarise(must(replaylog.Open(config.Dir)))); info.Transitions != 12 {
		t.Errorf("the folder holds %+v, not the episodes 0, 4, 8 and 9", info)
	}
}

func TestAFailedStoreEndsTheGraphWithoutAnotherStep(t *testing.T) {
	config := Config{Dir: filepath.Join(t.TempDir(), "replay")}
	err := run(t, true, config, &msgs.Robot{Name: "arm", Spec: specOf(1, "a", "b")}, func(p *peer) {
		episode(0, msgs.SourcePolicy, p.steps.Publish)
		must(0, p.store.Call(p.ctx, new(struct{}), new(struct{})))
		must(0, os.RemoveAll(config.Dir))
		if p.store.Call(p.ctx, new(struct{}), new(struct{})) == nil {
			t.Error("deleted steps passed for stored")
		}
		select {
		case <-p.ctx.Done():
		case <-time.After(30 * time.Second):
			t.Error("the graph carried on")
		}
	})
	if err == nil || !strings.Contains(err.Error(), "deleted or moved") {
		t.Errorf("it ended with %v", err)
	}
}

func TestWithoutARobotTheDataGivesTheSpec(t *testing.T) {
	data := []string{
		dataSetOf(t, replaylog.Header{Spec: specOf(1, "a", "b")}),
		dataSetOf(t, replaylog.Header{Spec: specOf(2, "b", "a"), NoRewards: true}),
	}
	must(0, run(t, false, Config{Data: data}, nil, func(p *peer) {
		if s := p.ask(); s.Steps != 6 || s.HasReward || s.Spec.Action[0].High[0] != 2 {
			t.Errorf("got %+v", s)
		}
	}))
}

func TestBadDataStopsTheGraphBeforeItRuns(t *testing.T) {
	other := dataSetOf(t, replaylog.Header{Spec: specOf(1, "a", "knee")})
	empty := t.TempDir()
	must(0, must(replaylog.Create(empty, replaylog.Header{Spec: specOf(1, "a", "b")})).Close())
	for want, config := range map[string]Config{
		`it needs "position.knee"`: {Data: []string{other}},
		"replay of another kind":   {Dir: other},
		"both data and the folder": {Dir: other, Data: []string{other}},
		"no steps to learn from":   {Data: []string{empty}},
		"no such file":             {Data: []string{filepath.Join(other, "missing")}},
	} {
		err := run(t, false, config, &msgs.Robot{Spec: specOf(1, "a", "b")}, func(*peer) { t.Error("the graph ran") })
		if !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want bad input with %q", err, want)
		}
	}
}
