package plan

import (
	"slices"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

// pattern is a tree of operations. A leaf is one of a kernels.Update's arrays or scalars.
type pattern struct {
	op   ir.Op
	args []pattern
	leaf int
}

const firstScalar = 3 // among the leaves

var updatePatterns = func() [kernels.NumUpdates]pattern {
	a, b, c := pattern{leaf: 0}, pattern{leaf: 1}, pattern{leaf: 2}
	p, q := pattern{leaf: firstScalar}, pattern{leaf: firstScalar + 1}
	of := func(op ir.Op, args ...pattern) pattern { return pattern{op: op, args: args} }
	return [...]pattern{
		kernels.Blend:       of(ir.Add, of(ir.Mul, a, p), of(ir.Mul, b, q)),
		kernels.BlendSquare: of(ir.Add, of(ir.Mul, a, p), of(ir.Mul, of(ir.Mul, b, b), q)),
		kernels.Approach:    of(ir.Add, a, of(ir.Mul, of(ir.Sub, b, a), p)),
		kernels.Descend:     of(ir.Sub, a, of(ir.Div, of(ir.Mul, b, p), of(ir.Add, of(ir.Sqrt, c), q))),
	}
}()

// match is a part of the graph that one update kernel can compute.
type match struct {
	update kernels.Update
	root   *ir.Node
	leaves [firstScalar + 2]*ir.Node
	inner  []*ir.Node
}

// findUpdates notes the steps of Adam and of running averages, which would otherwise take a pass over the
// weights for each operation.
func (l *lowering) findUpdates(g *ir.Graph) {
	for _, n := range slices.Backward(g.Nodes) {
		// With more rows, a scalar comes from an earlier phase and has a fixed address.
		if l.inUpdate[n] || dimsOf(n)[0] == 1 {
			continue
		}
		for update, p := range slices.Backward(updatePatterns[:]) {
			if m, ok := l.match(match{update: kernels.Update(update), root: n}, p, n); ok {
				l.updates[n] = m
				for _, inner := range m.inner {
					l.inUpdate[inner] = true
				}
				break
			}
		}
	}
}

func (l *lowering) match(m match, p pattern, n *ir.Node) (match, bool) {
	fullSize := slices.Equal(n.Dims, m.root.Dims)
	if p.args == nil {
		fits := fullSize
		if p.leaf >= firstScalar {
			fits = len(n.Dims) == 0
		}
		previous := m.leaves[p.leaf]
		m.leaves[p.leaf] = n
		return m, fits && (previous == nil || previous == n)
	}
	if n.Op != p.op || !fullSize || n != m.root && len(l.users[n.ID]) > 1 {
		return m, false
	}
	if n != m.root {
		m.inner = append(slices.Clone(m.inner), n)
	}
	try := func(args ...*ir.Node) (match, bool) {
		m, ok := m, true
		for i := 0; ok && i < len(args); i++ {
			m, ok = l.match(m, p.args[i], args[i])
		}
		return m, ok
	}
	if m, ok := try(n.Args...); ok || p.op != ir.Add && p.op != ir.Mul {
		return m, ok
	}
	return try(n.Args[1], n.Args[0])
}

// update emits the arrays as arguments, followed by two scalars.
func (l *lowering) update(m match) view {
	var args []view
	for i, leaf := range m.leaves {
		switch {
		case leaf == nil && i >= firstScalar:
			args = append(args, args[len(args)-1])
		case leaf != nil && i < firstScalar && l.view(leaf).repeats():
			args = append(args, l.dense(l.view(leaf)))
		case leaf != nil:
			args = append(args, l.view(leaf).broadcast(m.root.Dims))
		}
	}
	return l.emit(instr{kind: updateKind, update: m.update, dst: newArray(m.root.Dims...), args: args})
}
