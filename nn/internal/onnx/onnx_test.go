package onnx

import (
	"fmt"
	"testing"

	"github.com/stride-rl/stride/internal/compute/synthetic/everyop"
	"github.com/stride-rl/stride/internal/testing/onnxtest"
)

func TestEveryOperationMatchesTheEngine(t *testing.T) {
	c := everyop.New(t)
	model, feed := Model{Name: "every", Graph: c.Graph}, map[string]onnxtest.Values{}
	for i, n := range c.Graph.Parameters {
		model.Inputs = append(model.Inputs, Input{n.Name, n.Dims})
		model.Sources = append(model.Sources, Source{Name: n.Name})
		feed[n.Name] = c.Inputs[i]
	}
	for i := range c.Outputs {
		model.Outputs = append(model.Outputs, fmt.Sprint("output", i))
	}
	file, err := Encode(model)
	if err != nil {
		t.Fatal(err)
	}
	got := onnxtest.Run(t, []onnxtest.Job{{File: file, Feeds: []map[string]onnxtest.Values{feed}}})[0].Runs[0]
	for i, name := range model.Outputs {
		c.Check(t, i, got[name])
	}
}
