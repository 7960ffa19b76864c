package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// function compiles a call. It takes a fixed number of arguments, or any number if that is -1.
type function struct {
	arguments int
	compile   func(p *Program, args []Value) (Value, error)
}

var (
	not = logic(each1(func(x float64) float64 { return 1 - x }))
	// One side may settle the result, so "x > 0 && log(x) < 1" is never NaN.
	and = logic(each2(func(a, b float64) float64 { return settle(0, a, b) }))
	or  = logic(each2(func(a, b float64) float64 { return settle(1, a, b) }))

	unaryOperators = map[string]function{
		"-": each1(func(x float64) float64 { return -x }),
		"+": each1(func(x float64) float64 { return x }),
		"!": not, "not": not,
	}
	binaryOperators = map[string]function{
		"+": each2(func(a, b float64) float64 { return a + b }),
		"-": each2(func(a, b float64) float64 { return a - b }),
		"*": each2(func(a, b float64) float64 { return a * b }),
		"/": each2(func(a, b float64) float64 { return a / b }),
		"%": each2(math.Mod), "**": each2(power), "^": each2(power),
		"<":  compare(func(a, b float64) bool { return a < b }),
		"<=": compare(func(a, b float64) bool { return a <= b }),
		">":  compare(func(a, b float64) bool { return a > b }),
		">=": compare(func(a, b float64) bool { return a >= b }),
		"==": compare(func(a, b float64) bool { return a == b }),
		"!=": compare(func(a, b float64) bool { return a != b }),
		"&&": and, "and": and, "||": or, "or": or,
	}
	functions = map[string]function{
		"abs": each1(math.Abs), "sqrt": each1(math.Sqrt), "exp": each1(math.Exp), "log": each1(math.Log),
		"sin": each1(math.Sin), "cos": each1(math.Cos), "tan": each1(math.Tan), "tanh": each1(math.Tanh),
		"asin": each1(math.Asin), "acos": each1(math.Acos), "atan2": each2(math.Atan2),
		"floor": each1(math.Floor), "ceil": each1(math.Ceil), "round": each1(math.Round),
		"wrap": each1(func(x float64) float64 { return math.Remainder(x, 2*math.Pi) }),
		"clip": {3, clip}, "min": extreme(math.Min), "max": extreme(math.Max),
		"sum": reduce(sum), "mean": reduce(func(v []float64) float64 { return sum(v) / float64(len(v)) }),
		"norm": reduce(norm), "unit": {1, unit}, "cross": {2, cross}, "polar": {2, polar},
		"dot": pair(dot), "distance": pair(distance), "yaw": {1, yaw},
		"rotate": rotation(1), "unrotate": rotation(-1),
		"euler": {3, euler}, "uniform": {2, uniform}, "normal": {2, normal},
		"previous": {1, func(p *Program, args []Value) (Value, error) { return p.remember(args[0], true) }},
		"initial":  {1, func(p *Program, args []Value) (Value, error) { return p.remember(args[0], false) }},
	}
	// impure lists the functions whose results do not follow from their arguments' present values.
	impure = []string{"uniform", "normal", "previous", "initial"}
)

func power(x, exponent float64) float64 {
	if exponent == 2 { // rewards are full of squares, and Pow is slow
		return x * x
	}
	return math.Pow(x, exponent)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func settle(decisive, a, b float64) float64 {
	if a == decisive || b == decisive {
		return decisive
	}
	return max(a, b)
}

// broadcast returns the common size of values, among which a single number stands for any size.
func broadcast(args []Value) (int, error) {
	size := 1
	for _, v := range args {
		if n := len(v.Data); n != 1 && size != 1 && n != size {
			return 0, fmt.Errorf("vectors of %d and %d numbers do not match", size, n)
		}
		size = max(size, len(v.Data))
	}
	return size, nil
}

func (v Value) at(i int) float64 { return v.Data[min(i, len(v.Data)-1)] }

// elementwise emits a step that computes element i of its result with f.
func (p *Program) elementwise(args []Value, f func(i int) float64) (Value, error) {
	size, err := broadcast(args)
	if err != nil {
		return Value{}, err
	}
	return p.emit(size, func(out []float64) {
		for i := range out {
			out[i] = f(i)
		}
	})
}

func each1(f func(x float64) float64) function {
	return function{1, func(p *Program, args []Value) (Value, error) {
		return p.elementwise(args, func(i int) float64 { return f(args[0].Data[i]) })
	}}
}

func each2(f func(a, b float64) float64) function {
	return function{2, func(p *Program, args []Value) (Value, error) {
		size, err := broadcast(args)
		if err != nil {
			return Value{}, err
		}
		a, b := args[0].Data, args[1].Data
		return p.emit(size, func(out []float64) {
			for i := range out {
				out[i] = f(a[min(i, len(a)-1)], b[min(i, len(b)-1)])
			}
		})
	}}
}

func compare(f func(a, b float64) bool) function {
	return function{2, func(p *Program, args []Value) (Value, error) {
		if sizes(args, 1, 1) != nil {
			return Value{}, errors.New("it compares single numbers; reduce a vector with norm, min or max")
		}
		v, err := p.emit(1, func(out []float64) {
			a, b := args[0].Data[0], args[1].Data[0]
			if out[0] = truth(f(a, b)); math.IsNaN(a) || math.IsNaN(b) {
				out[0] = math.NaN()
			}
		})
		v.Condition = true
		return v, err
	}}
}

func logic(f function) function {
	return function{f.arguments, func(p *Program, args []Value) (Value, error) {
		if slices.ContainsFunc(args, func(v Value) bool { return !v.Condition }) {
			return Value{}, errors.New("it needs conditions, such as x > 0, not numbers")
		}
		v, err := f.compile(p, args)
		v.Condition = true
		return v, err
	}}
}

func choose(p *Program, args []Value) (Value, error) {
	if !args[0].Condition {
		return Value{}, errors.New("it needs a condition, such as x > 0, not a number")
	}
	v, err := p.elementwise(args, func(i int) float64 {
		switch args[0].Data[0] {
		case 1:
			return args[1].at(i)
		case 0:
			return args[2].at(i)
		}
		return math.NaN()
	})
	v.Condition = args[1].Condition && args[2].Condition
	return v, err
}

func join(p *Program, args []Value) (Value, error) {
	size := 0
	for _, v := range args {
		size += len(v.Data)
	}
	return p.emit(size, func(out []float64) {
		for _, v := range args {
			out = out[copy(out, v.Data):]
		}
	})
}

func clip(p *Program, args []Value) (Value, error) {
	return p.elementwise(args, func(i int) float64 { return min(max(args[0].at(i), args[1].at(i)), args[2].at(i)) })
}

// extreme works across one vector, or element by element across several values.
func extreme(pick func(a, b float64) float64) function {
	return function{-1, func(p *Program, args []Value) (Value, error) {
		if whole := args[0].Data; len(args) == 1 {
			return p.emit(1, func(out []float64) {
				out[0] = whole[0]
				for _, x := range whole[1:] {
					out[0] = pick(out[0], x)
				}
			})
		}
		return p.elementwise(args, func(i int) float64 {
			best := args[0].at(i)
			for _, v := range args[1:] {
				best = pick(best, v.at(i))
			}
			return best
		})
	}}
}

func uniform(p *Program, args []Value) (Value, error) {
	return p.elementwise(args, func(i int) float64 {
		return args[0].at(i) + (args[1].at(i)-args[0].at(i))*p.scope.Random.Float64()
	})
}

func normal(p *Program, args []Value) (Value, error) {
	return p.elementwise(args, func(i int) float64 {
		return args[0].at(i) + args[1].at(i)*p.scope.Random.NormFloat64()
	})
}
