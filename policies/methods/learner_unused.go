package methods

import (
	"fmt"
	"maps"
	"slices"

	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// unusedSettings warns of each key that the user gave, and that the rest of the setup leaves without effect.
func (l *Learner) unusedSettings() (warnings []string) {
	given := func(key string) bool { return l.setup.Settings[key] != nil }
	if !slices.ContainsFunc(tomlfile.Keys(l.algorithm), func(key string) bool { return !given(key) }) {
		return nil // a whole set is a stored run's, not a user's choice
	}
	reasons := l.unused()
	for _, key := range slices.Sorted(maps.Keys(reasons)) {
		if given(key) {
			warnings = append(warnings, fmt.Sprintf("the setting %s has no effect: %s", key, reasons[key]))
		}
	}
	return warnings
}

// unused gives the reason for each key that has no effect in this run.
func (l *Learner) unused() map[string]string {
	reasons := map[string]string{}
	if a, ok := l.algorithm.(interface{ unused() map[string]string }); ok {
		maps.Copy(reasons, a.unused())
	}
	if !l.plan.NeedsData || l.plan.NeedsPolicy {
		reasons["value_weight"] = "only offline-to-online methods have a Q term to weigh"
	}
	if l.state.Frame.Origins == nil {
		reasons["nudge"] = "the policy does not model moves from a measured position"
	}
	if l.trunk != nil {
		reasons["shift"] = "the frozen encoder's features are computed once for each frame"
	}
	if len(l.setup.Spec.Cameras) == 0 {
		reasons["shift"] = "the policy sees no camera"
		if l.algorithm.common().Encoder != noEncoder {
			reasons["encoder"] = "there is no camera"
		}
	}
	if l.setup.From != nil {
		reasons["normalize"] = "the starting policy keeps its own scales"
	}
	if l.inheritsCritics {
		reasons["reward_scale"] = "the starting policy's critics keep their own scale"
	}
	return reasons
}
