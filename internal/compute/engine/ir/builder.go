package ir

import (
	"encoding/binary"
	"math"
	"slices"
)

// Builder makes a Graph. Its methods trust their arguments' shapes, simplify as they go, and return the
// existing node when asked for the same work twice. The zero value is ready to use.
type Builder struct {
	nodes      []*Node
	parameters []*Node
	known      map[string]*Node
}

// Parameter adds an input.
func (b *Builder) Parameter(name string, dims []int) *Node {
	n := &Node{ID: len(b.nodes), Op: Parameter, Name: name, Dims: slices.Clone(dims)}
	b.nodes = append(b.nodes, n)
	b.parameters = append(b.parameters, n)
	return n
}

// Scalar adds a scalar constant.
func (b *Builder) Scalar(value float32) *Node {
	return b.add(Node{Op: Constant, Values: []float32{value}})
}

// Constant adds a copy of values.
func (b *Builder) Constant(values []float32, dims []int) *Node {
	differs := func(v float32) bool { return math.Float32bits(v) != math.Float32bits(values[0]) }
	if !slices.ContainsFunc(values, differs) {
		return b.Broadcast(b.Scalar(values[0]), dims)
	}
	return b.add(Node{Op: Constant, Values: slices.Clone(values), Dims: dims})
}

// add returns the node equal to n, making it if it is new.
func (b *Builder) add(n Node) *Node {
	key := n.key()
	if known, ok := b.known[key]; ok {
		return known
	}
	if b.known == nil {
		b.known = map[string]*Node{}
	}
	n.ID, n.Dims = len(b.nodes), slices.Clone(n.Dims)
	b.nodes = append(b.nodes, &n)
	b.known[key] = &n
	return &n
}

func (n *Node) key() string {
	key := []byte{byte(n.Op)}
	ids := make([]int, len(n.Args))
	for i, arg := range n.Args {
		ids[i] = arg.ID
	}
	for _, list := range [][]int{ids, n.Dims, n.Axes, n.Starts, n.Steps} {
		key = binary.AppendVarint(key, int64(len(list)))
		for _, v := range list {
			key = binary.AppendVarint(key, int64(v))
		}
	}
	for _, v := range n.Values {
		key = binary.LittleEndian.AppendUint32(key, math.Float32bits(v))
	}
	return string(key)
}

// Finish returns the graph of the parameters and of whatever the outputs need.
func (b *Builder) Finish(outputs []*Node) *Graph {
	live := make([]bool, len(b.nodes))
	for _, n := range slices.Concat(outputs, b.parameters) {
		live[n.ID] = true
	}
	for _, n := range slices.Backward(b.nodes) {
		for _, arg := range n.Args {
			live[arg.ID] = live[arg.ID] || live[n.ID]
		}
	}

	g := &Graph{}
	copies := make([]*Node, len(b.nodes))
	for _, n := range b.nodes {
		if live[n.ID] {
			c := *n
			c.ID, c.Args = len(g.Nodes), translate(n.Args, copies)
			copies[n.ID] = &c
			g.Nodes = append(g.Nodes, &c)
		}
	}
	g.Parameters, g.Outputs = translate(b.parameters, copies), translate(outputs, copies)
	return g
}

// translate looks each node up by its ID.
func translate(nodes, table []*Node) []*Node {
	var out []*Node
	for _, n := range nodes {
		out = append(out, table[n.ID])
	}
	return out
}
