// Package onnx writes the engine's recorded graphs as ONNX files.
package onnx

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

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
		graph: message{}.text(graphName, m.Name),
		names: make([]string, len(g.Nodes)),
		lists: map[string]bool{},
	}
	inputDims := map[string][]int{}
	for _, input := range m.Inputs {
		inputDims[input.Name] = input.Dims
		w.graph = w.graph.nested(graphInput, valueInfo(input.Name, input.Dims))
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
			w.names[n.ID] = w.constant("weights/"+source.Name, n.Dims, source.Values)
		default:
			w.names[n.ID] = w.part(source, inputDims[source.Name], n.Dims)
		}
	}

	for _, n := range g.Nodes {
		if n.Op == ir.Parameter {
			continue
		}
		if w.names[n.ID] = w.translate(n); w.names[n.ID] == "" {
			return nil, fmt.Errorf("the operation %v has no ONNX form", n.Op)
		}
	}
	for i, n := range g.Outputs {
		w.graph = w.graph.nested(graphNode, node("Identity", []string{w.names[n.ID]}, m.Outputs[i], nil)).
			nested(graphOutput, valueInfo(m.Outputs[i], n.Dims))
	}
	return w.graph, nil
}

// writer appends to a GraphProto. Its methods return the name of the value that they made.
type writer struct {
	graph message
	names []string // of each node's value
	lists map[string]bool
	count int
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
func (w *writer) part(source Source, whole, dims []int) string {
	if slices.Equal(whole, dims) {
		return source.Name
	}
	flat := w.apply("Reshape", source.Name, w.list(ir.Size(whole)))
	part := w.apply("Slice", flat, w.list(source.Offset), w.list(source.Offset+ir.Size(dims)))
	return w.apply("Reshape", part, w.list(dims...))
}
