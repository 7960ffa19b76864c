package rosmsg

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
)

// DecodeJSON replaces the message with one in JSON. It takes what robots really send:
//
//   - A float may be null (read as NaN), NaN, Infinity or -Infinity, and any number may be quoted.
//   - Keys that the type lacks are passed over. Fields left out keep their defaults: see [Value.Given].
//   - An array of bytes may be a base64 string.
//   - For a type with a field named data, the payload may be that field's bare value.
//
// It allocates only for strings with escapes in them.
func (m *Message) DecodeJSON(data []byte) error {
	if len(data) > MaxSize {
		return fmt.Errorf("%s: the message has %d bytes; the limit is %d", m.Type.Name, len(data), MaxSize)
	}
	m.Reset()
	d := jsonDecoder{in: bytes.TrimPrefix(data, []byte("\ufeff")), budget: budget(maxValues - m.Type.values)}
	v := m.Value
	if bare := m.Field("data"); d.peek() != '{' && bare.Valid() {
		m.node.given, v = true, bare
	}
	err := d.value(v)
	if d.peek(); err == nil && d.at < len(d.in) {
		err = d.want("the end")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", m.Type.Name, err)
	}
	return nil
}

// Given reports whether the JSON last decoded into the message held this value. A bridge should
// check it of the fields that it reads, or a misspelt key would read as zero.
func (v Value) Given() bool { return v.node != nil && v.node.given }

// jsonDecoder is written by hand because encoding/json refuses NaN, and allocates.
type jsonDecoder struct {
	in     []byte
	at     int
	budget budget
}

// peek passes over space, and returns the next byte, or 0 at the end.
func (d *jsonDecoder) peek() byte {
	for ; d.at < len(d.in); d.at++ {
		// Firmware often sends a C string's NUL too.
		if c := d.in[d.at]; c != ' ' && c != '\t' && c != '\r' && c != '\n' && (c != 0 || d.at < len(d.in)-1) {
			return c
		}
	}
	return 0
}

func (d *jsonDecoder) accept(c byte) bool {
	found := d.peek() == c
	if found {
		d.at++
	}
	return found
}

func (d *jsonDecoder) want(what string) error {
	if d.at >= len(d.in) {
		return fmt.Errorf("the JSON ends where %s should be", what)
	}
	return fmt.Errorf("byte %d of the JSON has %.20q where %s should be", d.at, d.in[d.at:], what)
}

// sequence reads a list or an object, and calls item at each of its items.
func (d *jsonDecoder) sequence(start, end byte, what string, item func(i int) error) error {
	if !d.accept(start) {
		return d.want(what)
	}
	for i := 0; !d.accept(end); i++ {
		if i > 0 && !d.accept(',') {
			return d.want("a comma or " + string(end))
		}
		if err := item(i); err != nil {
			return err
		}
	}
	return nil
}

func (d *jsonDecoder) value(v Value) error {
	v.node.given = true
	switch kind := v.Kind(); {
	case v.IsArray() && kind == Uint8 && d.peek() == '"':
		text, err := d.text()
		if err == nil {
			v.node.data, err = base64.StdEncoding.AppendDecode(v.node.data[:0], text)
		}
		return fitted(v, v.Len(), err)
	case v.IsArray():
		return d.array(v)
	case kind == Nested:
		return d.sequence('{', '}', "an object", func(int) error { return d.member(v) })
	case kind == String:
		text, err := d.text()
		if v.node.data = append(v.node.data[:0], text...); err != nil {
			return err
		}
		return v.node.field.checkString(len(text))
	}
	return d.number(v)
}

func (d *jsonDecoder) array(v Value) error {
	f, count := v.node.field, 0
	v.node.resize(0)
	err := d.sequence('[', ']', "a list", func(i int) error {
		if i >= MaxSize/8 {
			return fmt.Errorf("a list has more than %d elements", i)
		}
		if count = i + 1; f.Length == 0 {
			if err := d.budget.spend(f, 1); err != nil {
				return err
			}
		} else if count > f.Length {
			return f.checkLength(count)
		}
		v.node.resize(count)
		if err := d.value(v.Index(i)); err != nil {
			return v.node.within(i, err)
		}
		return nil
	})
	return fitted(v, count, err)
}

// fitted checks an array's length. After any error it leaves the array as its type requires.
func fitted(v Value, count int, err error) error {
	if err == nil {
		err = v.node.field.checkLength(count)
	}
	if err != nil {
		v.node.clear()
	}
	return err
}

func (d *jsonDecoder) key() ([]byte, error) {
	key, err := d.text()
	if err == nil && !d.accept(':') {
		err = d.want("a colon")
	}
	return key, err
}

func (d *jsonDecoder) member(v Value) error {
	key, err := d.key()
	if err != nil {
		return err
	}
	i := v.node.field.Type.index(string(key))
	if i < 0 {
		return d.skip(maxDepth)
	}
	if err := d.value(v.FieldAt(i)); err != nil {
		return v.node.within(i, err)
	}
	return nil
}

func (d *jsonDecoder) skip(depth int) error {
	switch c := d.peek(); {
	case depth == 0:
		return fmt.Errorf("the JSON nests more than %d deep", maxDepth)
	case c == '[':
		return d.sequence('[', ']', "", func(int) error { return d.skip(depth - 1) })
	case c == '{':
		return d.sequence('{', '}', "", func(int) error {
			if _, err := d.key(); err != nil {
				return err
			}
			return d.skip(depth - 1)
		})
	}
	_, err := d.word()
	return err
}

// text reads a string. The result may be a part of the input.
func (d *jsonDecoder) text() ([]byte, error) {
	if !d.accept('"') {
		return nil, d.want("a string")
	}
	start, escaped := d.at, false
	for ; d.at < len(d.in) && d.in[d.at] != '"'; d.at++ {
		if d.in[d.at] == '\\' {
			escaped = true
			d.at++
		}
	}
	if d.at >= len(d.in) {
		return nil, errors.New("the JSON ends within a string")
	}
	if d.at++; !escaped {
		return d.in[start : d.at-1], nil
	}
	var text string
	err := json.Unmarshal(d.in[start-1:d.at], &text)
	return []byte(text), err
}

// word reads a string, a number or a literal.
func (d *jsonDecoder) word() ([]byte, error) {
	if d.peek() == '"' {
		return d.text()
	}
	start := d.at
	for ; d.at < len(d.in); d.at++ {
		if c := d.in[d.at]; (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z') && c != '.' && c != '-' && c != '+' {
			break
		}
	}
	if d.at == start {
		return nil, d.want("a value")
	}
	return d.in[start:d.at], nil
}

func (d *jsonDecoder) number(v Value) error {
	word, err := d.word()
	if err != nil {
		return err
	}
	kind := v.Kind()
	switch {
	case string(word) == "true" || string(word) == "false":
		v.SetBool(word[0] == 't')
		return nil
	case kind.float() && (string(word) == "null" || string(word) == "-nan"):
		v.SetFloat(math.NaN())
		return nil
	case !kind.float() && bytes.ContainsAny(word, ".eE"):
		// Many encoders write every number as a float.
		if x, err := strconv.ParseFloat(string(word), 64); err == nil {
			if v.SetFloat(x); v.Float() == x {
				return nil
			}
		}
	}
	bits, err := parseNumber(kind, string(word))
	v.setBits(bits)
	return err
}
