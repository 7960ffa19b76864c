package rosmsg

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// parseLength reads the length or bound of an array. It returns 0 for no text.
func parseLength(text string) (int, error) {
	if text == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > MaxSize {
		return 0, fmt.Errorf("the length %.20s is not between 1 and %d", text, MaxSize)
	}
	return n, nil
}

// parseNumber returns the bits of a number or a bool of the given kind.
func parseNumber(kind Kind, text string) (bits uint64, err error) {
	base := 10
	if strings.ContainsAny(text, "xXbBoO") {
		base = 0
	}
	switch {
	case kind == Bool:
		var b bool
		if b, err = strconv.ParseBool(text); b {
			bits = 1
		}
	case kind == Float32:
		var x float64
		x, err = strconv.ParseFloat(text, 32)
		bits = uint64(math.Float32bits(float32(x)))
	case kind == Float64:
		var x float64
		x, err = strconv.ParseFloat(text, 64)
		bits = math.Float64bits(x)
	case kind.signed():
		var n int64
		n, err = strconv.ParseInt(text, base, 8*kind.size())
		bits = uint64(n)
	default:
		bits, err = strconv.ParseUint(strings.TrimPrefix(text, "+"), base, 8*kind.size())
	}
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a valid %s", strings.Clone(text), kind)
	}
	return bits, nil
}

func (k Kind) String() string {
	return [...]string{
		"nothing", "bool",
		"int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64",
		"float32", "float64", "string", "message",
	}[k]
}

// indexUnquoted finds a character outside quotes, or returns -1. A quote counts only where a
// value starts, so that an apostrophe in a bare word opens nothing.
func indexUnquoted(text string, target byte) int {
	var quote byte
	starting := true
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quote != 0 && c == '\\':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == target:
			return i
		case starting && (c == '"' || c == '\''):
			quote, starting = c, false
		case c != ' ' && c != '\t':
			starting = c == '[' || c == ','
		}
	}
	return -1
}

func withoutComment(text string) string {
	if i := indexUnquoted(text, '#'); i >= 0 {
		text = text[:i]
	}
	return strings.TrimSpace(text)
}

func unquote(text string) string {
	if len(text) < 2 || text[0] != text[len(text)-1] || text[0] != '"' && text[0] != '\'' {
		return text
	}
	return strings.ReplaceAll(text[1:len(text)-1], `\`+text[:1], text[:1])
}

// parseDefaults checks a field's default, and returns the text of each element.
func parseDefaults(f *Field, text string) ([]string, error) {
	if f.Kind == Nested {
		return nil, errors.New("a nested message cannot have one")
	}
	items := []string{text}
	if f.Array {
		var err error
		if items, err = splitList(text); err != nil {
			return nil, err
		}
		if err := f.checkLength(len(items)); err != nil {
			return nil, err
		}
	}
	for i, item := range items {
		var err error
		if f.Kind == String {
			items[i] = unquote(item)
			err = f.checkString(len(items[i]))
		} else {
			_, err = parseNumber(f.Kind, item)
		}
		if err != nil {
			return nil, err
		}
	}
	return items, nil
}

func splitList(text string) ([]string, error) {
	if len(text) < 2 || text[0] != '[' || text[len(text)-1] != ']' {
		return nil, fmt.Errorf("%.40q is not a list in square brackets", text)
	}
	var items []string
	for rest := strings.TrimSpace(text[1 : len(text)-1]); rest != ""; {
		end := indexUnquoted(rest, ',')
		if end < 0 {
			return append(items, rest), nil
		}
		items, rest = append(items, strings.TrimSpace(rest[:end])), strings.TrimSpace(rest[end+1:])
	}
	return items, nil
}

func (f *Field) checkLength(n int) error {
	if f.Length > 0 && n != f.Length || f.Bound > 0 && n > f.Bound {
		return fmt.Errorf("%d elements do not fit %s", n, f.declared)
	}
	return nil
}

func (f *Field) checkString(n int) error {
	if f.StringBound > 0 && n > f.StringBound {
		return fmt.Errorf("a string of %d bytes does not fit %s", n, f.declared)
	}
	return nil
}
