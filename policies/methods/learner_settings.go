package methods

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/keydoc"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/policies"
)

const (
	presetKey = "preset"
	// formerlyTag gives the name that a top-level key was released under, which still works.
	formerlyTag = "formerly"
	maxList     = 32 // entries in a setting, such as hidden layers
	// maxFloats bounds the weights, and the activations of a batch. With Adam's moments and the
	// target networks, more weights would not fit a checkpoint.
	maxFloats = 1 << 27
	// mostNetworks is the most that a Learner trains beside the critics, a student included.
	mostNetworks = 5
)

// Key is one setting of a method.
type Key struct {
	Name    string `json:"name"`
	Default any    `json:"default"`
	Paper   any    `json:"paper"` // its value with preset = "paper"
	Doc     string `json:"doc"`
}

// Keys lists the method's settings.
func (m Method) Keys() []Key {
	var keys []Key
	walkSettings(m.New(false), func(name string, value reflect.Value, doc string) {
		keys = append(keys, Key{Name: name, Default: value.Interface(), Doc: doc})
	})
	i := 0
	walkSettings(m.New(true), func(_ string, value reflect.Value, _ string) {
		keys[i].Paper = value.Interface()
		i++
	})
	formerly := tomlfile.Tags(m.New(false), formerlyTag)
	for _, key := range keys {
		if old, renamed := formerly[key.Name]; renamed {
			key.Name, key.Doc = old, "deprecated: use "+key.Name
			keys = append(keys, key)
		}
	}
	return keys
}

// renamed returns a copy of some settings with each key under its present name. If a key is there under both, the
// old one holds: a resumed run adds its launch file's settings to those that it stored.
func (m Method) renamed(settings map[string]any) map[string]any {
	settings = maps.Clone(settings)
	for key, old := range tomlfile.Tags(m.New(false), formerlyTag) {
		if value, found := settings[old]; found {
			settings[key] = value
			delete(settings, old)
		}
	}
	return settings
}

// configure applies a preset, then what a parent policy hands down, then the user's settings. Unless
// the preset is the paper's, the keys that none of them gives follow the data.
func (m Method) configure(setup Setup) (Algorithm, error) {
	setup.Spec = setup.Spec.Deployed()
	inherited, settings := m.inherit(setup.From, setup.Settings), m.renamed(setup.Settings)
	preset, found := settings[presetKey]
	if found && preset != "default" && preset != "paper" {
		return nil, tomlfile.KeyErrorf(presetKey, `preset must be "default" or "paper", not %q`, fmt.Sprint(preset))
	}
	delete(settings, presetKey)

	algorithm := m.New(preset == "paper")
	c := algorithm.common()
	// A method from elsewhere may fill in Common itself, and know nothing of these.
	c.History, c.Frame, c.Predict = max(c.History, 1), cmp.Or(c.Frame, frameBounds), cmp.Or(c.Predict, predictVelocity)
	c.Encoder = cmp.Or(c.Encoder, policies.EncoderSmall)
	if err := errors.Join(tomlfile.Apply(inherited, algorithm), tomlfile.Apply(settings, algorithm)); err != nil {
		return nil, err
	}
	if err := checkSettings(algorithm); err != nil {
		return nil, err
	}
	given := func(key string) bool { return settings[key] != nil }
	if a, ok := algorithm.(interface{ followSettings(func(string) bool) }); ok {
		a.followSettings(given)
	}
	fixed := func(key string) bool { return given(key) || inherited[key] != nil }
	switch {
	case preset == "paper":
	case m.Family == FamilyOnline && hasLegs(setup.Spec):
		followLegs(algorithm, fixed)
	default:
		followBody(algorithm, setup.Spec, fixed)
	}
	if preset != "paper" && setup.Data.Steps > 0 {
		m.followData(algorithm, setup.Spec, setup.Data, fixed)
	}
	if c.sees(setup.Spec) {
		m.followCameras(algorithm, setup.Spec, preset == "paper", fixed)
	}
	// Whether a chunk that follows the data is long enough cannot be told without the data.
	if c.Replan > c.Chunk && (given("chunk") || len(setup.Spec.Action) > 0) {
		return nil, tomlfile.KeyErrorf("replan", "replan must be at most the chunk, %d, not %d", c.Chunk, c.Replan)
	}
	if c.Nudge > 0 && (m.Family == FamilyOnline || m.Family == FamilyFeedback) {
		const format = "nudge is for methods that learn from demonstrations, which %s does not"
		return nil, tomlfile.KeyErrorf("nudge", format, m.Name)
	}
	if v, ok := algorithm.(interface{ Validate() error }); ok {
		if err := v.Validate(); err != nil {
			return nil, err
		}
	}
	return algorithm, checkSize(algorithm)
}

// checkSize refuses networks that would exhaust memory, which Go cannot report as an error. It
// builds nothing, so it takes every method to have the most networks that any has.
func checkSize(algorithm Algorithm) error {
	c := algorithm.common()
	weights, activations := networkSize(c.Hidden, c.Batch, mostNetworks)
	if critic := algorithm.Design(1).Critic; critic != nil {
		w, a := networkSize(critic.Net.Hidden, c.Batch, critic.Members)
		weights, activations = weights+w, activations+a
	}
	if most := max(weights, activations); most > maxFloats {
		const format = "hidden is too large: with its critics, at batch %d, " +
			"the method needs up to %d million numbers, and the limit is %d million"
		return tomlfile.KeyErrorf("hidden", format, c.Batch, most/1e6, maxFloats/1_000_000)
	}
	return nil
}

// networkSize counts the weights between the hidden layers of some networks, and their activations.
func networkSize(hidden []int, rows, networks int) (weights, activations int) {
	previous := 0
	for _, width := range hidden {
		weights, activations, previous = weights+networks*previous*width, activations+networks*rows*width, width
	}
	return weights, activations
}

// walkSettings visits each field of an algorithm that has a toml name, in order.
func walkSettings(algorithm Algorithm, visit func(name string, value reflect.Value, doc string)) {
	var walk func(prefix string, v reflect.Value)
	walk = func(prefix string, v reflect.Value) {
		for field, value := range v.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
			switch {
			case field.Anonymous && value.Kind() == reflect.Struct:
				walk(prefix, value)
			case name == "" || name == "-":
			case value.Kind() == reflect.Struct:
				walk(prefix+name+".", value)
			default:
				visit(prefix+name, value, keydoc.Of(v.Type(), field))
			}
		}
	}
	walk("", reflect.ValueOf(algorithm).Elem())
}

// checkSettings holds the settings against their tags. Beyond those, every number must be finite and every list short.
func checkSettings(algorithm Algorithm) error {
	var problems []error
	walkSettings(algorithm, func(name string, value reflect.Value, _ string) {
		if err := checkUsable(value); err != nil {
			problems = append(problems, tomlfile.KeyErrorf(name, "%s %v", name, err))
		}
	})
	if problems == nil {
		problems = tomlfile.Violations(algorithm)
	}
	return errors.Join(problems...)
}

func checkUsable(value reflect.Value) error {
	if value.CanFloat() && !finite.Is(value.Float()) {
		return fmt.Errorf("must be finite, not %v", value)
	}
	if value.Kind() != reflect.Slice {
		return nil
	}
	if value.Len() < 1 || value.Len() > maxList {
		return fmt.Errorf("must have 1 to %d entries, not %d", maxList, value.Len())
	}
	for _, element := range value.Seq2() {
		if err := checkUsable(element); err != nil {
			return err
		}
	}
	return nil
}
