package rosmsg

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// node holds one field of a message, or one element of an array of strings or messages.
type node struct {
	field *Field
	array bool
	given bool   // by the JSON last decoded
	data  []byte // numbers, little-endian; or a string
	items []node // the fields of a message, or the elements of an array
}

// Message is one message of a Type. Its Value is the whole message.
type Message struct {
	Value
	Type *Type
}

// New returns a message that holds the type's defaults.
func (t *Type) New() *Message {
	root := &node{field: &Field{Kind: Nested, Type: t, declared: t.Name}}
	root.reset()
	return &Message{Value{root, whole}, t}
}

// Reset restores the defaults.
func (m *Message) Reset() { m.node.reset() }

// reset gives the node its default value, and keeps what memory it has.
func (n *node) reset() {
	n.clear()
	f := n.field
	if n.array && f.Length == 0 {
		n.resize(len(f.defaults))
	}
	for i, text := range f.defaults {
		v := Value{n, whole}
		if n.array {
			v = v.Index(i)
		}
		if f.Kind == String {
			v.SetText(text)
		} else {
			bits, _ := parseNumber(f.Kind, text) // the parser checked it
			v.setBits(bits)
		}
	}
}

// clear zeroes the node. The fields of a nested message get their defaults.
func (n *node) clear() {
	f := n.field
	n.data, n.given = n.data[:0], false
	switch {
	case n.array:
		n.items = n.items[:0]
		n.resize(f.Length)
	case f.Kind == Nested:
		if n.items == nil {
			n.items = make([]node, len(f.Type.Fields))
		}
		for i := range n.items {
			item := &n.items[i]
			item.field, item.array = &f.Type.Fields[i], f.Type.Fields[i].Array
			item.reset()
		}
	default:
		n.data = append(n.data, make([]byte, f.Kind.size())...)
	}
}

// len is the number of elements in an array.
func (n *node) len() int {
	if n.field.Kind.Numeric() {
		return len(n.data) / n.field.Kind.size()
	}
	return len(n.items)
}

func (n *node) resize(length int) {
	if size := n.field.Kind.size(); size > 0 {
		old := len(n.data)
		n.data = slices.Grow(n.data, max(0, length*size-old))[:length*size]
		clear(n.data[min(old, len(n.data)):])
		return
	}
	old := len(n.items)
	n.items = slices.Grow(n.items, max(0, length-old))[:length]
	for i := old; i < length; i++ {
		n.items[i].field = n.field
		n.items[i].clear()
	}
}

// Value refers to a part of a Message: a field, an element or a nested message. It stays valid
// until an array that holds it changes length, as any array that is not fixed may on decoding.
//
// The zero Value refers to nothing. Reading it, or reading a Value as what it is not, gives
// zeros, and setting it does nothing. Check a type once, with [Type.Path], not at every message.
type Value struct {
	node    *node
	element int // of an array of numbers, or whole
}

const whole = -1

// Valid reports whether v refers to anything.
func (v Value) Valid() bool { return v.node != nil }

// Kind is the kind of the value, or of an array's elements.
func (v Value) Kind() Kind {
	if v.node == nil {
		return 0
	}
	return v.node.field.Kind
}

// IsArray reports whether v is a whole array.
func (v Value) IsArray() bool { return v.node != nil && v.node.array && v.element == whole }

func (v Value) is(kind Kind) bool { return v.Kind() == kind && !v.node.array }

// Field returns the named field of a message, or the zero Value.
func (v Value) Field(name string) Value {
	if v.is(Nested) {
		return v.FieldAt(v.node.field.Type.index(name))
	}
	return Value{}
}

// FieldAt returns a field of a message by its position in Type.Fields, or the zero Value.
func (v Value) FieldAt(i int) Value {
	if v.is(Nested) && i >= 0 && i < len(v.node.items) {
		return Value{&v.node.items[i], whole}
	}
	return Value{}
}

// Len is the number of elements in an array.
func (v Value) Len() int {
	if !v.IsArray() {
		return 0
	}
	return v.node.len()
}

// Index returns an element of an array, or the zero Value if there is no such element.
func (v Value) Index(i int) Value {
	switch {
	case i < 0 || i >= v.Len():
		return Value{}
	case v.Kind().Numeric():
		return Value{v.node, i}
	}
	return Value{&v.node.items[i], whole}
}

// Resize sets the length of an array. New elements are zero, or have their type's defaults.
func (v Value) Resize(length int) error {
	if !v.IsArray() || length < 0 {
		return fmt.Errorf("cannot resize a %s to %d elements", v.Kind(), length)
	}
	if err := v.node.field.checkLength(length); err != nil {
		return fmt.Errorf("%s: %w", v.node.field.Name, err)
	}
	v.node.resize(length)
	return nil
}

// Bytes returns the memory of a string, or of an array of numbers in little-endian order.
func (v Value) Bytes() []byte {
	if v.node == nil || v.element != whole {
		return nil
	}
	return v.node.data
}

// Text returns a copy of a string. To compare one without allocating, use string(v.Bytes()) == s.
func (v Value) Text() string {
	if !v.is(String) {
		return ""
	}
	return string(v.node.data)
}

// SetText sets a string. If it is longer than its bound, encoding fails.
func (v Value) SetText(text string) {
	if v.is(String) {
		v.node.data = append(v.node.data[:0], text...)
	}
}

// IsTime reports whether v is a time or a duration, of either version of ROS.
func (v Value) IsTime() bool { return v.is(Nested) && v.node.field.Type.isTime() }

// Time returns a duration, or a time since its epoch.
func (v Value) Time() time.Duration {
	if !v.IsTime() {
		return 0
	}
	return time.Duration(v.FieldAt(0).Int())*time.Second + time.Duration(v.FieldAt(1).Int())
}

// SetTime sets a duration, or a time since its epoch.
func (v Value) SetTime(t time.Duration) {
	if !v.IsTime() {
		return
	}
	seconds, rest := t/time.Second, t%time.Second
	if rest < 0 {
		seconds, rest = seconds-1, rest+time.Second
	}
	v.FieldAt(0).SetInt(int64(seconds))
	v.FieldAt(1).SetInt(int64(rest))
}

// number returns the memory of a single number, or nil if v is something else.
func (v Value) number() []byte {
	size := v.Kind().size()
	if size == 0 || v.IsArray() {
		return nil
	}
	start := max(v.element, 0) * size
	if start >= len(v.node.data) {
		return nil
	}
	return v.node.data[start : start+size]
}

func (v Value) bits() uint64 {
	switch data := v.number(); len(data) {
	case 1:
		return uint64(data[0])
	case 2:
		return uint64(binary.LittleEndian.Uint16(data))
	case 4:
		return uint64(binary.LittleEndian.Uint32(data))
	case 8:
		return binary.LittleEndian.Uint64(data)
	}
	return 0
}

func (v Value) setBits(bits uint64) {
	switch data := v.number(); len(data) {
	case 1:
		data[0] = byte(bits)
	case 2:
		binary.LittleEndian.PutUint16(data, uint16(bits))
	case 4:
		binary.LittleEndian.PutUint32(data, uint32(bits))
	case 8:
		binary.LittleEndian.PutUint64(data, bits)
	}
}
