package tomlfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
)

const maxErrors = 10

// Apply sets the fields of the struct that into points to. A value may come from TOML, from Go, or
// be text from a command line ("256,256", "50ms", "true"), which is read as the field's type.
// A dotted key reaches into a nested table. The error joins one KeyError for each bad key.
func Apply(values map[string]any, into any) error {
	target := reflect.ValueOf(into)
	if target.Kind() != reflect.Pointer || target.IsNil() {
		return fmt.Errorf("tomlfile: cannot decode into %T, which is not a pointer", into)
	}
	var d decoder
	d.set("", values, target.Elem())
	if len(d.errs) == 1 {
		return d.errs[0]
	}
	return errors.Join(d.errs...)
}

type decoder struct{ errs []error }

func (d *decoder) fail(key, format string, args ...any) {
	if len(d.errs) < maxErrors {
		d.errs = append(d.errs, KeyErrorf(key, format, args...))
	}
}

func (d *decoder) set(key string, value any, target reflect.Value) {
	if value == nil {
		return
	}
	if target.Kind() == reflect.Interface && reflect.TypeOf(value).AssignableTo(target.Type()) {
		target.Set(reflect.ValueOf(value))
		return
	}
	if _, isTable := value.(map[string]any); !isTable {
		value = plain(reflect.ValueOf(value))
	}
	table, isTable := value.(map[string]any)
	if parser, ok := target.Addr().Interface().(encoding.TextUnmarshaler); ok && !isTable {
		if err := parser.UnmarshalText(fmt.Append(nil, value)); err != nil {
			d.fail(key, "%s: %w", label(key), err)
		}
		return
	}
	switch kind := target.Kind(); {
	case kind == reflect.Pointer:
		// Defaults may be shared, so what they point to is copied, never changed.
		fresh := reflect.New(target.Type().Elem())
		if !target.IsNil() {
			fresh.Elem().Set(target.Elem())
		}
		d.set(key, value, fresh.Elem())
		target.Set(fresh)
	case (kind == reflect.Struct || kind == reflect.Map) && !isTable:
		d.fail(key, "%s must be a table of keys, not %s", label(key), describe(value))
	case kind == reflect.Struct:
		d.setStruct(key, table, target)
	case kind == reflect.Map:
		d.setMap(key, table, target)
	case kind == reflect.Slice || kind == reflect.Array:
		d.setList(key, value, target)
	default:
		if wanted := setScalar(value, target); wanted != "" {
			d.fail(key, "%s must be %s, not %s%s", label(key), wanted, describe(value), commaHint(value))
		}
	}
}

func (d *decoder) setStruct(path string, table map[string]any, target reflect.Value) {
	known, remain := map[string]reflect.Value{}, reflect.Value{}
	for _, f := range fields(target) {
		if f.remain {
			remain = f.value
		} else {
			known[f.name] = f.value
		}
	}
	rest := map[string]any{}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		head, tail, dotted := strings.Cut(name, ".")
		switch {
		case known[name].IsValid():
			d.set(join(path, name), table[name], known[name])
		case dotted && known[head].IsValid():
			d.set(join(path, head), map[string]any{tail: table[name]}, known[head])
		case remain.IsValid():
			rest[name] = table[name]
		default:
			where := ""
			if path != "" {
				where = " in " + label(path)
			}
			hint := suggest.Hint(name, slices.Collect(maps.Keys(known)))
			d.fail(join(path, name), "unknown key %q%s%s", name, where, hint)
		}
	}
	if len(rest) > 0 {
		d.setMap(path, rest, remain)
	}
}

func (d *decoder) setMap(path string, table map[string]any, target reflect.Value) {
	merged := reflect.MakeMap(target.Type())
	for name, value := range target.Seq2() {
		merged.SetMapIndex(name, value)
	}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		key, element := reflect.New(target.Type().Key()).Elem(), reflect.New(target.Type().Elem()).Elem()
		d.set(join(path, name), name, key)
		if old := merged.MapIndex(key); old.IsValid() {
			element.Set(old)
		}
		d.set(join(path, name), table[name], element)
		merged.SetMapIndex(key, element)
	}
	target.Set(merged)
}

func (d *decoder) setList(key string, value any, target reflect.Value) {
	var items []any
	switch value := value.(type) {
	case []any:
		items = value
	case string:
		items = splitList(value)
	case map[string]any:
		d.fail(key, "%s must be a list, not a table; a list of tables is written [[%s]]", label(key), label(key))
		return
	default:
		items = []any{value}
	}
	if target.Kind() == reflect.Slice {
		target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	} else if len(items) != target.Len() {
		d.fail(key, "%s must be a list of %d values, not %d", label(key), target.Len(), len(items))
		return
	}
	for i, item := range items {
		d.set(join(key, strconv.Itoa(i)), item, target.Index(i))
	}
}

// splitList reads "256,256" or "[256, 256]".
func splitList(text string) []any {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		if file, err := Parse("", []byte("list = "+text)); err == nil {
			if items, ok := file.Values["list"].([]any); ok {
				return items
			}
		}
		text = text[1 : len(text)-1]
	}
	var items []any
	if text != "" {
		for item := range strings.SplitSeq(text, ",") {
			items = append(items, strings.TrimSpace(item))
		}
	}
	return items
}

// label names a key path without its list positions; the line tells those apart.
func label(key string) string {
	parts := slices.DeleteFunc(strings.Split(key, "."), func(part string) bool {
		_, err := strconv.Atoi(part)
		return err == nil
	})
	return strings.Join(parts, ".")
}
