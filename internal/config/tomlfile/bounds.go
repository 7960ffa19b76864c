package tomlfile

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// bounds are the tags that limit a number or a duration. NaN passes none of them.
var bounds = []struct {
	tag, words string
	holds      func(x, limit float64) bool
}{
	{"min", "at least", func(x, limit float64) bool { return x >= limit }},
	{"above", "above", func(x, limit float64) bool { return x > limit }},
	{"max", "at most", func(x, limit float64) bool { return x <= limit }},
	{"below", "below", func(x, limit float64) bool { return x < limit }},
}

// Check returns the first of a config's Violations, or nil.
func Check(config any) error {
	if found := Violations(config); len(found) > 0 {
		return found[0]
	}
	return nil
}

// Violations returns a KeyError for each key of a struct whose value its tags do not allow. The tags min, max,
// above and below limit a number or a duration, and oneof lists the choices for text, as in oneof:"json,cdr".
// On a list or a map they hold for each element. Nested tables are checked too, and a nil pointer is not.
func Violations(config any) []error {
	return violations("", reflect.ValueOf(config), "")
}

func violations(key string, v reflect.Value, tag reflect.StructTag) (found []error) {
	switch v.Kind() {
	case reflect.Pointer:
		return violations(key, v.Elem(), tag)
	case reflect.Struct:
		for _, f := range fields(v) {
			found = append(found, violations(join(key, f.name), f.value, f.info.Tag)...)
		}
	case reflect.Slice, reflect.Array:
		for i := 0; i < v.Len() && found == nil; i++ {
			found = violations(join(key, strconv.Itoa(i)), v.Index(i), tag)
		}
	case reflect.Map:
		names := v.MapKeys()
		slices.SortFunc(names, func(a, b reflect.Value) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
		for i := 0; i < len(names) && found == nil; i++ {
			found = violations(join(key, fmt.Sprint(names[i])), v.MapIndex(names[i]), tag)
		}
	default:
		if err := checkScalar(key, v, tag); err != nil {
			return []error{err}
		}
	}
	return found
}

func checkScalar(key string, v reflect.Value, tag reflect.StructTag) error {
	if list := tag.Get("oneof"); list != "" && v.Kind() == reflect.String {
		if choices := strings.Split(list, ","); !slices.Contains(choices, v.String()) {
			return KeyErrorf(key, "%s must be one of %s, not %q", label(key), strings.Join(choices, ", "), v.String())
		}
	}
	if !v.CanInt() && !v.CanUint() && !v.CanFloat() {
		return nil
	}
	x := v.Convert(reflect.TypeFor[float64]()).Float()
	for _, bound := range bounds {
		text, tagged := tag.Lookup(bound.tag)
		if !tagged {
			continue
		}
		limit, err := parseLimit(text, v.Type())
		if err != nil || math.IsNaN(limit) {
			return fmt.Errorf("the tag %s:%q of the key %s is not a limit for a %v", bound.tag, text, key, v.Type())
		}
		if !bound.holds(x, limit) {
			return KeyErrorf(key, "%s must be %s %s, not %v", label(key), bound.words, text, v)
		}
	}
	return nil
}

// parseLimit rounds as the field does, so that a float32 of 0.1 meets max:"0.1".
func parseLimit(text string, field reflect.Type) (float64, error) {
	switch {
	case field == reflect.TypeFor[time.Duration]():
		limit, err := time.ParseDuration(text)
		return float64(limit), err
	case field.Kind() == reflect.Float32:
		return strconv.ParseFloat(text, 32)
	}
	return strconv.ParseFloat(text, 64)
}
