package nn

import (
	"cmp"

	. "github.com/gomlx/gomlx/pkg/core/graph"
)

// Adam is the optimiser of Kingma and Ba, arXiv 1412.6980. Its state lives in the scope "adam".
type Adam struct {
	Rate         float64
	Beta1, Beta2 float64 // 0 means 0.9 and 0.999
	// Scale, if set, is a scalar that multiplies the rate: a schedule.
	Scale *Node
	// ClipNorm, if set, bounds the length of all the gradients of a step together.
	ClipNorm float64
	// ClipValue, if set, bounds the size of each element of a gradient.
	ClipValue float64
}

const adamEpsilon = 1e-8

// Minimize takes one step down a scalar loss, for the variables in the given scopes alone.
// Every other network in the loss is frozen.
func (a Adam) Minimize(b *Builder, loss *Node, scopes ...string) {
	variables, weights := b.store.scope(scopes...), b.Variables(scopes...)
	gradients := Gradient(loss, weights...)
	if a.ClipNorm > 0 {
		clipNorm(gradients, a.ClipNorm)
	}

	// A running mean of ones is 1 - beta^t, the bias correction, with no counter to overflow.
	beta1, beta2 := cmp.Or(a.Beta1, 0.9), cmp.Or(a.Beta2, 0.999)
	correction1 := runningMean(b, "adam/correction1/"+scopes[0], beta1, b.Full(1))
	correction2 := Sqrt(runningMean(b, "adam/correction2/"+scopes[0], beta2, b.Full(1)))
	rate := MulScalar(Div(correction2, correction1), a.Rate)
	if a.Scale != nil {
		rate = Mul(rate, a.Scale)
	}
	epsilon := MulScalar(correction2, adamEpsilon)

	for i, v := range variables {
		if a.ClipValue > 0 {
			gradients[i] = ClipScalar(gradients[i], -a.ClipValue, a.ClipValue)
		}
		mean := runningMean(b, "adam/mean/"+v.name, beta1, gradients[i])
		square := runningMean(b, "adam/square/"+v.name, beta2, Square(gradients[i]))
		b.write(v, Sub(weights[i], Div(Mul(rate, mean), Add(Sqrt(square), epsilon))))
	}
}

func runningMean(b *Builder, name string, beta float64, x *Node) *Node {
	mean := Add(MulScalar(b.Variable(name, nil, x.Shape().Dimensions...), beta), MulScalar(x, 1-beta))
	b.Write(name, mean)
	return mean
}

// RunningMean moves a stored mean the share rate of the way to x, and returns it as a constant.
// Like Adam's means, it is corrected for its start at zero.
func (b *Builder) RunningMean(name string, rate float64, x *Node) *Node {
	return StopGradient(Div(runningMean(b, name+"/sum", 1-rate, x), runningMean(b, name+"/weight", 1-rate, b.Full(1))))
}

func clipNorm(gradients []*Node, limit float64) {
	square := ReduceAllSum(Square(gradients[0]))
	for _, g := range gradients[1:] {
		square = Add(square, ReduceAllSum(Square(g)))
	}
	scale := Reciprocal(MaxScalar(DivScalar(Sqrt(square), limit), 1))
	for i, g := range gradients {
		gradients[i] = Mul(g, scale)
	}
}
