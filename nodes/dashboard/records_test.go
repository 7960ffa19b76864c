package dashboard_test

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket/wsjson"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

type listing struct {
	Episodes []struct {
		replaylog.Episode
		Opinion string
		Score   float32 `json:"score"`
	}
	Newer, Total int
	Playable     bool
}

type playback struct {
	Moments []struct{ Observation, Poses []float32 }
	Note    string
	Rewards []float64
}

// recorded returns a folder of three episodes, made in lockstep with seed 0.
func recorded(t *testing.T) string {
	dir, sim := t.TempDir(), simulator()
	sim.Episodes = 3
	if err := Build(t, nodes.Options{}, robot(t, sim, dir)...).Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	return dir
}

// idle launches a robot that waits, on a folder of three episodes.
func idle(t *testing.T, dir string, seed uint64) *rig {
	sim := simulator()
	sim.WaitForStart = true
	r := launch(t, config(), nodes.Options{RealTime: true, Seed: seed}, robot(t, sim, dir)...)
	Until(t, "the episodes are listed", func() bool { return get[listing](r, "/api/episodes").Total == 3 })
	return r
}

func TestEarlierEpisodesAreListedPlayedAndMarked(t *testing.T) {
	dir := recorded(t)
	r := idle(t, dir, 0)
	p := r.open()
	for episode, verdict := range []string{"discard", "bad", "score"} {
		p.ask(fields{"do": "mark", "robot": "sim", "episode": episode, "verdict": verdict, "score": 2.5}, "")
	}
	stored := must(replaylog.Summarise(must(replaylog.Open(dir)))).List // a mark is on disk once it is answered
	if !stored[0].Discarded || stored[1].Discarded {
		t.Errorf("replay has %+v", stored)
	}

	f := get[playback](r, "/api/episode?robot=sim&episode=1")
	if len(f.Moments) != stored[1].Steps+1 || f.Note != "" {
		t.Fatalf("%d moments of %d steps; %s", len(f.Moments), stored[1].Steps, f.Note)
	}
	for step, m := range f.Moments {
		const tool = 4*14 + 3 // the position of the fifth shape
		if drawn, tip := m.Poses[tool:tool+2], m.Observation[2:4]; !slices.Equal(drawn, tip) {
			t.Fatalf("at step %d the tool is drawn at %v, but was seen at %v", step, drawn, tip)
		}
	}
	if got := r.fetch("GET /api/episode?robot=sim&episode=9").body; !strings.Contains(got, "no episode 9") {
		t.Errorf("a missing episode got %q", got)
	}
	if err := r.Stop(); err != nil {
		t.Fatal(err)
	}

	r = idle(t, dir, 1)
	var listed listing
	Until(t, "the marks are read again", func() bool {
		listed = get[listing](r, "/api/episodes")
		e := listed.Episodes
		return e[2].Discarded && e[1].Opinion == "bad" && e[0].Score == 2.5
	})
	for i, e := range listed.Episodes {
		if want := stored[2-i]; e.Steps != want.Steps || e.Return != want.Return {
			t.Errorf("it lists %+v, but replay has %+v", e, want)
		}
	}
	reseeded := get[playback](r, "/api/episode?robot=sim&episode=1")
	if len(reseeded.Moments[0].Poses) > 0 || !strings.Contains(reseeded.Note, "departs from the record at step 0") {
		t.Errorf("under another seed it drew %v, and said %q", reseeded.Moments[0].Poses, reseeded.Note)
	}
}

func TestTheListAndPlaybackFollowTheLatestMarksToTheEnd(t *testing.T) {
	dir, header := t.TempDir(), replaylog.Header{Spec: must(replaylog.Open(recorded(t))).Header().Spec}
	header.Spec.RewardTerms = []string{msgs.SuccessTerm}
	w, seen := must(replaylog.Create(dir, header)), make([]float32, header.Spec.Observation.Size())
	for episode, reward := range []float32{10, 0} {
		must(0, w.Step(&msgs.Step{
			Episode: uint64(episode), Observation: seen, Next: seen, Action: make([]float32, header.Spec.Action.Size()),
			Reward: reward, RewardTerms: []float32{reward}, Success: reward > 0, Terminated: true,
		}))
	}
	for episode, verdicts := range [][]msgs.Verdict{
		{msgs.VerdictNoSuccess, msgs.VerdictNoSuccess, msgs.VerdictBad, msgs.VerdictScore},
		{msgs.VerdictSuccess, msgs.VerdictSuccess, msgs.VerdictScore, msgs.VerdictGood},
	} {
		for _, verdict := range verdicts {
			must(0, w.Mark(msgs.Mark{Episode: uint64(episode), Verdict: verdict, Score: 3}))
		}
	}
	must(0, w.Close())
	var robot fakeRobot
	r := launch(t, config(), nodes.Options{}, robot.entry(), Node("keeper", func(s *nodes.Setup) {
		watch.ServeFolder(s, watch.ReplayFolder, dir)
		nodes.Serve(s, nodes.StoreService, func(_, _ *struct{}) error { return nil })
	}))
	var listed listing
	Until(t, "the marks are read", func() bool {
		listed = get[listing](r, "/api/episodes")
		return listed.Total == 2 && listed.Episodes[0].Opinion == "good"
	})
	if late, overruled := listed.Episodes[0], listed.Episodes[1]; late.Return != 10 || late.Score != 0 ||
		overruled.Return != 0 || overruled.Opinion != "" || overruled.Score != 3 {
		t.Errorf("it lists %+v and %+v", late, overruled)
	}
	for episode, want := range map[string]float64{"0": 0, "1": 10} {
		if got := get[playback](r, "/api/episode?episode="+episode).Rewards; !slices.Equal(got, []float64{want}) {
			t.Errorf("episode %s is played with the rewards %v, want %v", episode, got, want)
		}
	}

	p, stopped := r.open(), make(chan error)
	p.ask(fields{"do": "mark", "verdict": "good"}, "") // so the page is surely being served
	go func() { stopped <- r.Stop() }()
	var last struct {
		Ended   bool
		Answers struct{ Episodes listing }
	}
	for !last.Ended && wsjson.Read(p.ctx, p.conn, &last) == nil {
	}
	_ = p.conn.CloseNow()
	if err := <-stopped; err != nil || !last.Answers.Episodes.Playable {
		t.Errorf("the farewell is %+v; %v", last, err)
	}
}

func TestTheListOfEpisodesIsBoundedAndPaged(t *testing.T) {
	var robot fakeRobot
	r := launch(t, config(), nodes.Options{}, robot.entry())
	for episode := range uint64(12_000) {
		step := msgs.Step{Robot: "r", Episode: episode, Reward: 1, Terminated: true}
		robot.steps.Publish(&step)
		robot.steps.Publish(&step)
	}
	page := get[listing](r, "/api/episodes?robot=r&episode=11980")
	top := page.Episodes[0]
	if page.Total != 10_000 || page.Newer != 20 || len(page.Episodes) != 20 ||
		top.Episode.Episode != 11979 || top.Return != 1 {
		t.Errorf("the page is %+v", page)
	}
}

func TestCurvesCarryOnFromTheRunFolderAndStayBounded(t *testing.T) {
	line := func(kind string, steps int, value float64) *msgs.Metrics {
		return &msgs.Metrics{Kind: kind, Steps: steps, Values: map[string]float64{"loss": value}}
	}
	dir := t.TempDir()
	folder := must(runfolder.Open(dir, false))
	defer folder.Close()
	for _, steps := range []int{10, 20, 30} {
		if err := folder.AppendMetrics(*line("eval", steps, 1)); err != nil {
			t.Fatal(err)
		}
	}
	var robot fakeRobot
	learner := Node("learner", func(s *nodes.Setup) { watch.ServeFolder(s, watch.RunFolder, dir) })
	r := launch(t, config(), nodes.Options{}, robot.entry(), learner)
	robot.metrics.Publish(line("eval", 20, 2)) // it has resumed from before step 20
	for steps := range 5000 {
		robot.metrics.Publish(line("train", steps, math.NaN()))
	}
	var curves map[string][]msgs.Metrics
	Until(t, "the folder is read", func() bool {
		curves = get[map[string][]msgs.Metrics](r, "/api/curves")
		return curves["eval"][0].Steps == 10
	})
	if eval := curves["eval"]; len(eval) != 2 || eval[1].Values["loss"] != 2 {
		t.Errorf("the evaluations are %v", eval)
	}
	train := curves["train"]
	if len(train) < 300 || len(train) > 601 || train[0].Steps != 0 || train[len(train)-1].Steps != 4999 {
		t.Errorf("%d lines, from %v to %v", len(train), train[0], train[len(train)-1])
	}
}

func TestPrometheusReadsTheMetrics(t *testing.T) {
	const awkward = "a \"loss\"\n\\"
	var metrics *nodes.Publisher[msgs.Metrics]
	learner := Node("learner", func(s *nodes.Setup) { metrics = nodes.Advertise(s, nodes.MetricsTopic) })
	r := launch(t, config(), realTime, append(robot(t, simulator(), ""), learner)...)
	metrics.Publish(&msgs.Metrics{Kind: "train", Values: map[string]float64{awkward: 0.25}})
	r.awaitGuard(true, false, "")
	r.fetch("POST /api/estop")

	var text string
	Until(t, "the stop, the loss and a tick are counted", func() bool {
		text = r.fetch("GET /metrics").body
		return strings.Contains(text, "stride_guard_estop 1") &&
			strings.Contains(text, "stride_learner_metric") &&
			!strings.Contains(text, "seconds_count 0")
	})
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families := must(parser.TextToMetricFamilies(strings.NewReader(text)))
	loss := families["stride_learner_metric"].Metric[0]
	if loss.Label[1].GetValue() != awkward || loss.Gauge.GetValue() != 0.25 {
		t.Errorf("the loss is %v", loss)
	}
	stops, up := families["stride_guard_stops_total"].Metric[0], families["stride_node_up"].Metric
	if stops.Counter.GetValue() != 1 || len(up) != len(r.Nodes()) {
		t.Errorf("the stops are %v, and the nodes %v", stops, up)
	}
	latency := families["stride_loop_latency_seconds"].Metric[0].Histogram
	if !(latency.GetSampleSum() > 0 && latency.GetSampleSum() < Patience.Seconds()) {
		t.Errorf("the latency is %v", latency)
	}
	if problems := must(promlint.New(strings.NewReader(text)).Lint()); len(problems) > 0 {
		t.Errorf("promlint: %v", problems)
	}
}

func TestWatchingDoesNotChangeALockstepRun(t *testing.T) {
	dir, sim := t.TempDir(), simulator()
	sim.Episodes = 3
	rigs := make(chan *rig, 1)
	var r *rig
	var spread bool
	looker := Node("looker", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.ProgressTopic, nodes.Inline, func(p *msgs.Progress) error {
			if p.Steps%20 != 1 {
				return nil
			}
			if r == nil {
				r = <-rigs
			}
			r.fetch("GET /api/shapes")
			r.fetch("GET /api/episode?robot=sim&episode=0")
			samples := get[struct{ Samples []float32 }](r, "/api/samples").Samples
			spread = len(samples) == 2*watch.SampleCount && samples[0] != samples[2]
			return nil
		})
	})
	watched := launch(t, config(), nodes.Options{}, append(robot(t, sim, dir), looker)...)
	rigs <- watched
	if err := watched.Wait(); err != nil || !spread {
		t.Fatalf("%v; samples were drawn and differ: %v", err, spread)
	}
	got := must(replaylog.Summarise(must(replaylog.Open(dir))))
	want := must(replaylog.Summarise(must(replaylog.Open(recorded(t)))))
	if !reflect.DeepEqual(got.List, want.List) {
		t.Errorf("watched, it played %v; alone, %v", got.List, want.List)
	}
}
