package pyexpr

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/stride-rl/stride/internal/compute/finite"
)

// Auto reads an argument's text as roslaunch does: as a number or a truth value if it looks like one.
func Auto(text string) any {
	trimmed := strings.TrimSpace(text)
	if strings.Contains(text, ".") && !strings.ContainsAny(text, "xX") {
		if number, err := strconv.ParseFloat(trimmed, 64); err == nil {
			return number
		}
	} else if number, err := strconv.ParseInt(trimmed, 10, 64); err == nil {
		return number
	}
	if isTrue := strings.EqualFold(text, "true"); isTrue || strings.EqualFold(text, "false") {
		return isTrue
	}
	return text
}

// Str is Python's str.
func Str(value any) string {
	switch value := value.(type) {
	case bool:
		return map[bool]string{true: "True", false: "False"}[value]
	case float64:
		if size := math.Abs(value); size != 0 && (size < 1e-4 || size >= 1e16) {
			return strconv.FormatFloat(value, 'e', -1, 64)
		}
		text := strconv.FormatFloat(value, 'f', -1, 64)
		if !strings.Contains(text, ".") {
			text += ".0"
		}
		return text
	case []any:
		items := make([]string, len(value))
		for i, item := range value {
			items[i] = repr(item)
		}
		return "[" + strings.Join(items, ", ") + "]"
	case Func:
		return "a function"
	}
	return fmt.Sprint(value)
}

// Size is about the bytes that a value takes. It also measures a map[string]any.
func Size(value any) int {
	size := 32
	switch value := value.(type) {
	case string:
		size += len(value)
	case []any:
		for _, item := range value {
			size += Size(item)
		}
	case map[string]any:
		for key, item := range value {
			size += len(key) + Size(item)
		}
	}
	return size
}

func repr(value any) string {
	if text, ok := value.(string); ok {
		return "'" + text + "'"
	}
	return Str(value)
}

func truth(value any) bool {
	if x, ok := number(value); ok {
		return x != 0
	}
	items, isList := value.([]any)
	return len(items) > 0 || !isList && value != ""
}

func whole(value any) (int64, bool) {
	if value == true {
		return 1, true
	}
	n, ok := value.(int64)
	return n, ok || value == false
}

func number(value any) (float64, bool) {
	if n, ok := whole(value); ok {
		return float64(n), true
	}
	x, ok := value.(float64)
	return x, ok
}

func both[T any](a, b any) (T, T, bool) {
	x, okA := a.(T)
	y, okB := b.(T)
	return x, y, okA && okB
}

func equal(a, b any) bool {
	if x, y, ok := both[[]any](a, b); ok {
		return slices.EqualFunc(x, y, equal)
	}
	if x, y, ok := both[string](a, b); ok {
		return x == y
	}
	x, okA := number(a)
	y, okB := number(b)
	return okA && okB && x == y
}

func order(a, b any) int {
	if x, y, ok := both[string](a, b); ok {
		return strings.Compare(x, y)
	}
	x, okA := number(a)
	y, okB := number(b)
	if !okA || !okB {
		fail("cannot compare %.40s with %.40s", repr(a), repr(b))
	}
	return cmp.Compare(x, y)
}

func compare(sign string, a, b any) bool {
	switch sign {
	case "==", "!=":
		return equal(a, b) == (sign == "==")
	case "in", "not":
		return contains(b, a) == (sign == "in")
	}
	o := order(a, b)
	return o < 0 && sign[0] == '<' || o > 0 && sign[0] == '>' || o == 0 && len(sign) == 2
}

func contains(container, item any) bool {
	if text, part, ok := both[string](container, item); ok {
		return strings.Contains(text, part)
	}
	items, ok := container.([]any)
	if !ok {
		fail("cannot look for %.40s in %.40s", repr(item), repr(container))
	}
	return slices.ContainsFunc(items, func(each any) bool { return equal(each, item) })
}

func checkText(size int) {
	if size > maxText {
		fail("the text grows beyond the limit of %d bytes", maxText)
	}
}

func arithmetic(sign string, a, b any) any {
	if x, y, ok := both[string](a, b); ok && sign == "+" {
		checkText(len(x) + len(y))
		return x + y
	}
	if x, y, ok := both[[]any](a, b); ok && sign == "+" {
		return slices.Concat(x, y)
	}
	x, okA := number(a)
	y, okB := number(b)
	if !okA || !okB {
		fail("%.40s %s %.40s is not supported", repr(a), sign, repr(b))
	}
	result := mustBeFinite(operators[sign](x, y))
	_, wholeA := whole(a)
	_, wholeB := whole(b)
	if wholeA && wholeB && sign != "/" && (sign != "**" || y >= 0) {
		return exact(result)
	}
	return result
}

var operators = map[string]func(x, y float64) float64{
	"+":  func(x, y float64) float64 { return x + y },
	"-":  func(x, y float64) float64 { return x - y },
	"*":  func(x, y float64) float64 { return x * y },
	"/":  func(x, y float64) float64 { return x / y },
	"//": func(x, y float64) float64 { return math.Round((x - modulo(x, y)) / y) },
	"%":  modulo,
	"**": math.Pow,
}

// modulo takes the sign of the divisor.
func modulo(x, y float64) float64 {
	rest := math.Mod(x, y)
	if rest != 0 && (rest < 0) != (y < 0) {
		rest += y
	}
	return math.Copysign(rest, y)
}

func mustBeFinite(x float64) float64 {
	if !finite.Is(x) {
		fail("the result is not a finite number")
	}
	return x
}

func exact(x float64) int64 {
	if math.Abs(x) >= 1<<53 {
		fail("whole numbers from 2**53 are not supported")
	}
	return int64(x)
}

func index(subject, position any) any {
	items := elements(subject)
	i, ok := whole(position)
	if i < 0 {
		i += int64(len(items))
	}
	if !ok || i < 0 || i >= int64(len(items)) {
		fail("%.40s has no item %s", repr(subject), repr(position))
	}
	return items[i]
}

func elements(value any) []any {
	if text, ok := value.(string); ok {
		return list(strings.SplitSeq(text, ""))
	}
	items, ok := value.([]any)
	if !ok {
		fail("%s is neither text nor a list", repr(value))
	}
	return items
}

func length(value any) any {
	if text, ok := value.(string); ok {
		return int64(utf8.RuneCountInString(text))
	}
	return int64(len(elements(value)))
}

func list(words iter.Seq[string]) []any {
	items := []any{}
	for word := range words {
		if items = append(items, word); len(items) > maxItems {
			fail("a text is split into more than the limit of %d items", maxItems)
		}
	}
	return items
}
