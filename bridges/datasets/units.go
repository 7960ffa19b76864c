package datasets

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

// units gives the size of each unit in the SI unit of its kind.
var units = map[string]struct {
	si   string
	size float64
}{
	"rad": {"rad", 1}, "deg": {"rad", math.Pi / 180},
	"rad/s": {"rad/s", 1}, "deg/s": {"rad/s", math.Pi / 180}, "rpm": {"rad/s", math.Pi / 30},
	"m": {"m", 1}, "cm": {"m", 0.01}, "mm": {"m", 0.001},
	"m/s": {"m/s", 1}, "cm/s": {"m/s", 0.01}, "mm/s": {"m/s", 0.001},
}

// knownUnit returns "" for a unit that a robot might spell differently, and so seem not to fit.
func knownUnit(unit string) string {
	if _, known := units[unit]; known {
		return unit
	}
	return ""
}

// conversion maps the elements that a pattern names. from and to are units, or empty for a map of ranges.
type conversion struct {
	pattern, from, to string
	glob              *regexp.Regexp
	scale, offset     float64
	// named says that it names some element, and used that it is the last to name one.
	named, used bool
}

func parseConversion(text string) (c *conversion, err error) {
	pattern, change, _ := strings.Cut(text, "=")
	from, to, complete := strings.Cut(change, ":")
	c = &conversion{pattern: strings.TrimSpace(pattern), from: strings.TrimSpace(from), to: strings.TrimSpace(to)}
	if c.glob, err = compileGlob(c.pattern); err != nil {
		return nil, fmt.Errorf("--convert: %w", err)
	}
	old, isUnit := units[c.from]
	if wanted, known := units[c.to]; isUnit && known && old.si == wanted.si {
		c.scale = old.size / wanted.size
		return c, nil
	}
	a, b, isRange := parseRange(from)
	if x, y, known := parseRange(to); complete && isRange && known {
		scale := (y - x) / (b - a)
		return &conversion{pattern: c.pattern, glob: c.glob, scale: scale, offset: x - scale*a}, nil
	}
	return nil, fmt.Errorf("--convert %q needs two units of a kind, as in '*=deg:rad', or two ranges, as in "+
		"'gripper=0..100:0..1.7'; the units are rad, deg, m, cm and mm, each also with /s, and rpm", text)
}

func parseRange(text string) (first, last float64, ok bool) {
	a, b, _ := strings.Cut(text, "..")
	first, firstErr := strconv.ParseFloat(strings.TrimSpace(a), 64)
	last, lastErr := strconv.ParseFloat(strings.TrimSpace(b), 64)
	parsed := firstErr == nil && lastErr == nil
	return first, last, parsed && finite.AsFloat32(first) && finite.AsFloat32(last) && first != last
}

func (c *conversion) apply(x float32) float32 { return float32(c.scale*float64(x) + c.offset) }

// converter holds the conversion of each element, or nil for one that stays.
type converter struct{ observation, action []*conversion }

// newConverter changes the units and bounds of a Spec. Of the conversions that name an element, the last counts.
func newConverter(spec *msgs.Spec, texts []string) (v *converter, err error) {
	conversions := make([]*conversion, len(texts))
	for i, text := range texts {
		if conversions[i], err = parseConversion(text); err != nil {
			return nil, err
		}
	}
	v = new(converter)
	spec.Observation, spec.Action = slices.Clone(spec.Observation), slices.Clone(spec.Action)
	if v.observation, err = convertFields(spec.Observation, conversions); err != nil {
		return nil, err
	}
	if v.action, err = convertFields(spec.Action, conversions); err != nil {
		return nil, err
	}
	for _, c := range conversions {
		if !c.named {
			return nil, fmt.Errorf("--convert: no field or element is called %q; the actions are %s",
				c.pattern, strings.Join(spec.Action.Labels(), ", "))
		}
		if !c.used {
			return nil, fmt.Errorf("--convert: %q would have no effect, as the last conversion that names an "+
				"element counts; put it after the more general ones", c.pattern)
		}
	}
	return v, nil
}

func convertFields(fields msgs.Fields, conversions []*conversion) (all []*conversion, err error) {
	for i := range fields {
		f := &fields[i]
		chosen := make([]*conversion, f.Size())
		for j, label := range fields[i : i+1].Labels() {
			for _, c := range conversions {
				names := c.glob.MatchString
				if names(label) || names(f.Name) || len(f.Names) > 0 && names(f.Names[j]) {
					chosen[j], c.named = c, true
				}
			}
			if chosen[j] != nil {
				chosen[j].used = true
			}
		}
		if err := convertField(f, chosen); err != nil {
			return nil, err
		}
		all = append(all, chosen...)
	}
	return all, nil
}

// convertField gives a field the new unit only if that holds for all its elements. An element that is
// mapped between ranges is taken to be in the unit of the others.
func convertField(f *msgs.Field, chosen []*conversion) error {
	var became []string
	f.Low, f.High = slices.Clone(f.Low), slices.Clone(f.High)
	for j, c := range chosen {
		switch {
		case c == nil:
			became = append(became, f.Unit)
			continue
		case c.from != "" && f.Unit != "" && c.from != f.Unit:
			return fmt.Errorf("--convert: %q is in %s, not %s", f.Name, f.Unit, c.from)
		case c.from != "":
			became = append(became, c.to)
		}
		if len(f.Low) > 0 {
			a, b := c.apply(f.Low[j]), c.apply(f.High[j])
			f.Low[j], f.High[j] = min(a, b), max(a, b)
		}
	}
	if f.Unit = ""; len(slices.Compact(became)) == 1 {
		f.Unit = became[0]
	}
	return nil
}

// convert fills out, whose memory is used again, and returns it.
func (v *converter) convert(s, out *msgs.Step) *msgs.Step {
	old := *out
	*out = *s
	out.Observation = convertValues(old.Observation, s.Observation, v.observation)
	out.Next = convertValues(old.Next, s.Next, v.observation)
	out.Action = convertValues(old.Action, s.Action, v.action)
	out.Proposed = convertValues(old.Proposed, s.Proposed, v.action)
	return out
}

func convertValues(dst, values []float32, conversions []*conversion) []float32 {
	dst = append(dst[:0], values...)
	for i, c := range conversions[:min(len(conversions), len(dst))] {
		if c != nil {
			dst[i] = c.apply(dst[i])
		}
	}
	return dst
}
