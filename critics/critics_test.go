package critics

import (
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

func TestEnsembleTargetsAndAggregates(t *testing.T) {
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		t.Fatal(err)
	}
	defer device.Close()
	e := Ensemble{Net: nn.MLP{Name: "critic", Hidden: []int{8}, Out: 1, Activation: nn.GELU}, Members: 3}
	p, err := device.Compile(nn.NewStore(1), func(b *nn.Builder) {
		s, a := b.Normal(1, 3), b.Normal(1, 2)
		b.Output("values", Concatenate(e.Values(b, s, a), 0))
		b.Output("target min", e.Target().Q(b, Minimum)(s, a))
		y := Target(b.Row([]float32{1, 1}), b.Row([]float32{0.5, 0}), b.Row([]float32{4, 4}))
		b.Output("y", y)
		b.Output("loss", SquaredError([]*Node{ZerosLike(y), OnesLike(y)}, y))
	})
	if err == nil {
		err = p.Run()
	}
	if err != nil {
		t.Fatal(err)
	}

	values := p.Output("values")
	if values[0] == values[1] || values[1] == values[2] {
		t.Errorf("the members are not independent: %v", values)
	}
	if got := p.Output("target min")[0]; got != slices.Min(values) {
		t.Errorf("the fresh target's minimum is %v, but the members give %v", got, values)
	}
	if y, loss := p.Output("y"), p.Output("loss")[0]; !slices.Equal(y, []float32{3, 1}) || loss != (9+1+4+0)/4.0 {
		t.Errorf("y is %v and the loss %v", y, loss)
	}
}
