package methods

import (
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/nn"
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
