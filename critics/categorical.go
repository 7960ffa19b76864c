package critics

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// The variables that hold the first and the last atom of a Categorical head.
const (
	valueLow  = "value/low"
	valueHigh = "value/high"
)

const (
	// rangeMargin is the share of the range left free at each end, so that the distribution of a return
	// that lies near an end is not cut off.
	rangeMargin = 0.1
	// longestHorizon stands in for 1 / (1 - discount) when nothing is discounted.
	longestHorizon = 1000
	// gaussWidth is the spread of an HL-Gauss target, in atoms.
	gaussWidth = 0.75
)

func valueRange(b *nn.Builder) (low, high *Node) {
	return b.Variable(valueLow, nn.Fill(-1)), b.Variable(valueHigh, nn.Fill(1))
}

// SetRange puts the first and the last atom at the given scalars.
func SetRange(b *nn.Builder, low, high *Node) {
	b.Write(valueLow, low)
	b.Write(valueHigh, high)
}

// WidenRange makes the atoms cover every return that rows like these can add up to. A return is a
// weighted mean of its steps' reward / (1 - discount), so it lies between their extremes. No value
// estimate enters, so the range cannot run away with the critic.
func WidenRange(b *nn.Builder, reward, discount *Node) {
	forever := Div(reward, MaxScalar(OneMinus(discount), 1.0/longestHorizon))
	least, most := MinScalar(Neg(ReduceAllMax(Neg(forever))), 0), MaxScalar(ReduceAllMax(forever), 0)
	margin := MulScalar(Sub(most, least), rangeMargin)
	low, high := valueRange(b)
	SetRange(b, Min(low, Sub(least, margin)), Max(high, Add(most, margin)))
}

// Support is the evenly spaced returns, or atoms, that a Categorical head gives probabilities to.
type Support struct {
	low, step *Node // scalars
	index     *Node // [1, atoms]: 0, 1, 2...
}

// Support returns the atoms as they stand.
func (e Ensemble) Support(b *nn.Builder) Support {
	index := make([]float32, e.Net.Out)
	for i := range index {
		index[i] = float32(i)
	}
	low, high := valueRange(b)
	return Support{low, DivScalar(Sub(high, low), len(index)-1), b.Row(index)}
}

func (s Support) atoms() *Node { return Add(s.low, Mul(s.step, s.index)) }

// place is where values lie among the atoms, from 0 to the last one's index.
func (s Support) place(values *Node) *Node {
	return ClipScalar(Div(Sub(values, s.low), s.step), 0, float64(nn.Columns(s.index)-1))
}

// Mean is the mean return under probabilities of shape [rows, atoms].
func (s Support) Mean(probabilities *Node) *Node { return nn.RowSum(Mul(probabilities, s.atoms())) }

// Gauss spreads each return in y over the atoms near it, as a constant: HL-Gauss, of Imani and
// White, "Improving Regression Performance with Distributional Losses", arXiv 1806.04613.
func (s Support) Gauss(y *Node) *Node {
	distance := Sub(s.index, s.place(y))
	below := func(edge float64) *Node { return Erf(DivScalar(AddScalar(distance, edge), gaussWidth*math.Sqrt2)) }
	mass := Sub(below(0.5), below(-0.5))
	return StopGradient(Div(mass, nn.RowSum(mass)))
}

// Project is the distribution of reward + discount * Z for a Z with the given probabilities,
// as a constant. Each moved atom is shared between its two neighbours.
// See Bellemare, Dabney and Munos, arXiv 1707.06887.
func (s Support) Project(probabilities, reward, discount *Node) *Node {
	moved := s.place(Add(reward, Mul(discount, s.atoms())))
	// Axes: row, atom that receives, atom that moved.
	share := MaxScalar(OneMinus(Abs(Sub(InsertAxes(moved, 1), InsertAxes(s.index, 2)))), 0)
	return StopGradient(ReduceSum(Mul(share, InsertAxes(probabilities, 1)), 2))
}

// CrossEntropy is the mean over rows of -sum(target * log softmax(logits)).
func CrossEntropy(target, logits *Node) *Node {
	return Neg(ReduceAllMean(nn.RowSum(Mul(target, LogSoftmax(logits, 1)))))
}
