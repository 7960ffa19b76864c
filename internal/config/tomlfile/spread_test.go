package tomlfile

import (
	"fmt"
	"math"
	"testing"
)

func TestSpreadTakesOneNumberOrOneForEach(t *testing.T) {
	for _, c := range []struct {
		values []float64
		want   string
	}{
		{nil, "[] <nil>"},
		{[]float64{2}, "[2 2 2] <nil>"},
		{[]float64{1, 2, 3}, "[1 2 3] <nil>"},
		{[]float64{1, 2}, "[] scale has 2 numbers; give 1, or 3"},
		{[]float64{1e39}, "[] scale must be finite"},
		{[]float64{math.NaN()}, "[] scale must be finite"},
	} {
		if got := fmt.Sprint(Spread("scale", c.values, 3)); got != c.want {
			t.Errorf("%v gave %s", c.values, got)
		}
	}
}
