package engine

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// The layers run on any backend, and can be differentiated any number of times. On this one they use
// dedicated kernels and shorter gradients.

const layerNormEpsilon = 1e-6

// Dense returns x·w + b for x of shape [..., in], w [in, out] and b [out].
func Dense(x, w, b *graph.Node) *graph.Node {
	dims := x.Shape().Clone().Dimensions
	product := graph.Dot(graph.Reshape(x, -1, dims[len(dims)-1]), w).Product()
	dims[len(dims)-1] = w.Shape().Dim(1)
	return graph.Reshape(graph.Add(product, graph.Reshape(b, 1, -1)), dims...)
}

// LayerNorm gives the last axis of x zero mean and unit variance, then multiplies by gain and adds bias.
func LayerNorm(x, gain, bias *graph.Node) *graph.Node {
	mean := func(v *graph.Node) *graph.Node { return graph.ReduceAndKeep(v, graph.ReduceMean, -1) }
	centred := graph.Sub(x, mean(x))
	scale := graph.Reciprocal(graph.Sqrt(graph.AddScalar(mean(graph.Square(centred)), layerNormEpsilon)))
	normal := graph.Mul(centred, scale)
	if onEngine(x) {
		normal = intrinsic(ir.Copy, func(normal, v *graph.Node) *graph.Node {
			// scale * (v - mean(v) - normal*mean(v*normal)), as two multiply-adds.
			minus := graph.Neg(scale)
			along := graph.Mul(normal, graph.Mul(minus, mean(graph.Mul(v, normal))))
			correction := graph.Add(along, graph.Mul(minus, mean(v)))
			return graph.Add(graph.Mul(v, scale), correction)
		}, normal, x)
	}
	return graph.Add(graph.Mul(normal, graph.ExpandLeftToRank(gain, x.Rank())), graph.ExpandLeftToRank(bias, x.Rank()))
}

// GELU is the Gaussian error linear unit, in its tanh form.
func GELU(x *graph.Node) *graph.Node {
	if !onEngine(x) {
		return graph.Mul(x, geluGate(x))
	}
	return activation(ir.GELU, ir.GELUBack, x, func() *graph.Node {
		gate := geluGate(x)
		slope := graph.AddScalar(graph.MulScalar(graph.Square(x), 6*ir.GELUScale*ir.GELUCubic), 2*ir.GELUScale)
		return graph.Add(gate, graph.Mul(graph.Mul(x, slope), graph.Mul(gate, graph.OneMinus(gate))))
	})
}

func geluGate(x *graph.Node) *graph.Node {
	inner := graph.Mul(x, graph.AddScalar(graph.MulScalar(graph.Square(x), ir.GELUScale*ir.GELUCubic), ir.GELUScale))
	return graph.AddScalar(graph.MulScalar(graph.Tanh(inner), 0.5), 0.5)
}

// Mish returns x * tanh(softplus(x)).
func Mish(x *graph.Node) *graph.Node {
	limited := graph.MinScalar(x, ir.MishLimit)
	e := graph.Exp(limited)
	gate := graph.Tanh(graph.Log1p(e))
	if !onEngine(x) {
		return graph.Mul(x, gate)
	}
	return activation(ir.Mish, ir.MishBack, x, func() *graph.Node {
		slope := graph.Mul(limited, graph.OneMinus(graph.Square(gate)))
		return graph.Add(gate, graph.Mul(slope, graph.Div(e, graph.OnePlus(e))))
	})
}

// ReLU returns max(x, 0). Its derivative at 0 is 0.
func ReLU(x *graph.Node) *graph.Node {
	zero := graph.ScalarZero(x.Graph(), x.DType())
	if !onEngine(x) {
		return graph.Where(graph.LessOrEqual(x, zero), zero, x)
	}
	return activation(ir.ReLU, ir.ReLUBack, x, func() *graph.Node {
		return graph.StopGradient(graph.ConvertDType(graph.GreaterThan(x, zero), x.DType()))
	})
}

// activation returns forward(x), whose gradient is backward(x, v). derivative spells the derivative at x in
// ordinary operations, which run only if a second derivative with respect to x is taken.
func activation(forward, backward ir.Op, x *graph.Node, derivative func() *graph.Node) *graph.Node {
	var back func(_, v *graph.Node) *graph.Node
	back = func(_, v *graph.Node) *graph.Node {
		// An intrinsic passes its gradient to one argument, so x and v meet in a sum whose value is replaced.
		viaV := graph.IdentityWithCustomGradient(v, back)
		viaX := graph.IdentityWithCustomGradient(derivative(), func(_, w *graph.Node) *graph.Node {
			return graph.Mul(w, v)
		})
		return intrinsic(backward, func(_, w *graph.Node) *graph.Node { return w }, x, v, graph.Add(viaV, viaX))
	}
	return intrinsic(forward, back, x)
}
