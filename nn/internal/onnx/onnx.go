// Package onnx writes the engine's recorded graphs as ONNX files.
package onnx

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// Opset 13 dates from 2020, so the runtimes on older robot computers take it. IR 7 came with it.
const (
	opsetVersion = 13
	irVersion    = 7
)

// Model is a graph with what a file says about it.
type Model struct {
	Name    string
	Graph   *ir.Graph
	Inputs  []Input
	Sources []Source // one for each of the graph's parameters
	Outputs []string // one for each of the graph's outputs
	// AnyBatch makes the first size of every input and output, which must be 1, the caller's choice. The file
	// then computes the graph for each row.
	AnyBatch bool

	Metadata map[string]string
}

// Input is a float32 input of the file. The graph need not use it.
type Input struct {
	Name string
	Dims []int
}

// Source says where a parameter comes from: the weights in Values, which are stored under Name,
// or else the elements from Offset of the Input called Name.
type Source struct {
	Name   string
	Values []float32
	Offset int
}

// The fields of GraphProto.
const graphNode, graphName, graphInitializer, graphInput, graphOutput = 1, 2, 5, 11, 12

// Encode returns the bytes of an ONNX file. The same Model gives the same bytes.
func Encode(m Model) ([]byte, error) {
	graph, err := encodeGraph(m)
	if err != nil {
		return nil, err
	}
	const (
		irField, producerField, graphField, opsetField, metadataField = 1, 2, 7, 8, 14 // ModelProto
		domainField, versionField                                     = 1, 2           // OperatorSetIdProto
		keyField, valueField                                          = 1, 2           // StringStringEntryProto
	)
	file := message{}.integer(irField, irVersion).text(producerField, "stride").nested(graphField, graph).
		nested(opsetField, message{}.text(domainField, "").integer(versionField, opsetVersion))
	for _, key := range slices.Sorted(maps.Keys(m.Metadata)) {
		file = file.nested(metadataField, message{}.text(keyField, key).text(valueField, m.Metadata[key]))
	}
	if len(file) > math.MaxInt32 {
		return nil, errors.New("it is over 2 GiB, the limit of an ONNX file")
	}
	return file, nil
}

func encodeGraph(m Model) (message, error) {
	g := m.Graph.Expanded()
	w := &writer{
		graph:    message{}.text(graphName, m.Name),
		values:   make([]value, len(g.Nodes)),
		lists:    map[string]bool{},
		anyBatch: m.AnyBatch,
	}
	if m.AnyBatch && len(m.Inputs) == 0 {
		return nil, errors.New("a graph that has no input cannot take a batch")
	}
	inputs := map[string]value{}
	for _, input := range m.Inputs {
		dims, err := w.declare(graphInput, input.Name, input.Dims)
		if err != nil {
			return nil, err
		}
		inputs[input.Name], w.firstInput = value{input.Name, dims, m.AnyBatch}, m.Inputs[0].Name
	}

	used := make([]bool, len(g.Nodes))
	for _, n := range append(slices.Clone(g.Nodes), &ir.Node{Args: g.Outputs}) {
		for _, arg := range n.Args {
			used[arg.ID] = true
		}
	}
	for i, n := range g.Parameters {
		switch source := m.Sources[i]; {
		case !used[n.ID]:
		case source.Values != nil:
			w.values[n.ID] = value{name: w.constant("weights/"+source.Name, n.Dims, source.Values), dims: n.Dims}
		default:
			w.values[n.ID] = w.part(inputs[source.Name], source.Offset, n.Dims)
		}
	}

	for _, n := range g.Nodes {
		if n.Op == ir.Parameter {
			continue
		}
		if w.values[n.ID] = w.translate(n); w.values[n.ID].name == "" {
			return nil, fmt.Errorf("the operation %v has no ONNX form", n.Op)
		}
	}
	for i, n := range g.Outputs {
		dims, err := w.declare(graphOutput, m.Outputs[i], n.Dims)
		if err != nil {
			return nil, err
		}
		result := w.values[n.ID]
		if m.AnyBatch {
			result = w.reshape(w.spread(result), dims...)
		}
		w.graph = w.graph.nested(graphNode, node("Identity", []string{result.name}, m.Outputs[i], nil))
	}
	return w.graph, nil
}

// writer appends to a GraphProto. Its methods return the name of the value that they made.
type writer struct {
	graph  message
	values []value // of each node
	lists  map[string]bool
	count  int

	anyBatch   bool
	firstInput string
}

// declare adds an input or an output, and returns its dimensions without the batch.
func (w *writer) declare(field protowire.Number, name string, dims []int) ([]int, error) {
	if w.anyBatch {
		if len(dims) == 0 || dims[0] != 1 {
			return nil, fmt.Errorf("%q has the shape %v, but to take any batch its first size must be 1", name, dims)
		}
		dims = dims[1:]
	}
	w.graph = w.graph.nested(field, valueInfo(name, w.anyBatch, dims))
	return dims, nil
}

func (w *writer) fresh(kind string) string {
	w.count++
	return fmt.Sprintf("%s/%d", kind, w.count)
}

func (w *writer) op(op string, inputs []string, attributes ...message) string {
	name := w.fresh(op)
	w.graph = w.graph.nested(graphNode, node(op, inputs, name, attributes))
	return name
}

func (w *writer) apply(op string, inputs ...string) string { return w.op(op, inputs) }

func (w *writer) constant(name string, dims []int, values []float32) string {
	w.graph = w.graph.nested(graphInitializer, floatTensor(name, dims, values))
	return name
}

func (w *writer) one() string { return w.constant(w.fresh("one"), nil, []float32{1}) }

// list is a constant of integers, which is how ONNX gives most operations their shapes and axes.
func (w *writer) list(values ...int) string {
	name := "list/" + strings.ReplaceAll(fmt.Sprint(values), " ", ",")
	if !w.lists[name] {
		w.lists[name] = true
		w.graph = w.graph.nested(graphInitializer, intTensor(name, values))
	}
	return name
}

// part cuts an array of the given dimensions out of an input.
func (w *writer) part(input value, offset int, dims []int) value {
	if slices.Equal(input.dims, dims) {
		return input
	}
	part := w.reshape(input, ir.Size(input.dims))
	part.name = w.apply("Slice", part.name, w.list(offset), w.list(offset+ir.Size(dims)), w.list(-1))
	return w.reshape(part, dims...)
}
