package bench

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// The benchmark and a whole training run, given the same replay, end with the same weights to the
// bit. So the benchmark leaves no part of an update out.
func TestTheBenchmarkedUpdateIsTheOneThatTrainingRuns(t *testing.T) {
	for _, method := range []string{"sac", "fql"} {
		t.Run(method, func(t *testing.T) {
			settings := map[string]any{"preset": "paper", "hidden": "16,16", "batch": 32}
			o := Options{Method: method, Settings: settings, Observations: 17, Actions: 6, Replay: 1500}
			var timed *policies.Policy
			err := o.withLearner(func(_ *nn.Device, learner *methods.Learner) error {
				_, err := o.timeUpdates(t.Context(), learner)
				timed = learner.Policy()
				return err
			})
			if err != nil {
				t.Fatal(err)
			}
			updates := timed.Provenance.Updates
			if trained := train(t, o, updates); updates < minSamples || trained.ID() != timed.ID() {
				t.Errorf("after %d updates, training has the weights %s and the benchmark %s",
					updates, trained.ID(), timed.ID())
			}
		})
	}
}

// train runs what `stride train` does, on a replay folder that holds the benchmark's steps.
func train(t *testing.T, o Options, updates int) *policies.Policy {
	t.Helper()
	spec := BoxSpec(o.Observations, o.Actions)
	data, out := filepath.Join(t.TempDir(), "data"), filepath.Join(t.TempDir(), "run")
	writer, err := replaylog.Create(data, replaylog.Header{Spec: spec})
	if err == nil {
		err = errors.Join(randomSteps(t.Context(), spec, o.Replay, writer.Step), writer.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	training := launch.Training{
		Method: o.Method, Settings: o.Settings, Data: []string{data}, Offline: &updates, Out: out,
	}
	plan, err := training.Plan()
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
	return policy
}

func TestTheShareOfThePeakIsGivenIfThePeakWasMeasured(t *testing.T) {
	defer func(measure func(int) float64) { peakFLOPS = measure }(peakFLOPS)
	report := func(perThread float64) (keys map[string]any) {
		peakFLOPS = func(threads int) float64 { return float64(threads) * perThread }
		result, err := Update(t.Context(), Options{
			Method:       "sac",
			Settings:     map[string]any{"hidden": "8"},
			Observations: 3,
			Actions:      2,
			Rows:         4,
			Threads:      2,
		})
		text, encodeErr := json.Marshal(result)
		if err := errors.Join(err, encodeErr, json.Unmarshal(text, &keys)); err != nil {
			t.Fatal(err)
		}
		return keys
	}
	idle := report(32e9)
	gflops, _ := idle["gflops"].(float64)
	if gflops <= 0 || idle["peak_gflops"] != 64.0 || idle["peak_share"] != gflops/64 {
		t.Errorf("with a peak of 64 GFLOP/s: %v", idle)
	}
	if busy := report(0); busy["peak_gflops"] != nil || busy["peak_share"] != nil {
		t.Errorf("with no peak: %v", busy)
	}
}

func TestAnImpossibleReplayIsRefused(t *testing.T) {
	for _, replay := range []int{-1, 1 << 40} {
		options := Options{Method: "sac", Observations: 2, Actions: 1, Replay: replay}
		if _, err := Update(t.Context(), options); !inputerr.Is(err) {
			t.Errorf("a replay of %d: %v", replay, err)
		}
	}
}
