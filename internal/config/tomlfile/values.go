package tomlfile

import (
	"cmp"
	"encoding"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/keydoc"
)

// Values is the inverse of Apply. It gives a struct's fields as the values that TOML and JSON
// share: bool, int64, float64, string, []any and map[string]any. Nil pointers are left out.
func Values(from any) map[string]any {
	table, _ := plain(reflect.ValueOf(from)).(map[string]any)
	return table
}

// Keys lists the keys of a struct, or of the struct that a pointer leads to, in field order.
func Keys(of any) []string {
	v := reflect.Indirect(reflect.ValueOf(of))
	if v.Kind() != reflect.Struct {
		return nil
	}
	var keys []string
	for _, f := range fields(v) {
		if !f.remain {
			keys = append(keys, f.name)
		}
	}
	return keys
}

// Docs gives the meaning of each of a struct's Keys.
func Docs(of any) map[string]string {
	docs := map[string]string{}
	if v := reflect.Indirect(reflect.ValueOf(of)); v.Kind() == reflect.Struct {
		for _, f := range fields(v) {
			docs[f.name] = keydoc.Of(f.owner, f.info)
		}
	}
	return docs
}

// Tags gives the value of one struct tag for each of a struct's Keys that has it.
func Tags(of any, tag string) map[string]string {
	values := map[string]string{}
	if v := reflect.Indirect(reflect.ValueOf(of)); v.Kind() == reflect.Struct {
		for _, f := range fields(v) {
			if value, tagged := f.info.Tag.Lookup(tag); tagged {
				values[f.name] = value
			}
		}
	}
	return values
}

func plain(v reflect.Value) any {
	for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() {
		return nil
	}
	switch value := v.Interface().(type) {
	case time.Duration:
		return value.String()
	case encoding.TextMarshaler:
		if text, err := value.MarshalText(); err == nil {
			return string(text)
		}
	}
	switch v.Kind() {
	case reflect.Struct, reflect.Map:
		return plainTable(v)
	case reflect.Slice, reflect.Array:
		items := make([]any, v.Len())
		for i := range items {
			items[i] = plain(v.Index(i))
		}
		return items
	default:
		return plainScalar(v)
	}
}

func plainScalar(v reflect.Value) any {
	switch {
	case v.Kind() == reflect.Bool:
		return v.Bool()
	case v.Kind() == reflect.String:
		return v.String()
	case v.CanInt():
		return v.Int()
	case v.CanUint() && v.Uint() > math.MaxInt64:
		return strconv.FormatUint(v.Uint(), 10)
	case v.CanUint():
		return int64(v.Uint())
	case v.CanFloat():
		// Going through the shortest decimal keeps a float32 0.1 from becoming 0.10000000149.
		number, _ := strconv.ParseFloat(strconv.FormatFloat(v.Float(), 'g', -1, v.Type().Bits()), 64)
		return number
	}
	return nil
}

func plainTable(v reflect.Value) map[string]any {
	table := map[string]any{}
	put := func(name string, value reflect.Value) {
		if value := plain(value); value != nil {
			table[name] = value
		}
	}
	putAll := func(entries reflect.Value) {
		for name, value := range entries.Seq2() {
			put(fmt.Sprint(name), value)
		}
	}
	if v.Kind() == reflect.Map {
		putAll(v)
		return table
	}
	for _, f := range fields(v) {
		switch {
		case f.remain:
			putAll(f.value)
		case !f.omitEmpty || !f.value.IsZero():
			put(f.name, f.value)
		}
	}
	return table
}

type field struct {
	name              string
	owner             reflect.Type
	info              reflect.StructField
	value             reflect.Value
	omitEmpty, remain bool
}

// fields lists a struct's keys. Its own fields hide those of embedded structs.
func fields(v reflect.Value) []field {
	var own, embedded []field
	for i := range v.NumField() {
		info := v.Type().Field(i)
		name, options, _ := strings.Cut(info.Tag.Get("toml"), ",")
		switch {
		case name == "-":
		case info.Anonymous && name == "" && info.Type.Kind() == reflect.Struct:
			embedded = append(embedded, fields(v.Field(i))...)
		case info.IsExported():
			own = append(own, field{
				name: cmp.Or(name, strings.ToLower(info.Name)), owner: v.Type(), info: info, value: v.Field(i),
				omitEmpty: strings.Contains(options, "omitempty"), remain: strings.Contains(options, "remain"),
			})
		}
	}
	for _, f := range embedded {
		if !slices.ContainsFunc(own, func(other field) bool { return other.name == f.name }) {
			own = append(own, f)
		}
	}
	return own
}
