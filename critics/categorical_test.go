package critics

import (
	"math"
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

func wantResult(t *testing.T, want []float32, build func(b *nn.Builder) *Node) {
	t.Helper()
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		t.Fatal(err)
	}
	defer device.Close()
	p, err := device.Compile(nn.NewStore(1), func(b *nn.Builder) { b.Output("result", build(b)) })
	if err == nil {
		err = p.Run()
	}
	if err != nil {
		t.Fatal(err)
	}
	near := func(a, b float32) bool { return math.Abs(float64(a-b)) < 1e-3 }
	if got := p.Output("result"); !slices.EqualFunc(got, want, near) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func column(b *nn.Builder, values ...float32) *Node { return Reshape(b.Row(values), len(values), 1) }

// integers is the atoms from -n to n.
func integers(b *nn.Builder, n int) Support {
	SetRange(b, b.Full(float64(-n)), b.Full(float64(n)))
	return Ensemble{Net: nn.MLP{Out: 2*n + 1}}.Support(b)
}

func TestProjectionLosesNoMass(t *testing.T) {
	wantResult(t, []float32{
		0, 0, 0.25, 0, 0.75, // exactly on atoms
		0, 0.0625, 0.375, 0.5625, 0, // between them
		0, 0, 0, 0.25, 0.75, // past the end
		0.5, 0.5, 0, 0, 0, // after a termination
	}, func(b *nn.Builder) *Node {
		chances := nn.Tile(b.Row([]float32{0, 0.25, 0, 0.75, 0}), 4)
		return integers(b, 2).Project(chances, column(b, 1, 0.25, 2, -1.5), column(b, 1, 0.5, 1, 0))
	})
}

// Binning adds 1/12 to the variance of 0.75^2.
func TestGaussKeepsTheMean(t *testing.T) {
	wantResult(t, []float32{1, 1, 1, -2.3, 0, 0.5625 + 1.0/12}, func(b *nn.Builder) *Node {
		s := integers(b, 8)
		chances, centred := s.Gauss(column(b, -2.3, 0)), s.Gauss(column(b, 0))
		outside := nn.RowSum(s.Gauss(column(b, 1e9)))
		return Concatenate([]*Node{outside, nn.RowSum(chances), s.Mean(chances), s.Mean(Mul(centred, s.atoms()))}, 0)
	})
}

// A reward that ends its episode counts once, and any other for ever. The range never shrinks.
func TestTheRangeFollowsTheRewards(t *testing.T) {
	wantResult(t, []float32{-25, 35}, func(b *nn.Builder) *Node {
		WidenRange(b, column(b, -2, 30, 1), column(b, 0.9, 0, 0.9))
		WidenRange(b, column(b, 0.1), column(b, 0.9))
		return Ensemble{Net: nn.MLP{Out: 2}}.Support(b).atoms()
	})
}

func TestLambdaReturnsMatchTheirRecursion(t *testing.T) {
	const envs, lambda = 2, 0.8
	reward := []float32{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14}
	next := []float32{3, -1, 4, 1, -5, 9, 2, 6, 5, -3, 5, 8, 9, 7}
	discount, ended := slices.Repeat([]float32{0.9}, 14), make([]float32, 14)
	discount[2], ended[2], ended[11] = 0, 1, 1 // a termination and a time limit
	want := make([]float32, 14)
	for i := 13; i >= 0; i-- {
		later := next[i]
		if i+envs < 14 && ended[i] == 0 {
			later = want[i+envs]
		}
		want[i] = reward[i] + discount[i]*((1-lambda)*next[i]+lambda*later)
	}
	wantResult(t, want, func(b *nn.Builder) *Node {
		of := func(values []float32) *Node { return column(b, values...) }
		return LambdaReturns(of(reward), of(discount), of(ended), of(next), lambda, envs)
	})
}
