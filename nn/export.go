package nn

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine"
	"github.com/stride-rl/stride/nn/internal/onnx"
)

// Export describes an ONNX file. Its inputs are the graph's named ones, then "noise": all of
// Program.Noise as one row. The metadata key "noise_used" says how many of those values count.
type Export struct {
	Name string
	// Outputs names the graph's outputs that the file keeps.
	Outputs []string
	// IdleNoise is the width of "noise" for a graph that draws none, so that callers need not
	// tell the two kinds apart. With 0, such a graph has no "noise".
	IdleNoise int
	// AnyBatch lets the file's caller give any number of rows, to a graph whose inputs and outputs have one.
	AnyBatch bool
	Metadata map[string]string
}

// ONNX returns a file of the graph, with the variables that it reads stored inside.
func (e Export) ONNX(store *Store, build func(b *Builder)) ([]byte, error) {
	var b *Builder
	recorded, err := record(func(g *graph.Graph) []*graph.Node {
		b = newBuilder(g, store)
		build(b)
		return e.results(b)
	})
	if err != nil {
		return nil, err
	}

	model := onnx.Model{Name: e.Name, Graph: recorded, Outputs: e.Outputs, AnyBatch: e.AnyBatch}
	noise := 0
	for i, p := range b.parameters {
		source := onnx.Source{Name: p.input}
		switch {
		case p.variable != nil:
			source = onnx.Source{Name: p.variable.name, Values: p.variable.host()}
		case p.input != "":
			model.Inputs = append(model.Inputs, onnx.Input{Name: p.input, Dims: recorded.Parameters[i].Dims})
		default:
			source = onnx.Source{Name: "noise", Offset: noise}
			noise += p.size
		}
		model.Sources = append(model.Sources, source)
	}
	model.Metadata = map[string]string{"noise_used": strconv.Itoa(noise)}
	maps.Copy(model.Metadata, e.Metadata)
	if noise == 0 {
		noise = e.IdleNoise
	}
	if noise > 0 {
		model.Inputs = append(model.Inputs, onnx.Input{Name: "noise", Dims: []int{1, noise}})
	}
	return onnx.Encode(model)
}

func (e Export) results(b *Builder) []*graph.Node {
	if len(b.written) > 0 {
		panic(errors.New("a graph that writes variables cannot be exported"))
	}
	nodes := make([]*graph.Node, len(e.Outputs))
	for i, name := range e.Outputs {
		at := slices.IndexFunc(b.outputs, func(o output) bool { return o.name == name })
		if at < 0 {
			panic(fmt.Errorf("the graph has no output %q", name))
		}
		nodes[i] = b.outputs[at].node
	}
	return nodes
}

// record returns a graph as the engine simplifies it, for something other than the engine to run.
func record(build func(*graph.Graph) []*graph.Node) (*engine.Graph, error) {
	backend := engine.New(1)
	defer backend.Finalize()
	return backend.Record(build)
}
