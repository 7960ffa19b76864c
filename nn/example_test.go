package nn_test

import (
	"fmt"
	"log"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// A residual network, which an MLP cannot describe, learns exclusive or.
func ExampleDense() {
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		log.Fatal(err)
	}
	defer device.Close()
	train, err := device.Compile(nn.NewStore(1), func(b *nn.Builder) {
		h := nn.Dense(b, "net/in", b.Input("x", 4, 2), 16)
		block := nn.Dense(b, "net/block", nn.LayerNorm(b, "net/block", h), 16)
		y := nn.Dense(b, "net/out", graph.Add(h, nn.GELU.Apply(block)), 1)
		b.Output("y", y)
		nn.Adam{Rate: 0.01}.Minimize(b, nn.MeanSquare(graph.Sub(y, b.Input("target", 4, 1))), "net")
	})
	if err != nil {
		log.Fatal(err)
	}
	defer train.Close()

	copy(train.Input("x"), []float32{-1, -1, -1, 1, 1, -1, 1, 1})
	copy(train.Input("target"), []float32{-1, 1, 1, -1})
	for range 300 {
		if err := train.Run(); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("%.1f\n", train.Output("y"))
	// Output: [-1.0 1.0 1.0 -1.0]
}
