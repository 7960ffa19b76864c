// Package rosmsg reads ROS .msg definitions, and encodes and decodes messages of those types as
// CDR (ROS 2), in the ROS 1 wire format and as JSON, with no generated code.
//
// A [Type] and a [Path] never change, and goroutines may share them. A [Message] belongs to one
// goroutine. It keeps its memory, so decoding into it or encoding from it again allocates nothing.
package rosmsg

import (
	"fmt"
	"strings"
)

// Limits on definitions and messages, which may come from a file or a peer.
const (
	MaxDefinition = 1 << 20  // bytes in a definition, with those it depends on
	maxDepth      = 32       // levels of nested types
	maxValues     = 1 << 20  // fields, strings and nested messages in one message
	MaxSize       = 64 << 20 // bytes in one encoded message
)

// Dialect is the version of ROS that a definition is written for.
type Dialect uint8

// The dialects.
const (
	ROS1 Dialect = 1
	ROS2 Dialect = 2
)

func (d Dialect) String() string { return fmt.Sprintf("ROS %d", uint8(d)) }

// Kind is the type of a field, or of an array's elements.
type Kind uint8

// The kinds. The time and duration of ROS 1 are Nested, with the fields secs and nsecs.
const (
	Bool Kind = iota + 1
	Int8
	Uint8
	Int16
	Uint16
	Int32
	Uint32
	Int64
	Uint64
	Float32
	Float64
	String
	Nested
)

var kindSizes = [Nested + 1]int{
	Bool: 1, Int8: 1, Uint8: 1,
	Int16: 2, Uint16: 2,
	Int32: 4, Uint32: 4, Float32: 4,
	Int64: 8, Uint64: 8, Float64: 8,
}

// Numeric reports whether the kind is a number or a bool.
func (k Kind) Numeric() bool { return k >= Bool && k <= Float64 }

func (k Kind) size() int    { return kindSizes[k] }
func (k Kind) signed() bool { return k == Int8 || k == Int16 || k == Int32 || k == Int64 }
func (k Kind) float() bool  { return k == Float32 || k == Float64 }

// Field is one field of a message type.
type Field struct {
	Name string
	Kind Kind
	Type *Type // of a Nested field
	// Array is set for every array. Length is that of a fixed array, and otherwise 0.
	Array  bool
	Length int
	// Bound and StringBound are the most elements and bytes allowed, or 0 for no bound.
	Bound, StringBound int

	declared string   // the type as written, with its brackets
	base     string   // the same without brackets and bounds
	defaults []string // the default of a scalar, or of each element
}

// Constant is a named value of a message type, as written.
type Constant struct{ Type, Name, Value string }

// Type is a message type.
type Type struct {
	// Name is "package/Type" in both dialects.
	Name      string
	Dialect   Dialect
	Fields    []Field
	Constants []Constant
	// Response is set on the request of a service that comes from a Library.
	Response *Type
	// Result is set on the goal of an action that a Library was asked for by the action's name.
	Result *Type

	text     string // its own definition; empty for time and duration
	values   int    // how many nodes an empty message has
	wireSize int    // the fewest bytes that a message takes
	held     int    // the bytes of an empty message's numbers and defaults
	numbers  int    // how many a message has, or -1 if that varies
	depth    int
}

// FullName is the name as the type's own version of ROS writes it: ROS 2 has "package/msg/Type".
func (t *Type) FullName() string {
	if t.Dialect == ROS2 {
		return strings.Replace(t.Name, "/", "/msg/", 1)
	}
	return t.Name
}

// Definition returns the type's text followed by that of each type it uses, as bags and ROS 1
// connections carry it.
func (t *Type) Definition() string {
	var text strings.Builder
	text.WriteString(t.text)
	seen := map[*Type]bool{rosTime: true, rosDuration: true}
	var visit func(*Type)
	visit = func(t *Type) {
		for _, f := range t.Fields {
			if f.Kind == Nested && !seen[f.Type] {
				seen[f.Type] = true
				fmt.Fprintf(&text, "\n%s\nMSG: %s\n%s", strings.Repeat("=", 80), f.Type.Name, f.Type.text)
				visit(f.Type)
			}
		}
	}
	visit(t)
	return text.String()
}

// Envelope makes a type whose fields are the given lines, which may use t.
func Envelope(name, fields string, t *Type) (*Type, error) {
	return Parse(t.Dialect, name, fields+"\n===\nMSG: "+t.Name+"\n"+t.Definition())
}

// otherSpelling lets one path or JSON key name the parts of a time in both versions of ROS.
var otherSpelling = map[string]string{"sec": "secs", "secs": "sec", "nanosec": "nsecs", "nsecs": "nanosec"}

// index returns the position of the named field, or -1.
func (t *Type) index(name string) int {
	for i := range t.Fields {
		if t.Fields[i].Name == name {
			return i
		}
	}
	if t.isTime() {
		for i := range t.Fields {
			if t.Fields[i].Name == otherSpelling[name] {
				return i
			}
		}
	}
	return -1
}

func (t *Type) isTime() bool {
	return t == rosTime || t == rosDuration ||
		len(t.Fields) == 2 && (t.Name == "builtin_interfaces/Time" || t.Name == "builtin_interfaces/Duration")
}

func (t *Type) fieldNames() string {
	names := make([]string, len(t.Fields))
	for i, f := range t.Fields {
		names[i] = f.Name
	}
	return strings.Join(names, ", ")
}

// elementCost returns the nodes and the fewest bytes that one element of the field takes.
func (f *Field) elementCost() (values, wireSize int) {
	switch f.Kind {
	case Nested:
		return f.Type.values, f.Type.wireSize
	case String:
		return 1, 4
	}
	return 0, f.Kind.size()
}

// elementHeld returns the bytes that a new element of the field holds.
func (f *Field) elementHeld() int {
	if f.Kind == Nested {
		return f.Type.held
	}
	return f.Kind.size()
}

// held returns the bytes that the field holds in a new message.
func (f *Field) held() int {
	size := f.elementHeld()
	if f.Array {
		size *= max(f.Length, len(f.defaults))
	}
	for _, text := range f.defaults {
		size += len(text)
	}
	return size
}

// count returns how many numbers the field has, or -1 if that varies.
func (f *Field) count() int {
	count := 0
	if f.Kind.Numeric() {
		count = 1
	} else if f.Kind == Nested {
		count = f.Type.numbers
	}
	if count < 0 || count > 0 && f.Array && f.Length == 0 {
		return -1
	}
	return count * max(f.Length, 1)
}

// measure works out the type's sizes from those of its fields, and holds them to the limits.
func (t *Type) measure() error {
	t.values, t.depth = 1, 1
	for i := range t.Fields {
		f := &t.Fields[i]
		values, wireSize := f.elementCost()
		switch {
		case f.Length > 0:
			values, wireSize = 1+values*f.Length, wireSize*f.Length
		case f.Array:
			values, wireSize = 1, 4
		}
		t.values += max(values, 1) + len(f.defaults)
		t.wireSize += wireSize
		t.held += f.held()
		if n := f.count(); n < 0 || t.numbers < 0 {
			t.numbers = -1
		} else {
			t.numbers += n
		}
		if f.Kind == Nested {
			t.depth = max(t.depth, f.Type.depth+1)
		}
		if t.values > maxValues || max(t.wireSize, t.held) > MaxSize {
			return fmt.Errorf("%s is too large: the limits are %d values and %d bytes", t.Name, maxValues, MaxSize)
		}
	}
	if t.depth > maxDepth {
		return fmt.Errorf("%s nests types more than %d deep", t.Name, maxDepth)
	}
	return nil
}

var rosTime, rosDuration = timeType("time", Uint32), timeType("duration", Int32)

func timeType(name string, kind Kind) *Type {
	fields := []Field{{Name: "secs", Kind: kind}, {Name: "nsecs", Kind: kind}}
	return &Type{Name: name, Dialect: ROS1, Fields: fields, values: 3, wireSize: 8, held: 8, numbers: 2, depth: 1}
}
