package main

import (
	"math"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

func add(a, b *expr) *expr             { return apply(opAdd, a, b) }
func sub(a, b *expr) *expr             { return apply(opSub, a, b) }
func mul(a, b *expr) *expr             { return apply(opMul, a, b) }
func div(a, b *expr) *expr             { return apply(opDiv, a, b) }
func mulAdd(a, b, c *expr) *expr       { return apply(opMulAdd, a, b, c) }
func equal(a, b *expr) *expr           { return apply(opEqual, a, b) }
func less(a, b *expr) *expr            { return apply(opLess, a, b) }
func choose(m, a, b *expr) *expr       { return apply(opSelect, m, a, b) }
func truth(mask *expr) *expr           { return apply(opAnd, mask, number(1)) }
func signBit() *expr                   { return pattern(1 << 31) }
func neg(x *expr) *expr                { return apply(opXor, x, signBit()) }
func abs(x *expr) *expr                { return apply(opAndNot, signBit(), x) }
func atMost(x *expr, v float64) *expr  { return apply(opMin, number(v), x) }
func atLeast(x *expr, v float64) *expr { return apply(opMax, number(v), x) }

func clamp(x *expr, low, high float64) *expr { return atMost(atLeast(x, low), high) }

// extreme is opMin or opMax that gives NaN if either argument is.
func extreme(op opcode, a, b *expr) *expr { return choose(equal(a, a), apply(op, a, b), a) }

// formulas returns every elementwise operation but Pow, which is rare and left to plain Go.
func formulas() map[ir.Op]*expr {
	a, b, c := input(0), input(1), input(2)
	return map[ir.Op]*expr{
		ir.Copy: a, ir.Neg: neg(a), ir.Abs: abs(a), ir.Floor: apply(opFloor, a),
		ir.Sign: sub(truth(less(number(0), a)), truth(less(a, number(0)))),
		ir.Sqrt: apply(opSqrt, a), ir.Rsqrt: div(number(1), apply(opSqrt, a)),
		ir.Exp: exp(a), ir.Expm1: expm1(clamp(a, -20, expOverflow)), ir.Log: log(a), ir.Log1p: log1p(a),
		ir.Tanh: tanh(a), ir.Logistic: div(number(1), add(exp(neg(a)), number(1))), ir.Erf: erf(a),
		ir.Sin: sine(a, false), ir.Cos: sine(a, true),

		ir.Add: add(a, b), ir.Sub: sub(a, b), ir.Mul: mul(a, b), ir.Div: div(a, b), ir.MulAdd: mulAdd(a, b, c),
		ir.Max: extreme(opMax, a, b), ir.Min: extreme(opMin, a, b),
		ir.Equal: truth(equal(a, b)), ir.NotEqual: apply(opAndNot, equal(a, b), number(1)),
		ir.Less: truth(less(a, b)), ir.LessOrEqual: truth(apply(opLessOrEqual, a, b)),
		ir.Where: choose(equal(a, number(0)), c, b),

		ir.GELU: div(a, geluDivisor(a)), ir.GELUBack: mul(geluSlope(a), b),
		ir.Mish: mish(a), ir.MishBack: mul(mishSlope(a), b),
		ir.ReLU: atLeast(a, 0), ir.ReLUBack: apply(opAnd, less(number(0), a), b),
	}
}

// update describes a kernels.Update. Inputs 3 and 4 are its scalars.
type update struct {
	name    string
	arity   int
	formula *expr
}

func updates() []update {
	a, b, c, p, q := input(0), input(1), input(2), input(3), input(4)
	return []update{
		{"Blend", 2, mulAdd(a, p, mul(b, q))},
		{"BlendSquare", 2, mulAdd(a, p, mul(mul(b, b), q))},
		{"Approach", 2, mulAdd(sub(b, a), p, a)},
		{"Descend", 3, sub(a, div(mul(b, p), add(apply(opSqrt, c), q)))},
	}
}

// rounder, added to a float of modest size, leaves the nearest integer in the low bits of the sum.
const rounder = 3 << 22

// expOverflow is a little beyond the logarithm of the largest float32.
const expOverflow = 88.9

// minusMultiple returns x - n*c, with c in as many float32 parts as it takes to keep the difference accurate.
func minusMultiple(x, n *expr, c float64, parts int) *expr {
	for range parts {
		part := float64(float32(c))
		x, c = mulAdd(n, number(-part), x), c-part
	}
	return x
}

// expParts returns q and half such that exp(x) = (1+q) * half * 2. Halving lets the largest results be finite.
func expParts(x *expr) (q, half *expr) {
	t := mulAdd(x, number(math.Log2E), number(rounder+126))
	r := minusMultiple(x, sub(t, number(rounder+126)), math.Ln2, 2)
	rest := polynomial(r, fit(func(r float64) float64 { return (math.Expm1(r) - r) / (r * r) }, -0.35, 0.35, 5))
	return mulAdd(mul(r, r), rest, r), shift(opShiftLeft, t, 23)
}

func exp(x *expr) *expr {
	q, half := expParts(clamp(x, -87.4, expOverflow))
	return mul(mulAdd(q, number(2), number(2)), half)
}

func expm1(x *expr) *expr {
	q, half := expParts(x)
	halved := mulAdd(q, half, sub(half, number(0.5)))
	return add(halved, halved)
}

func tanh(x *expr) *expr {
	e := expm1(clamp(add(x, x), -20, 20))
	return div(e, add(e, number(2)))
}

// exp2Parts returns two factors of 2^z, for z from -127, which gives 0, to 128, which gives infinity.
func exp2Parts(z *expr) (fraction, power *expr) {
	t := add(z, number(rounder+127))
	f := sub(z, sub(t, number(rounder+127)))
	slope := fit(func(f float64) float64 {
		if math.Abs(f) < 1e-9 {
			return math.Ln2
		}
		return math.Expm1(f*math.Ln2) / f
	}, -0.5, 0.5, 4)
	return polynomial(f, append([]float64{1}, slope...)), shift(opShiftLeft, t, 23)
}

// geluDivisor is x/GELU(x), since (1 + tanh(u))/2 = 1/(1 + exp(-2u)).
func geluDivisor(x *expr) *expr {
	const scale = -2 * ir.GELUScale * math.Log2E
	z := mul(mulAdd(mul(x, x), number(scale*ir.GELUCubic), number(scale)), x)
	fraction, power := exp2Parts(clamp(z, -127, 128))
	return mulAdd(fraction, power, number(1))
}

func geluSlope(x *expr) *expr {
	gate := div(number(1), geluDivisor(x))
	inner := mulAdd(mul(x, x), number(6*ir.GELUScale*ir.GELUCubic), number(2*ir.GELUScale))
	return mulAdd(mul(mul(sub(number(1), gate), gate), x), inner, gate)
}

// mishParts returns e = exp(x) and n = e(e+2). Then tanh(softplus(x)) = n/(n+2).
func mishParts(x *expr) (e, n *expr) {
	e = mul(exp2Parts(clamp(mul(x, number(math.Log2E)), -127, ir.MishLimit*math.Log2E)))
	return e, mul(e, add(e, number(2)))
}

func mish(x *expr) *expr {
	_, n := mishParts(x)
	return mul(div(n, add(n, number(2))), x)
}

func mishSlope(x *expr) *expr {
	e, n := mishParts(x)
	inverse := div(number(1), add(n, number(2)))
	bend := mul(mul(mulAdd(e, e, e), number(4)), atMost(x, ir.MishLimit))
	return mul(mulAdd(bend, inverse, n), inverse)
}

// log writes x as m * 2^n with m near 1, and uses log(m) = 2 atanh((m-1)/(m+1)).
func log(x *expr) *expr {
	n := shift(opShiftRight, apply(opIntSub, x, number(math.Sqrt2/2)), 23)
	m := apply(opIntSub, x, shift(opShiftLeft, n, 23))
	s := div(sub(m, number(1)), add(m, number(1)))
	square := mul(s, s)
	remainder := func(u float64) float64 { return (2*math.Atanh(math.Sqrt(u))/math.Sqrt(u) - 2) / u }
	series := polynomial(square, fit(remainder, 0, 0.03, 2))
	ordinary := mulAdd(apply(opIntToFloat, n), number(math.Ln2), mulAdd(mul(series, square), s, add(s, s)))

	positive := choose(equal(x, number(math.Inf(1))), x, ordinary)
	other := choose(equal(x, number(0)), number(math.Inf(-1)), number(math.NaN()))
	return choose(less(number(0), x), positive, other)
}

// log1p corrects log(1+x) for the rounding of 1+x.
func log1p(x *expr) *expr {
	u := add(x, number(1))
	correction := div(sub(x, sub(u, number(1))), u)
	return add(log(u), apply(opAnd, equal(correction, correction), correction))
}

func erf(x *expr) *expr {
	const centre = 2.5 // of [1,4], where erfc is fitted through its logarithm; beyond, erf is 1 in float32
	tail := fit(func(u float64) float64 { return math.Log(math.Erfc(u + centre)) }, 1-centre, 4-centre, 8)
	far := sub(number(1), exp(polynomial(sub(clamp(abs(x), 1, 4), number(centre)), tail)))
	signed := apply(opOr, far, apply(opAnd, x, signBit()))
	ratio := func(u float64) float64 { return math.Erf(math.Sqrt(u)) / math.Sqrt(u) }
	near := polynomial(mul(x, x), fit(ratio, 0, 1, 6))
	return choose(less(number(1), abs(x)), signed, mul(near, x))
}

// sine takes whole half turns off x, and for a cosine a quarter turn too. It loses accuracy beyond 1e5.
func sine(x *expr, cosine bool) *expr {
	t := mulAdd(x, number(1/math.Pi), number(rounder))
	turns := sub(t, number(rounder))
	if cosine {
		t = add(mulAdd(x, number(1/math.Pi), number(0.5)), number(rounder))
		turns = sub(sub(t, number(rounder)), number(0.5))
	}
	r := apply(opXor, minusMultiple(x, turns, math.Pi, 2), shift(opShiftLeft, t, 31))
	square := mul(r, r)
	remainder := func(u float64) float64 { return (math.Sin(math.Sqrt(u))/math.Sqrt(u) - 1) / u }
	series := polynomial(square, fit(remainder, 0, 2.6, 4))
	return clamp(mulAdd(mul(series, square), r, r), -1, 1)
}

// polynomial evaluates coefficients, lowest power first, by Horner's rule.
func polynomial(x *expr, coefficients []float64) *expr {
	if len(coefficients) == 1 {
		return number(coefficients[0])
	}
	return mulAdd(polynomial(x, coefficients[1:]), x, number(coefficients[0]))
}

// fit returns the polynomial that meets f at the Chebyshev points of an interval, which is nearly the best one.
func fit(f func(float64) float64, low, high float64, degree int) []float64 {
	points, differences := make([]float64, degree+1), make([]float64, degree+1)
	for i := range points {
		points[i] = (low+high)/2 + (high-low)/2*math.Cos(math.Pi*(float64(i)+0.5)/float64(degree+1))
		differences[i] = f(points[i])
	}
	for order := 1; order <= degree; order++ {
		for i := degree; i >= order; i-- {
			differences[i] = (differences[i] - differences[i-1]) / (points[i] - points[i-order])
		}
	}

	// Multiply out Newton's form.
	coefficients := make([]float64, degree+1)
	for i := degree; i >= 0; i-- {
		for power := degree; power > 0; power-- {
			coefficients[power] = coefficients[power-1] - points[i]*coefficients[power]
		}
		coefficients[0] = differences[i] - points[i]*coefficients[0]
	}
	return coefficients
}
