package rosmsg

import (
	"encoding/binary"
	"fmt"
	"math"
)

// Float returns a number of any kind. A bool is 0 or 1.
func (v Value) Float() float64 {
	switch kind := v.Kind(); {
	case kind == Float32:
		return float64(math.Float32frombits(uint32(v.bits())))
	case kind == Float64:
		return math.Float64frombits(v.bits())
	case kind.signed():
		return float64(v.Int())
	}
	return float64(v.Uint())
}

// Int returns a number of any kind, without its fraction.
func (v Value) Int() int64 {
	switch kind := v.Kind(); {
	case kind.float():
		return int64(v.Float())
	case kind.signed():
		unused := 64 - 8*kind.size()
		return int64(v.bits()) << unused >> unused
	case kind == Bool:
		return int64(min(v.bits(), 1))
	}
	return int64(v.bits())
}

// Uint is Int for numbers that are not negative, up to the largest uint64.
func (v Value) Uint() uint64 { return uint64(v.Int()) }

// Bool reports whether a number or a bool is other than zero.
func (v Value) Bool() bool { return v.Float() != 0 }

// SetFloat sets a number of any kind. An integer gets the nearest value that it can hold, so that
// a command never wraps round, and 0 for NaN.
func (v Value) SetFloat(x float64) {
	switch kind := v.Kind(); {
	case kind == Float32:
		v.setBits(uint64(math.Float32bits(float32(x))))
	case kind == Float64:
		v.setBits(math.Float64bits(x))
	case math.IsNaN(x):
		v.setBits(0)
	case x >= 1<<64:
		v.SetUint(math.MaxUint64)
	case x >= 0:
		v.SetUint(uint64(math.Round(x)))
	default:
		v.SetInt(int64(math.Round(max(x, math.MinInt64))))
	}
}

// SetInt sets a number of any kind to the nearest value that it can hold.
func (v Value) SetInt(n int64) {
	switch kind := v.Kind(); {
	case n >= 0:
		v.SetUint(uint64(n))
	case kind.float():
		v.SetFloat(float64(n))
	case kind.signed():
		v.setBits(uint64(max(n, int64(-1)<<(8*kind.size()-1))))
	default:
		v.setBits(0)
	}
}

// SetUint sets a number of any kind to the nearest value that it can hold.
func (v Value) SetUint(n uint64) {
	switch kind := v.Kind(); {
	case kind.float():
		v.SetFloat(float64(n))
	case kind == Bool:
		v.setBits(min(n, 1))
	case kind.signed():
		v.setBits(min(n, math.MaxUint64>>(65-8*kind.size())))
	default:
		v.setBits(min(n, math.MaxUint64>>(64-8*kind.size())))
	}
}

// SetBool sets a bool, or a number to 0 or 1.
func (v Value) SetBool(b bool) {
	if b {
		v.SetUint(1)
	} else {
		v.SetUint(0)
	}
}

// Count is how many numbers v holds: the length of what AppendFloats adds.
func (v Value) Count() int {
	switch {
	case v.node == nil:
		return 0
	case v.Kind().Numeric() && v.IsArray():
		return v.Len()
	case v.Kind().Numeric():
		return 1
	}
	count := 0
	for i := range v.node.items {
		count += Value{&v.node.items[i], whole}.Count()
	}
	return count
}

// AppendFloats appends every number in v, in order: one number, an array, or the numbers of a
// nested message such as a Twist. Strings are passed over.
func (v Value) AppendFloats(dst []float32) []float32 {
	switch kind := v.Kind(); {
	case v.node == nil:
	case !kind.Numeric():
		for i := range v.node.items {
			dst = Value{&v.node.items[i], whole}.AppendFloats(dst)
		}
	case !v.IsArray():
		dst = append(dst, float32(v.Float()))
	case kind == Float32:
		for data := v.node.data; len(data) >= 4; data = data[4:] {
			dst = append(dst, math.Float32frombits(binary.LittleEndian.Uint32(data)))
		}
	default:
		for i := range v.Len() {
			dst = append(dst, float32(Value{v.node, i}.Float()))
		}
	}
	return dst
}

// SetFloats is the reverse of AppendFloats. An array of numbers takes the length of src; anything
// else must already hold as many numbers as src.
func (v Value) SetFloats(src []float32) error {
	if v.IsArray() && v.Kind().Numeric() {
		if err := v.Resize(len(src)); err != nil {
			return err
		}
	} else if count := v.Count(); count != len(src) {
		return fmt.Errorf("%d numbers do not fit a %s that holds %d", len(src), v.Kind(), count)
	}
	v.fill(src)
	return nil
}

// fill sets the numbers in v from the start of src, and returns the rest.
func (v Value) fill(src []float32) []float32 {
	switch kind := v.Kind(); {
	case v.node == nil:
		return src
	case !kind.Numeric():
		for i := range v.node.items {
			src = Value{&v.node.items[i], whole}.fill(src)
		}
		return src
	case !v.IsArray():
		v.SetFloat(float64(src[0]))
		return src[1:]
	case kind == Float32:
		data := v.node.data
		for i, x := range src[:len(data)/4] {
			binary.LittleEndian.PutUint32(data[4*i:], math.Float32bits(x))
		}
	default:
		for i, x := range src[:v.Len()] {
			Value{v.node, i}.SetFloat(float64(x))
		}
	}
	return src[v.Len():]
}
