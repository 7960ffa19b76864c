package ir

import "slices"

// leastSaving is the depth that factoring must take off a product, on average, to pay for keeping the shared part.
const leastSaving = 8

// Factored returns the same computation with the observation's share of a first layer computed once: once for
// all the steps of a flow, and once for all the candidates of a search. The observation comes first in a
// layer's input, so every sum keeps its order, and its bits.
func (g *Graph) Factored() *Graph {
	type factors struct{ leading, weights *Node }
	repeats := map[factors]int{}
	for _, n := range g.Nodes {
		if isFirstLayer(n) {
			repeats[factors{n.Args[0].Args[0], n.Args[1]}]++
		}
	}
	pays := func(n *Node) bool {
		if !isFirstLayer(n) {
			return false
		}
		leading := n.Args[0].Args[0]
		times := repeats[factors{leading, n.Args[1]}] * leading.Dims[0] / distinctRows(leading)
		return (times-1)*leading.Dims[1] >= leastSaving*times
	}

	uses, products := g.uses(), map[*Node]*Node{} // from a product to its copy, as yet unfactored
	return g.rewritten(func(b *Builder, n *Node, args []*Node) *Node {
		if pays(n) {
			products[n] = b.MatMul(args[0], args[1])
			return b.factor(products[n], nil)
		}
		for i, term := range n.Args {
			if n.Op == Add && products[term] != nil && uses[term.ID] == 1 && isBias(args[1-i], n) {
				return b.factor(products[term], args[1-i])
			}
		}
		return nil
	})
}

func isFirstLayer(n *Node) bool {
	return n.Op == MatMul && n.Args[0].Op == Concat && n.Args[0].Axes[0] == 1 && n.Dims[1] > 1
}

func isBias(x, sum *Node) bool { return slices.Equal(x.Dims, []int{1, sum.Dims[1]}) }

// factor returns product + bias, where bias may be nil.
func (b *Builder) factor(product, bias *Node) *Node {
	parts, weights := product.Args[0].Args, product.Args[1]
	leading, depth := parts[0], parts[0].Dims[1]
	if original := leading.Untiled(); original != nil {
		leading = original
	}
	shared := b.MatMul(b.Range(leading, 0, 0, distinctRows(leading)), b.Range(weights, 0, 0, depth))
	if bias != nil {
		shared = b.Map(Add, shared, bias)
	}
	rest := b.MatMul(b.Concat(1, parts[1:]...), b.Range(weights, 0, depth, weights.Dims[0]-depth))
	return b.Map(Add, rest, b.tile(shared, product.Dims[0]))
}

// distinctRows is the number of rows after which the matrix x repeats itself.
func distinctRows(x *Node) int {
	if original := x.Untiled(); original != nil {
		return original.Dims[0]
	}
	if isUniform(x) || x.Op == Broadcast && x.Args[0].Dims[0] == 1 {
		return 1
	}
	return x.Dims[0]
}

// Untiled returns the matrix that n stacks copies of, one below the other, or nil if n is no such stack.
func (n *Node) Untiled() *Node {
	if n.Op != Reshape || len(n.Dims) != 2 || n.Args[0].Op != Broadcast {
		return nil
	}
	stack, layer := n.Args[0], n.Args[0].Args[0]
	if len(stack.Dims) != 3 || stack.Dims[2] != n.Dims[1] || layer.Op != Reshape ||
		!slices.Equal(layer.Args[0].Dims, stack.Dims[1:]) || layer.Dims[0] != 1 {
		return nil
	}
	return layer.Args[0]
}

// tile stacks copies of the matrix x until they have so many rows.
func (b *Builder) tile(x *Node, rows int) *Node {
	stack := b.Broadcast(b.Reshape(x, slices.Concat([]int{1}, x.Dims)), []int{rows / x.Dims[0], x.Dims[0], x.Dims[1]})
	return b.Reshape(stack, []int{rows, x.Dims[1]})
}
