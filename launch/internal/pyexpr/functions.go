package pyexpr

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

var builtins = map[string]any{
	"True": true, "true": true, "False": false, "false": false, "pi": math.Pi, "e": math.E,

	"str":   unary(func(v any) any { return Str(v) }),
	"bool":  unary(func(v any) any { return truth(v) }),
	"len":   unary(length),
	"float": unary(func(v any) any { return parsed(v) }),
	"int":   unary(toInt),
	"abs":   unary(abs),
	"min":   extreme(slices.MinFunc[[]any]),
	"max":   extreme(slices.MaxFunc[[]any]),

	"round": rounding(math.RoundToEven), "floor": rounding(math.Floor), "ceil": rounding(math.Ceil),
	"sqrt": ofOne(math.Sqrt), "exp": ofOne(math.Exp), "log": ofOne(math.Log), "fabs": ofOne(math.Abs),
	"sin": ofOne(math.Sin), "cos": ofOne(math.Cos), "tan": ofOne(math.Tan),
	"asin": ofOne(math.Asin), "acos": ofOne(math.Acos), "atan": ofOne(math.Atan),
	"radians": ofOne(func(x float64) float64 { return x * (math.Pi / 180) }),
	"degrees": ofOne(func(x float64) float64 { return x * (180 / math.Pi) }),
	"atan2":   ofTwo(math.Atan2), "pow": ofTwo(math.Pow), "hypot": ofTwo(math.Hypot),
}

func call(function any, args []any) any {
	f, ok := function.(Func)
	if !ok {
		fail("%.40s is not a function", repr(function))
	}
	return must(f(args))
}

func fixed(count int, f func(args []any) any) Func {
	return func(args []any) (any, error) {
		if len(args) != count {
			fail("a function is given %d values, and only its form with %d is supported", len(args), count)
		}
		return f(args), nil
	}
}

func unary(f func(any) any) Func { return fixed(1, func(args []any) any { return f(args[0]) }) }

func ofOne(f func(float64) float64) Func {
	return unary(func(v any) any { return mustBeFinite(f(numeric(v))) })
}

func ofTwo(f func(x, y float64) float64) Func {
	return fixed(2, func(args []any) any { return mustBeFinite(f(numeric(args[0]), numeric(args[1]))) })
}

func rounding(f func(float64) float64) Func {
	return unary(func(v any) any { return exact(f(numeric(v))) })
}

func extreme(pick func([]any, func(a, b any) int) any) Func {
	return func(args []any) (any, error) {
		if len(args) == 1 {
			args = elements(args[0])
		}
		if len(args) == 0 {
			fail("min and max need at least one value")
		}
		return pick(args, order), nil
	}
}

func numeric(value any) float64 {
	x, ok := number(value)
	if !ok {
		fail("%.40s is not a number", repr(value))
	}
	return x
}

func parsed(value any) float64 {
	if text, ok := value.(string); ok {
		if x, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil {
			return mustBeFinite(x)
		}
	}
	return numeric(value)
}

func toInt(value any) any { return exact(math.Trunc(parsed(value))) }

func abs(value any) any {
	if n, ok := whole(value); ok {
		return max(n, -n)
	}
	return math.Abs(numeric(value))
}

// method returns a method of text, bound to it.
func method(subject any, name string) Func {
	text, ok := subject.(string)
	if !ok {
		fail("%.40s is not text, so it has no .%s", repr(subject), name)
	}
	return func(values []any) (any, error) {
		args := make([]string, len(values))
		for i, value := range values {
			if args[i], ok = value.(string); !ok {
				fail(".%s takes text here, not %.40s", name, repr(value))
			}
		}
		switch name + "/" + strconv.Itoa(len(args)) {
		case "lower/0":
			return strings.ToLower(text), nil
		case "upper/0":
			return strings.ToUpper(text), nil
		case "strip/0":
			return strings.TrimSpace(text), nil
		case "strip/1":
			return strings.Trim(text, args[0]), nil
		case "split/0":
			return list(strings.FieldsSeq(text)), nil
		case "split/1":
			if args[0] != "" {
				return list(strings.SplitSeq(text, args[0])), nil
			}
		case "startswith/1":
			return strings.HasPrefix(text, args[0]), nil
		case "endswith/1":
			return strings.HasSuffix(text, args[0]), nil
		case "replace/2":
			checkText(len(text) + strings.Count(text, args[0])*(len(args[1])-len(args[0])))
			return strings.ReplaceAll(text, args[0], args[1]), nil
		}
		fail("this use of .%s is not supported", name)
		return nil, nil
	}
}
