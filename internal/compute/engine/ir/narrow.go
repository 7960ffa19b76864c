package ir

import "slices"

// Narrowed returns the same computation with no product of which only some columns are used. A critic's
// gradient with respect to its action is one: the columns of the observation are thrown away.
func (g *Graph) Narrowed() *Graph {
	uses := g.uses()
	var isPrivateProduct func(n *Node) bool // or a sum of them
	isPrivateProduct = func(n *Node) bool {
		other := func(term *Node) bool { return !slices.Equal(term.Dims, n.Dims) || !isPrivateProduct(term) }
		return uses[n.ID] == 1 && (n.Op == MatMul || n.Op == Add && !slices.ContainsFunc(n.Args, other))
	}
	return g.rewritten(func(b *Builder, n *Node, args []*Node) *Node {
		if n.Op != Slice || !isPrivateProduct(n.Args[0]) ||
			n.Dims[0] < args[0].Dims[0] || n.Dims[1] == 1 || n.Steps[1] > 1 {
			return nil
		}
		return b.columns(args[0], n.Starts[1], n.Dims[1])
	})
}

// columns computes only some columns of a product, or of a sum of products.
func (b *Builder) columns(x *Node, start, count int) *Node {
	switch x.Op {
	case MatMul:
		return b.MatMul(x.Args[0], b.Range(x.Args[1], 1, start, count))
	case Add:
		return b.Map(Add, b.columns(x.Args[0], start, count), b.columns(x.Args[1], start, count))
	}
	return b.Range(x, 1, start, count)
}

// Reads reports, for each parameter, whether any output depends on it.
func (g *Graph) Reads() []bool {
	uses, reads := g.uses(), make([]bool, len(g.Parameters))
	for i, n := range g.Parameters {
		reads[i] = uses[n.ID] > 0
	}
	return reads
}

// uses counts, by ID, how often each node is an argument or an output.
func (g *Graph) uses() []int {
	uses := make([]int, len(g.Nodes))
	for _, n := range g.Nodes {
		for _, arg := range n.Args {
			uses[arg.ID]++
		}
	}
	for _, n := range g.Outputs {
		uses[n.ID]++
	}
	return uses
}

// rewritten copies g. replace gets each node with the copies of its arguments, and returns nil to keep it.
func (g *Graph) rewritten(replace func(b *Builder, n *Node, args []*Node) *Node) *Graph {
	var b Builder
	copies := make([]*Node, len(g.Nodes))
	for _, n := range g.Nodes {
		c := *n
		c.Args = translate(n.Args, copies)
		if n.Op == Parameter {
			copies[n.ID] = b.Parameter(n.Name, n.Dims)
		} else if copies[n.ID] = replace(&b, n, c.Args); copies[n.ID] == nil {
			copies[n.ID] = b.add(c)
		}
	}
	return b.Finish(translate(g.Outputs, copies))
}
