package methods

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// A setting's inherit tag says whether fine-tuning takes it from the parent policy. Without one, it is
// taken from a parent of the same method, unless the user names a preset.
const (
	inheritTag    = "inherit"
	inheritShape  = "shape"  // from any parent, and it cannot be changed: the weights depend on it
	inheritAlways = "always" // from any parent
	inheritNever  = "never"  // a graph is laid out by it before any parent has been read
)

// beforeItsKey holds, for each key that older policies lack, the value that was in effect for them.
var beforeItsKey = map[string]any{
	"frame": frameBounds, "margin": 0, "history": 1, "replan": 0, "predict": predictVelocity, "nudge": 0,
	"pretrain_rate": 0, "value_weight": 1, "spread": 1, "caution": 0, "critic_lead": 0,
	"actor_final_rate": 1, "actor_cosine": false, "live_weight": false, "offline_aggregate": "mean",
	"soft_target": false, "standardize_over": "score", "target_actor": false, "transformer_blocks": 0,
	"encoder": noEncoder, "ascent": 0, "centring": 0, "dynamics": 0, "final_trust": 1, "min_alpha": 0,
	"normalize_q_gradient": false, "noise_scale": 1, "probes": 8,
}

// SettingsOf returns the settings that made a policy, with those that were added after it was stored.
// Given as Setup.Settings, they repeat its training whatever the defaults have become.
func SettingsOf(p *policies.Policy) map[string]any {
	method, err := Lookup(p.Method)
	if err != nil || p.Provenance.Settings == nil {
		return maps.Clone(p.Provenance.Settings)
	}
	settings := method.renamed(p.Provenance.Settings)
	for key := range tomlfile.Values(method.New(false)) {
		if _, found := settings[key]; !found && beforeItsKey[key] != nil {
			settings[key] = beforeItsKey[key]
		}
	}
	return settings
}

// inherit returns the settings that fine-tuning takes over from a parent policy: its sizes and its
// frame, and from one of the same method the rest too, unless the user's settings name a preset.
func (m Method) inherit(parent *policies.Policy, settings map[string]any) map[string]any {
	if parent == nil {
		return nil
	}
	_, preset := settings[presetKey]
	inherited, parents := map[string]any{}, SettingsOf(parent)
	defaults := m.New(false)
	rules := tomlfile.Tags(defaults, inheritTag)
	sameMethod := parent.Method == m.Name && !preset
	for key := range tomlfile.Values(defaults) {
		rule := rules[key]
		handedDown := rule == inheritShape || rule == inheritAlways || sameMethod && rule != inheritNever
		if value, found := parents[key]; found && handedDown {
			inherited[key] = value
		}
	}
	return inherited
}

// startFrom loads a parent's weights. Networks that it lacks, such as a clone's critics, start afresh.
func (l *Learner) startFrom(method Method, parent *policies.Policy) error {
	if l.plan.NeedsPolicy && !tunable(parent) {
		return errors.New("it is not a cloned flow map; `stride distill` makes one of it")
	}
	got, want := parent.Design.Sampler.Kind(), l.design.Sampler.Kind()
	l.clonesParent = got != want
	if l.clonesParent && method.Family != FamilyOffline {
		return fmt.Errorf("its sampler is %s, not %s", got, want)
	}
	if was, now := parent.Design.Critic, l.design.Critic; was != nil && now != nil {
		if was.Head != now.Head {
			return fmt.Errorf("its critics are %s, not %s", cmp.Or(was.Head, "scalar"), cmp.Or(now.Head, "scalar"))
		}
		l.inheritsCritics = l.sharesCriticOnly(parent)
	}
	settings, parents := l.Settings(), SettingsOf(parent)
	rules := tomlfile.Tags(l.algorithm, inheritTag)
	for _, key := range tomlfile.Keys(l.algorithm) {
		if rules[key] != inheritShape {
			continue
		}
		was, had := parents[key]
		if now, has := settings[key]; had && has && fmt.Sprint(was) != fmt.Sprint(now) {
			return fmt.Errorf("it has %s = %v, not %v", key, was, now)
		}
	}

	if err := l.checkParentSees(parent); err != nil {
		return err
	}
	binding, err := parent.Spec.Bind(l.setup.Spec)
	if err != nil {
		return err
	}
	inOrder := slices.IsSorted(binding.Observation) && slices.IsSorted(binding.Action)
	if !inOrder || len(binding.Observation) != l.setup.Spec.Observation.Size() {
		return errors.New("to be fine-tuned, it needs the robot's fields and joints in the same order")
	}
	if !parent.Finite() {
		return errors.New("its weights are not finite")
	}
	// The networks go on working in the parent's box. The bounds, units and names become the robot's.
	l.state.Frame = parent.Frame.Within(parent.Spec.Action, parent.Chunk)
	l.state.Parent, l.state.Lineage = parent.ID(), parent.Lineage()
	if l.setup.NoRobot {
		l.setup.Spec.Action = parent.Spec.Action // the data's bounds may be no more than the range that was recorded
	}
	tensors := maps.Clone(parent.Tensors)
	if !l.sharesCriticOnly(parent) {
		maps.DeleteFunc(tensors, ofCritics)
	}
	if l.clonesParent {
		maps.DeleteFunc(tensors, func(name string, t nn.Tensor) bool {
			scope, _, _ := strings.Cut(name, "/")
			return scope != "observation" && scope != "reward" && scope != policies.EncoderScope && !ofCritics(name, t)
		})
	}
	return l.store.Set(tensors)
}
