package ir

import "math"

// Op is the kind of a Node.
type Op uint8

// Operations that make or move data.
const (
	Parameter Op = iota // an input called Name
	Constant            // Values
	Reshape             // the same elements with new Dims
	Broadcast           // stretches a scalar, or the axes of size 1 of an argument of the same rank
	Transpose           // axis i is the argument's axis Axes[i]
	Slice               // along axis i, Dims[i] elements from Starts[i], Steps[i] apart
	Concat              // joins the arguments along Axes[0]
	MatMul              // [m,k] by [k,n]
	ReduceSum           // removes Axes, which are sorted
	ReduceMax
	ReduceMin

	// A convolution and its gradients. Node.Window describes them.

	Conv        // images, weights
	ConvImages  // the result's gradient, weights: the images' gradient
	ConvWeights // images, the result's gradient: the weights' gradient

	// Elementwise operations. Each argument is a scalar or has the result's rank, and is broadcast as in NumPy.

	Neg
	Abs
	Sign // 0 for NaN
	Floor
	Sqrt
	Rsqrt
	Exp
	Expm1
	Log
	Log1p
	Tanh
	Logistic
	Erf
	Sin
	Cos
	Add
	Sub
	Mul
	Div
	Max // Max and Min propagate NaN
	Min
	Pow
	Equal
	NotEqual
	Less
	LessOrEqual
	Where // condition, if true, if false

	// Elementwise operations with kernels of their own. Graph.Expanded rewrites them as those above.

	GELU
	Mish
	ReLU
	GELUBack // x, v: v times the derivative at x
	MishBack
	ReLUBack

	// Elementwise operations that only the planner makes.

	Copy
	MulAdd // a*b + c

	// NumOps is the number of operations.
	NumOps
)

// The tanh form of GELU is x/2 * (1 + tanh(GELUScale * (x + GELUCubic*x^3))).
const (
	GELUScale = math.Sqrt2 / math.SqrtPi
	GELUCubic = 0.044715
)

// MishLimit is where tanh(softplus(x)) is 1 in float32, so that exp(x) need go no higher.
const MishLimit = 20

type opInfo struct {
	name  string
	arity int
	eval  func(a, b, c float64) float64
}

func monadic(name string, f func(float64) float64) opInfo {
	return opInfo{name, 1, func(a, _, _ float64) float64 { return f(a) }}
}

func dyadic(name string, f func(a, b float64) float64) opInfo {
	return opInfo{name, 2, func(a, b, _ float64) float64 { return f(a, b) }}
}

var ops = [NumOps]opInfo{
	Parameter: {name: "Parameter"}, Constant: {name: "Constant"}, Reshape: {name: "Reshape"},
	Broadcast: {name: "Broadcast"}, Transpose: {name: "Transpose"}, Slice: {name: "Slice"},
	Concat: {name: "Concat"}, MatMul: {name: "MatMul"},
	ReduceSum: {name: "ReduceSum"}, ReduceMax: {name: "ReduceMax"}, ReduceMin: {name: "ReduceMin"},
	Conv: {name: "Conv"}, ConvImages: {name: "ConvImages"}, ConvWeights: {name: "ConvWeights"},

	Neg:         monadic("Neg", func(x float64) float64 { return -x }),
	Abs:         monadic("Abs", math.Abs),
	Sign:        monadic("Sign", func(x float64) float64 { return truth(x > 0) - truth(x < 0) }),
	Floor:       monadic("Floor", math.Floor),
	Sqrt:        monadic("Sqrt", math.Sqrt),
	Rsqrt:       monadic("Rsqrt", func(x float64) float64 { return 1 / math.Sqrt(x) }),
	Exp:         monadic("Exp", math.Exp),
	Expm1:       monadic("Expm1", math.Expm1),
	Log:         monadic("Log", math.Log),
	Log1p:       monadic("Log1p", math.Log1p),
	Tanh:        monadic("Tanh", math.Tanh),
	Logistic:    monadic("Logistic", logistic),
	Erf:         monadic("Erf", math.Erf),
	Sin:         monadic("Sin", math.Sin),
	Cos:         monadic("Cos", math.Cos),
	Add:         dyadic("Add", func(a, b float64) float64 { return a + b }),
	Sub:         dyadic("Sub", func(a, b float64) float64 { return a - b }),
	Mul:         dyadic("Mul", func(a, b float64) float64 { return a * b }),
	Div:         dyadic("Div", func(a, b float64) float64 { return a / b }),
	Max:         dyadic("Max", func(a, b float64) float64 { return max(a, b) }),
	Min:         dyadic("Min", func(a, b float64) float64 { return min(a, b) }),
	Pow:         dyadic("Pow", math.Pow),
	Equal:       dyadic("Equal", func(a, b float64) float64 { return truth(a == b) }),
	NotEqual:    dyadic("NotEqual", func(a, b float64) float64 { return truth(a != b) }),
	Less:        dyadic("Less", func(a, b float64) float64 { return truth(a < b) }),
	LessOrEqual: dyadic("LessOrEqual", func(a, b float64) float64 { return truth(a <= b) }),
	Where:       {"Where", 3, where},

	GELU:     monadic("GELU", func(x float64) float64 { return x * geluGate(x) }),
	Mish:     monadic("Mish", mish),
	ReLU:     monadic("ReLU", func(x float64) float64 { return max(x, 0) }),
	GELUBack: dyadic("GELUBack", geluBack),
	MishBack: dyadic("MishBack", mishBack),
	ReLUBack: dyadic("ReLUBack", func(x, v float64) float64 { return where(truth(x > 0), v, 0) }),

	Copy:   monadic("Copy", func(x float64) float64 { return x }),
	MulAdd: {"MulAdd", 3, func(a, b, c float64) float64 { return a*b + c }},
}

func (op Op) String() string { return ops[op].name }

// Arity returns the number of arguments of an elementwise operation, and 0 for any other.
func (op Op) Arity() int { return ops[op].arity }

// Broadcasts reports whether the kernels of an elementwise operation take arguments that are constant along a row.
func (op Op) Broadcasts() bool { return op >= Add && op <= Where || op >= Copy }

// Eval defines an elementwise operation on one element. Arguments beyond its arity are ignored.
func (op Op) Eval(a, b, c float32) float32 {
	return float32(ops[op].eval(float64(a), float64(b), float64(c)))
}

// Combiner returns the elementwise operation that a reduction repeats.
func (op Op) Combiner() Op {
	switch op {
	case ReduceMax:
		return Max
	case ReduceMin:
		return Min
	default:
		return Add
	}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func where(condition, yes, no float64) float64 {
	if condition != 0 {
		return yes
	}
	return no
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func geluGate(x float64) float64 { return logistic(2 * GELUScale * (x + GELUCubic*x*x*x)) }

func geluBack(x, v float64) float64 {
	s := geluGate(x)
	return v * (s + x*s*(1-s)*2*GELUScale*(1+3*GELUCubic*x*x))
}

// mish uses tanh(softplus(x)) = n/(n+2), where n = e(e+2) and e = exp(x).
func mish(x float64) float64 {
	e := math.Exp(min(x, MishLimit))
	n := e * (e + 2)
	return x * n / (n + 2)
}

func mishBack(x, v float64) float64 {
	x = min(x, MishLimit)
	e := math.Exp(x)
	n := e * (e + 2)
	return v * (n + 4*x*e*(e+1)/(n+2)) / (n + 2)
}
