package nn

import (
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"
)

func TestBatchRenormalisation(t *testing.T) {
	store, net := NewStore(1), MLP{Name: "net", BatchRenorm: true}
	features := func(times int, learning float64, values ...float32) []float32 {
		return run(t, store, times, func(b *Builder) {
			net := net
			if learning >= 0 {
				net.Learning = b.Full(learning)
			}
			b.Output("y", net.Features(b, Reshape(b.Row(values), len(values), 1)))
		}).Output("y")
	}
	const plain, renormalised, frozen = 0, 1, -1
	wantClose(t, features(1500, plain, 1, 5), []float32{-1, 1}, 1e-3)
	wantClose(t, features(1, frozen, 3, 9), []float32{0, 3}, 1e-3)
	wantClose(t, features(1, renormalised, 3, 9), []float32{0, 3}, 1e-3)
	// Far from the running statistics, the corrections stop at 3 and 5.
	wantClose(t, features(1, renormalised, 100, 200), []float32{2, 8}, 1e-3)
}
