package methods

import (
	"bytes"
	"errors"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

func tinySetup(method string) Setup {
	spec := boxSpec(3, 2)
	spec.Action[0].Low, spec.Action[0].High = []float32{-3, 0}, []float32{1, 0.5}
	settings := map[string]any{"hidden": "8,8", "batch": 8}
	if plan, _ := PlanFor(method, nil); plan.Rollout > 0 {
		settings["rollout"], settings["envs"], settings["epochs"] = 4, 4, 1
	}
	return Setup{Method: method, Settings: settings, Spec: spec, Seed: 5, Offline: 4, Steps: 8}
}

var tinyStatistics = msgs.Statistics{
	Steps: 100, ObservationMean: []float32{1, 2, 3}, ObservationStd: []float32{2, 0.01, 0},
	RewardMean: 3, RewardStd: 4, RewardMin: -5, RewardMax: 10,
}

// advance runs updates from..to of a run that goes online after the fourth.
func advance(t *testing.T, l *Learner, from, to int) {
	t.Helper()
	for i := from; i < to; i++ {
		if i == 4 {
			if err := l.GoOnline(); err != nil {
				t.Fatal(err)
			}
		}
		l.SetSteps(max(i-4, 0))
		if err := l.Update(randomBatch(l, uint64(i))); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEveryMethodTrainsResumesAndActs(t *testing.T) {
	for _, m := range All() {
		t.Run(m.Name, func(t *testing.T) {
			l := newLearner(t, tinySetup(m.Name))
			l.FitStatistics(tinyStatistics)
			fresh := l.Policy()
			advance(t, l, 0, 7)
			checkpoint := l.Checkpoint()
			advance(t, l, 7, 12)
			if l.Policy().ID() == fresh.ID() || len(l.Metrics()) == 0 {
				t.Error("training changed no weight, or reported nothing")
			}

			// Another thread count must not matter either.
			setup := tinySetup(m.Name)
			setup.Device, _ = nn.OpenDevice("cpu", 1)
			resumed := newLearner(t, setup)
			if err := resumed.Restore(checkpoint); err != nil {
				t.Fatal(err)
			}
			advance(t, resumed, 7, 12)
			if !bytes.Equal(resumed.Checkpoint(), l.Checkpoint()) {
				t.Error("the resumed run ends with other bytes")
			}

			loaded, err := policies.Decode(l.Policy().Encode())
			if err != nil {
				t.Fatal(err)
			}
			for _, explore := range []bool{false, true} {
				actor := newActor(t, fresh, policies.ActorOptions{Explore: explore})
				if err := actor.Load(loaded); err != nil {
					t.Fatal(err)
				}
				wantActsInBounds(t, actor, loaded)
			}
		})
	}
}

func wantActsInBounds(t *testing.T, actor *policies.Actor, p *policies.Policy) {
	t.Helper()
	low, high := p.Spec.Action.Bounds()
	observation, action := []float32{40, 2, 3}, make([]float32, p.Chunk*len(low))
	allocations := testing.AllocsPerRun(20, func() {
		if err := actor.Act(observation, action); err != nil {
			t.Fatal(err)
		}
		for i, a := range action {
			if !(low[i%len(low)] <= a && a <= high[i%len(low)]) {
				t.Fatalf("action %v is out of bounds", action)
			}
		}
	})
	if allocations != 0 {
		t.Errorf("acting allocates %v times", allocations)
	}
}

func TestEveryPresetIsValidAndDocumented(t *testing.T) {
	for _, m := range All() {
		setup := tinySetup(m.Name)
		setup.Settings["preset"] = "paper"
		advance(t, newLearner(t, setup), 0, 2)
		for _, key := range m.Keys() {
			if key.Doc == "" {
				t.Errorf("%s: %s has no description", m.Name, key.Name)
			}
		}
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for _, c := range []struct {
		method, key string
		value       any
		want        string
	}{
		{"fqll", "batch", 8, `did you mean "fql"`},
		{"fql", "hiden", "8", `did you mean "hidden"`},
		{"fql", "hidden", "8,0", "hidden must be at least 1"},
		{"fql", "hidden", "8192,8192", "hidden is too large"},
		{"fql", "gamma", 1.5, "gamma must be at most 1"},
		{"fql", "alpha", math.NaN(), "alpha"},
		{"fql", "squash", "sigmoid", "erf, clip, tanh"},
		{"fql", "preset", "big", `"default" or "paper"`},
		{"fmq", "qgbs.width", 0, "qgbs.width must be at least 1"},
		{"bc", "gamma", 0.9, "gamma"},
		{"amdp", "squash", "tanh", "must be erf"},
		{"amdp", "chunk", 2, "unless replay is true"},
		{"amdp", "value_min", 5, "value_max must be above"},
		{"dime", "aggregate", "min", "must be mean"},
		{"som", "standardise", "often", "standardize"},
		{"sac", "squash", "clip", "needs a density"},
	} {
		_, err := PlanFor(c.method, map[string]any{c.key: c.value})
		if !inputerr.Is(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %s = %v: got %v, want %q", c.method, c.key, c.value, err, c.want)
		}
	}
}

func TestDivergenceIsAnError(t *testing.T) {
	l := newLearner(t, tinySetup("sac"))
	batch := randomBatch(l, 0)
	batch.Reward[3] = float32(math.Inf(1))
	if err := l.Update(batch); !errors.Is(err, ErrDiverged) || !strings.Contains(err.Error(), "critic_loss") {
		t.Errorf("got %v", err)
	}
}

func TestCalibrateScalesObservationsAndRewards(t *testing.T) {
	for method, spread := range map[string]float64{"fql": 0.01, "sac": 0.01 * warmupFactor} {
		l := newLearner(t, tinySetup(method))
		l.FitStatistics(tinyStatistics)
		tensors := l.Policy().Tensors
		for i, want := range []float64{2, spread, 1} {
			wantNear(t, method+"'s spread", tensors[policies.ObservationStd].Data[i], want, 1e-6)
		}
		wantNear(t, "the reward scale", tensors[rewardScale].Data[0], typicalReward/5, 1e-6)
	}
}

func TestFineTuningStartsFromAClone(t *testing.T) {
	clone := newLearner(t, tinySetup("bc"))
	clone.FitStatistics(tinyStatistics)
	advance(t, clone, 0, 3)
	parent, err := policies.Decode(clone.Policy().Encode())
	if err != nil {
		t.Fatal(err)
	}

	setup := Setup{Method: "fmq", Spec: parent.Spec, From: parent}
	l := newLearner(t, setup)
	l.FitStatistics(msgs.Statistics{Steps: 9, ObservationMean: make([]float32, 3), ObservationStd: []float32{7, 7, 7}})
	child := l.Policy()
	for name, tensor := range parent.Tensors {
		if child.Tensors[name].Data[0] != tensor.Data[0] {
			t.Errorf("%s was not carried over", name)
		}
	}
	if child.Provenance.Parent != parent.ID() {
		t.Errorf("the parent is %q, want %q", child.Provenance.Parent, parent.ID())
	}

	wider := map[string]any{"hidden": "16"}
	for want, bad := range map[string]Setup{
		"its sampler is flowmap, not gaussian": {Method: "sac", Spec: parent.Spec, From: parent},
		"it has hidden = [8 8], not [16]":      {Method: "fmq", Spec: parent.Spec, From: parent, Settings: wider},
		"it has 3 values":                      {Method: "fmq", Spec: boxSpec(4, 2), From: parent},
	} {
		if _, err := NewLearner(bad); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAParentDoesNotChangeTheShapeOfARollout(t *testing.T) {
	parent := newLearner(t, tinySetup("amdp")).Policy()
	got := newLearner(t, Setup{Method: "amdp", Spec: parent.Spec, From: parent}).Plan()
	if want, _ := PlanFor("amdp", nil); got.Envs != want.Envs || got.Rollout != want.Rollout {
		t.Errorf("the learner expects %+v, but the graph is laid out for %+v", got, want)
	}
}

func TestGoldenCheckpointStillResumes(t *testing.T) {
	const path = "testdata/learner-v1.safetensors"
	l := newLearner(t, tinySetup("fql"))
	golden, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if err := l.Restore(golden); err != nil {
		t.Fatal(err)
	}
	tensors, _ := safetensors.Decode[nn.Tensor](golden, func(map[string]string) error { return nil })
	if len(tensors) == 0 || !bytes.Equal(safetensors.Encode(nil, l.store.Get(nil)), safetensors.Encode(nil, tensors)) {
		t.Error("the learner holds other variables than the checkpoint")
	}
	advance(t, l, l.Updates(), 8)
	err = newLearner(t, tinySetup("sac")).Restore(golden)
	if err == nil || !strings.Contains(err.Error(), "method fql") {
		t.Errorf("another method's checkpoint gave %v", err)
	}
}
