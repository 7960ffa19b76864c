package rosmsg

import (
	"strconv"
	"unicode/utf8"

	"github.com/stride-rl/stride/internal/compute/finite"
)

// AppendJSON appends the value as JSON, a message being an object. JSON has no NaN or infinity,
// so those become null, as rosbridge sends them.
func (v Value) AppendJSON(dst []byte) []byte {
	switch kind := v.Kind(); {
	case v.IsArray():
		dst = append(dst, '[')
		for i := range v.Len() {
			dst = v.Index(i).AppendJSON(comma(dst, i))
		}
		return append(dst, ']')
	case kind == Nested:
		dst = append(dst, '{')
		for i := range v.node.items {
			dst = append(append(append(comma(dst, i), '"'), v.node.items[i].field.Name...), '"', ':')
			dst = v.FieldAt(i).AppendJSON(dst)
		}
		return append(dst, '}')
	case kind == String:
		return appendQuoted(dst, v.Bytes())
	case kind == Bool:
		return strconv.AppendBool(dst, v.Bool())
	case !v.Valid() || !finite.Is(v.Float()):
		return append(dst, "null"...)
	case kind.float():
		return strconv.AppendFloat(dst, v.Float(), 'g', -1, 8*kind.size())
	case kind.signed():
		return strconv.AppendInt(dst, v.Int(), 10)
	}
	return strconv.AppendUint(dst, v.Uint(), 10)
}

// String returns the value as JSON.
func (v Value) String() string { return string(v.AppendJSON(nil)) }

func comma(dst []byte, index int) []byte {
	if index > 0 {
		return append(dst, ',')
	}
	return dst
}

func appendQuoted(dst, text []byte) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		switch text = text[size:]; {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r < ' ':
			dst = append(dst, '\\', 'u', '0', '0', hex[r>>4], hex[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}
