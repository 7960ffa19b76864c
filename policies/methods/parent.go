package methods

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/policies"
)

// shapeKeys are the settings that a policy's weights depend on.
var shapeKeys = []string{
	"hidden", "activation", "squash", "chunk", "time_features", "critics", "layer_norm", "atoms", "crossq", "critic_width",
}

// graphKeys are the settings that a graph is laid out by, before any parent has been read.
var graphKeys = []string{"replay", "rollout", "envs"}

// inherit returns the settings that fine-tuning takes over from a parent policy: its sizes, and
// from one of the same method the rest too, unless the user's settings name a preset.
func (m Method) inherit(parent *policies.Policy, settings map[string]any) map[string]any {
	if parent == nil {
		return nil
	}
	_, preset := settings[presetKey]
	inherited := map[string]any{}
	for key := range tomlfile.Values(m.New(false)) {
		handedDown := slices.Contains(shapeKeys, key) || parent.Method == m.Name && !preset && !slices.Contains(graphKeys, key)
		if value, found := parent.Provenance.Settings[key]; found && handedDown {
			inherited[key] = value
		}
	}
	return inherited
}

// startFrom loads a parent's weights. Networks that it lacks, such as a clone's critics, start afresh.
func (l *Learner) startFrom(parent *policies.Policy) error {
	if l.plan.NeedsPolicy && !tunable(parent) {
		return errors.New("it is not a cloned flow map; `stride distill` makes one of it")
	}
	if got, want := parent.Design.Sampler.Kind(), l.design.Sampler.Kind(); got != want {
		return fmt.Errorf("its sampler is %s, not %s", got, want)
	}
	if was, now := parent.Design.Critic, l.design.Critic; was != nil && now != nil && was.Head != now.Head {
		return fmt.Errorf("its critics are %s, not %s", cmp.Or(was.Head, "scalar"), cmp.Or(now.Head, "scalar"))
	}
	settings := l.Settings()
	for _, key := range shapeKeys {
		was, had := parent.Provenance.Settings[key]
		if now, has := settings[key]; had && has && fmt.Sprint(was) != fmt.Sprint(now) {
			return fmt.Errorf("it has %s = %v, not %v", key, was, now)
		}
	}

	binding, err := parent.Spec.Bind(l.setup.Spec)
	if err != nil {
		return err
	}
	if !slices.IsSorted(binding.Observation) || !slices.IsSorted(binding.Action) || len(binding.Observation) != l.setup.Spec.Observation.Size() {
		return errors.New("to be fine-tuned, it needs the robot's fields and joints in the same order")
	}
	// The networks work in the parent's action box, so that box stays.
	l.setup.Spec.Action = parent.Spec.Action
	if !parent.Finite() {
		return errors.New("its weights are not finite")
	}
	l.state.Parent, l.state.Family = parent.ID(), parent.Family()
	return l.store.Set(parent.Tensors)
}
