package nn

import . "github.com/gomlx/gomlx/pkg/core/graph"

const (
	renormRate     = 0.01
	renormEpsilon  = 1e-3
	renormMaxRatio = 3
	renormMaxShift = 5
)

// renormalise is batch renormalisation, for a network that has it: Ioffe, arXiv 1702.03275.
// The running statistics lie outside the network's scope, where no optimiser reaches them.
func (m MLP) renormalise(b *Builder, layer string, x *Node) *Node {
	if !m.BatchRenorm {
		return x
	}
	n, meanName, varianceName := Columns(x), "running/"+layer+"/mean", "running/"+layer+"/variance"
	mean, variance := b.Variable(meanName, nil, 1, n), b.Variable(varianceName, Fill(1), 1, n)
	spread := Sqrt(AddScalar(variance, renormEpsilon))
	normal := Div(Sub(x, mean), spread)

	if m.Learning != nil {
		batchMean := ReduceAndKeep(x, ReduceMean, 0)
		centred := Sub(x, batchMean)
		batchVariance := ReduceAndKeep(Square(centred), ReduceMean, 0)
		batchSpread := Sqrt(AddScalar(batchVariance, renormEpsilon))

		// Within their bounds, r and d give the running statistics' value with the batch's gradient.
		ones := OnesLike(spread)
		r := Lerp(ones, ClipScalar(Div(batchSpread, spread), 1.0/renormMaxRatio, renormMaxRatio), m.Learning)
		d := Mul(ClipScalar(Div(Sub(batchMean, mean), spread), -renormMaxShift, renormMaxShift), m.Learning)
		normal = Add(Mul(centred, Div(StopGradient(r), batchSpread)), StopGradient(d))
		b.Write(meanName, Lerp(mean, batchMean, b.Full(renormRate)))
		b.Write(varianceName, Lerp(variance, batchVariance, b.Full(renormRate)))
	}
	scaled := Mul(normal, b.Variable(layer+"/renorm_gain", Fill(1), 1, n))
	return Add(scaled, b.Variable(layer+"/renorm_bias", nil, 1, n))
}
