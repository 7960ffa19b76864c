// Package ir is the engine's recorded graph: a short list of float32 operations, simplified as they are added.
//
// There is one element type. A comparison gives 0 or 1, and Where takes any non-zero condition as true.
package ir

import (
	"fmt"
	"strings"
)

// Graph is a computation with no dead or repeated work. It is not changed once built.
type Graph struct {
	Nodes      []*Node // arguments come before their users
	Parameters []*Node // in creation order, used or not
	Outputs    []*Node
}

// Node is one operation and its row-major result. Op says which of the last fields apply.
type Node struct {
	ID   int // index in Graph.Nodes
	Op   Op
	Args []*Node
	Dims []int // empty for a scalar

	Name          string
	Values        []float32
	Axes          []int
	Starts, Steps []int
}

// Size returns the number of elements in an array with the given dimensions.
func Size(dims []int) int {
	size := 1
	for _, dim := range dims {
		size *= dim
	}
	return size
}

// Scalar returns the value of a scalar constant.
func (n *Node) Scalar() (value float32, ok bool) {
	if n.Op != Constant || len(n.Dims) > 0 {
		return 0, false
	}
	return n.Values[0], true
}

func (n *Node) is(value float32) bool {
	v, ok := n.Scalar()
	return ok && v == value
}

// String describes the node on one line.
func (n *Node) String() string {
	var s strings.Builder
	fmt.Fprintf(&s, "#%d %v = %v", n.ID, n.Dims, n.Op)
	for _, arg := range n.Args {
		fmt.Fprintf(&s, " #%d", arg.ID)
	}
	if value, ok := n.Scalar(); ok {
		fmt.Fprintf(&s, " %g", value)
	}
	if n.Name != "" {
		fmt.Fprintf(&s, " %q", n.Name)
	}
	for _, attribute := range [][]int{n.Axes, n.Starts, n.Steps} {
		if attribute != nil {
			fmt.Fprintf(&s, " %v", attribute)
		}
	}
	return s.String()
}

// String lists the nodes, one a line.
func (g *Graph) String() string {
	var s strings.Builder
	for _, n := range g.Nodes {
		fmt.Fprintln(&s, n)
	}
	return s.String()
}
