package methods

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// The check of sizes builds nothing, so its count of networks is held against the real ones here.
func TestNoMethodHasMoreNetworksThanTheSizeCheckCounts(t *testing.T) {
	for _, m := range All() {
		setup := tinySetup(m.Name)
		setup.Settings["hidden"] = "7,11"
		l := newLearner(t, setup)
		if err := l.GoOnline(); err != nil {
			t.Fatal(err)
		}
		networks := 1 // a student
		for name, tensor := range l.store.Get(nil) {
			copied := strings.HasPrefix(name, "adam/") || strings.HasPrefix(name, "target:")
			if !copied && !strings.HasPrefix(name, "critic/") && slices.Equal(tensor.Shape, []int{7, 11}) {
				networks++
			}
		}
		if networks < 2 || networks > mostNetworks {
			t.Errorf("%s has %d networks beside its critics; the check counts %d", m.Name, networks, mostNetworks)
		}
	}
}

func TestTheSizeCheckSeesEveryNetwork(t *testing.T) {
	for method, settings := range map[string]map[string]any{
		"goldenstart": {"hidden": "6000,6000"},
		"dime":        {"critic_width": 8192, "critics": 8},
	} {
		if _, err := PlanFor(method, settings); err == nil || !strings.Contains(err.Error(), "too large") {
			t.Errorf("%s with %v: %v", method, settings, err)
		}
	}
	for _, m := range All() {
		if _, err := PlanFor(m.Name, map[string]any{"preset": "paper"}); err != nil {
			t.Errorf("%s at its paper's size: %v", m.Name, err)
		}
	}
}

func TestACheckpointThatLacksAWeightIsRefused(t *testing.T) {
	trained := newLearner(t, tinySetup("fmq"))
	advance(t, trained, 0, 6)
	for _, scope := range []string{"actor/", "offline:"} { // the second exists only online
		var metadata map[string]string
		keep := func(m map[string]string) error { metadata = m; return nil }
		tensors, err := safetensors.Decode[nn.Tensor](trained.Checkpoint(), keep)
		if err != nil {
			t.Fatal(err)
		}
		for name := range tensors {
			if strings.HasPrefix(name, scope) {
				delete(tensors, name)
			}
		}
		err = newLearner(t, tinySetup("fmq")).Restore(safetensors.Encode(metadata, tensors))
		if err == nil || !strings.Contains(err.Error(), `lacks the tensor "`+scope) {
			t.Errorf("without %s: %v", scope, err)
		}
	}
}

func TestAKeysOldNameStillWorks(t *testing.T) {
	old := map[string]any{"standardise": false}
	stored := SettingsOf(&policies.Policy{Method: "som", Provenance: policies.Provenance{Settings: old}})
	for _, settings := range []map[string]any{old, stored, {"standardize": false}} {
		if newLearner(t, Setup{Method: "som", Spec: boxSpec(1, 1), Settings: settings}).algorithm.(*som).Standardize {
			t.Errorf("%v changed nothing", settings)
		}
	}
}

// A run of a preset that has since gained keys resumes with the networks that it has.
func TestARunResumesWithoutWhatItsPresetHasGained(t *testing.T) {
	for method, before := range map[string]map[string]any{
		"meanflowql":  {"transformer_blocks": 0, "actor_cosine": false},
		"ofql":        {"target_actor": false},
		"goldenstart": {"soft_target": false},
	} {
		setup := tinySetup(method)
		setup.Settings[presetKey] = "paper"
		maps.Copy(setup.Settings, before)
		old := newLearner(t, setup)
		advance(t, old, 0, 1)
		stored := old.Policy()
		maps.DeleteFunc(stored.Provenance.Settings, func(key string, _ any) bool { return before[key] != nil })

		setup.Settings = SettingsOf(stored)
		setup.Settings[presetKey] = "paper"
		resumed := newLearner(t, setup)
		if err := resumed.Restore(old.Checkpoint()); err != nil {
			t.Fatal(err)
		}
		advance(t, old, 1, 3)
		advance(t, resumed, 1, 3)
		if !slices.Equal(resumed.Checkpoint(), old.Checkpoint()) {
			t.Errorf("%s goes on differently", method)
		}
	}
}

func TestASettingWithoutEffectIsWarnedOf(t *testing.T) {
	parent := newLearner(t, tinySetup("fql")).Policy()
	whole := newLearner(t, tinySetup("amdp")).Settings()
	for _, c := range []struct {
		method   string
		settings map[string]any
		from     *policies.Policy
		want     string
	}{
		{"dime", map[string]any{"crossq": true, "layer_norm": true}, nil, "layer_norm"},
		{"dime", map[string]any{"layer_norm": true}, nil, ""},
		{"som", map[string]any{"aggregate": "mean"}, nil, "aggregate"},
		{"amdp", map[string]any{"replay": true}, nil, "envs epochs rollout"},
		{"amdp", whole, nil, ""},
		{"sac", map[string]any{"value_weight": 2}, nil, "value_weight"},
		{"fql", map[string]any{"value_weight": 2, "reward_scale": 1, "nudge": 0.1}, nil, "nudge"},
		{"fql", map[string]any{"reward_scale": 1, "normalize": false}, parent, "normalize reward_scale"},
	} {
		setup := tinySetup(c.method)
		setup.From = c.from
		maps.Copy(setup.Settings, c.settings)
		var keys []string
		for _, warning := range fit(t, newLearner(t, setup), tinyStatistics, armRows(nil)).Warnings {
			if strings.Contains(warning, "has no effect") {
				keys = append(keys, strings.Fields(warning)[2])
			}
		}
		if got := strings.Join(keys, " "); got != c.want {
			t.Errorf("%s with %v is warned of %q; want %q", c.method, c.settings, got, c.want)
		}
	}
}
