package plan

import (
	"slices"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

type kind int

const (
	mapKind         kind = iota // dst = op(args...), all of the same dimensions
	updateKind                  // the same for a kernels.Update, whose last two args are its scalars
	foldKind                    // args are [rows, outer, folded, inner], and dst is the same with 1 for folded
	partialKind                 // args are [rows, inner]; dst has a row for each group of rows
	productKind                 // dst = args[0]·args[1] + args[2], the last optional
	convolutionKind             // args are images and weights, with an optional bias, or as for a gradient in ir
)

// group is the number of rows in a partial fold. Blocks of rows are multiples of it, so that the order of a
// sum over the batch does not depend on the size of a block.
const group = 16

// instr is one kernel applied to whole arrays. Any range of its rows can be computed on its own.
type instr struct {
	kind    kind
	op      ir.Op
	update  kernels.Update
	fold    kernels.Fold
	rectify bool // a product ends with ReLU
	period  int  // if set, a product's args[2] has only so many rows, which repeat
	dst     view
	args    []view

	convolution *convolution

	index int    // position in the program
	after []edge // what must run first
	phase int
	chain *chain
}

func (in *instr) rows() int { return in.args[0].dims[0] }

func (in *instr) isElementwise() bool { return in.kind == mapKind || in.kind == updateKind }

// readsLocally reports whether each row of the instruction needs only the same row of argument i.
func (in *instr) readsLocally(i int) bool {
	if (in.kind == productKind || in.kind == convolutionKind && !in.sumsImages()) && i == 1 {
		return in.rows() == 1
	}
	if in.period > 0 && i == 2 {
		return false
	}
	return in.args[i].isRowLocal()
}

func (in *instr) writesLocally() bool {
	return in.kind != partialKind && !in.sumsImages() && in.dst.isRowLocal()
}

// lowering turns a graph into instructions.
type lowering struct {
	kernels *kernels.Set
	instrs  []*instr
	views   []view       // by node
	users   [][]*ir.Node // by node; nil stands for an output
	copies  map[copyKey]view
	flops   int64

	updates  map[*ir.Node]match // by root
	inUpdate map[*ir.Node]bool  // the other nodes of those matches
}

func newLowering(g *ir.Graph, set *kernels.Set) *lowering {
	l := &lowering{
		kernels: set, views: make([]view, len(g.Nodes)), users: make([][]*ir.Node, len(g.Nodes)),
		copies: map[copyKey]view{}, updates: map[*ir.Node]match{}, inUpdate: map[*ir.Node]bool{},
	}
	for _, n := range g.Nodes {
		for _, arg := range n.Args {
			if users := l.users[arg.ID]; len(users) == 0 || users[len(users)-1] != n {
				l.users[arg.ID] = append(users, n)
			}
		}
	}
	for _, n := range g.Outputs {
		l.users[n.ID] = append(l.users[n.ID], nil)
	}
	l.findUpdates(g)
	return l
}

// dimsOf gives a scalar one row, so that every array has a leading axis.
func dimsOf(n *ir.Node) []int {
	if len(n.Dims) == 0 {
		return []int{1}
	}
	return n.Dims
}

func (l *lowering) emit(in instr) view {
	frozen := !slices.ContainsFunc(in.args, func(arg view) bool { return !arg.frozen })
	in.dst.frozen = frozen && (in.dst.frozen || len(in.dst.writers) == 0)
	in.dst.writers = append(in.dst.writers, &in)
	for _, arg := range in.args {
		arg.readers = append(arg.readers, &in)
	}
	in.index = len(l.instrs)
	l.instrs = append(l.instrs, &in)
	return in.dst
}

func (l *lowering) copy(dst, src view) view {
	return l.emit(instr{op: ir.Copy, dst: dst, args: []view{src}})
}

func (l *lowering) apply(op ir.Op, dims []int, args ...view) view {
	for i, arg := range args {
		if args[i] = arg.broadcast(dims); !op.Broadcasts() && args[i].repeats() {
			args[i] = l.dense(args[i])
		}
	}
	return l.emit(instr{op: op, dst: newArray(dims...), args: args})
}

// reshape copies v only if it must.
func (l *lowering) reshape(v view, dims ...int) view {
	if reshaped, ok := v.reshaped(dims...); ok {
		return reshaped
	}
	return denseView(l.dense(v).value, dims...)
}

// lowerAll lowers the nodes in order, but leaves for later those that their users may absorb.
func (l *lowering) lowerAll(g *ir.Graph) {
	for _, n := range g.Nodes {
		if !l.absorbable(n) && !l.inUpdate[n] && n.Untiled() == nil {
			l.view(n)
		}
	}
}

// absorbable reports whether n is a product that has not been computed and is used once, by a sum.
func (l *lowering) absorbable(n *ir.Node) bool {
	users := l.users[n.ID]
	if l.views[n.ID].value != nil || len(users) != 1 || users[0] == nil {
		return false
	}
	if users[0].Op == ir.ReduceSum {
		return n.Op == ir.Mul && slices.Equal(n.Args[0].Dims, n.Args[1].Dims)
	}
	isProduct := n.Op == ir.Mul || n.Op == ir.MatMul || n.Op == ir.Conv
	return users[0].Op == ir.Add && users[0].Args[0] != users[0].Args[1] && isProduct &&
		slices.Equal(n.Dims, users[0].Dims)
}

func (l *lowering) view(n *ir.Node) view {
	if l.views[n.ID].value == nil {
		l.views[n.ID] = l.lower(n)
	}
	return l.views[n.ID]
}

func (l *lowering) viewsOf(nodes ...*ir.Node) []view {
	views := make([]view, len(nodes))
	for i, n := range nodes {
		views[i] = l.view(n)
	}
	return views
}

func (l *lowering) lower(n *ir.Node) view {
	if m, ok := l.updates[n]; ok {
		return l.update(m)
	}
	dims := dimsOf(n)
	switch n.Op {
	case ir.Constant:
		return denseView(&value{size: len(n.Values), data: n.Values, frozen: true}, dims...)
	case ir.Reshape:
		return l.reshape(l.view(n.Args[0]), dims...)
	case ir.Broadcast:
		return l.view(n.Args[0]).broadcast(dims)
	case ir.Transpose:
		return l.view(n.Args[0]).transposed(n.Axes...)
	case ir.Slice:
		v := l.view(n.Args[0])
		for axis, dim := range dims {
			v = v.part(axis, n.Starts[axis], dim, n.Steps[axis])
		}
		return v
	case ir.Concat:
		whole, axis, start := newArray(dims...), n.Axes[0], 0
		for _, part := range l.viewsOf(n.Args...) {
			l.copy(whole.part(axis, start, part.dims[axis], 1), part)
			start += part.dims[axis]
		}
		return whole
	case ir.MatMul:
		return l.product(l.view(n.Args[0]), l.view(n.Args[1]), nil)
	case ir.Conv, ir.ConvImages, ir.ConvWeights:
		return l.convolve(n, nil)
	case ir.ReduceSum, ir.ReduceMax, ir.ReduceMin:
		return l.reshape(l.reduce(n), dims...)
	case ir.Add:
		return l.add(n)
	case ir.ReLU:
		if v := l.view(n.Args[0]); l.isOwnProduct(n.Args[0]) {
			v.writers[0].rectify = true
			return v
		}
	}
	return l.apply(n.Op, dims, l.viewsOf(n.Args...)...)
}

// isOwnProduct reports whether n is the direct result of a product or a convolution, and has only one user.
func (l *lowering) isOwnProduct(n *ir.Node) bool {
	writers := l.view(n).writers
	return (n.Op == ir.Add || n.Op == ir.MatMul || n.Op == ir.Conv) && len(l.users[n.ID]) == 1 &&
		(writers[0].kind == productKind || writers[0].kind == convolutionKind)
}

// add merges a sum with a convolution, a product or a multiplication that feeds it, the later one for choice.
func (l *lowering) add(n *ir.Node) view {
	for i, term := range n.Args {
		bias := n.Args[1-i]
		if term.Op == ir.Conv && l.absorbable(term) && slices.Equal(bias.Dims, []int{1, 1, 1, n.Dims[3]}) {
			return l.convolve(term, bias)
		}
	}
	for _, op := range []ir.Op{ir.MatMul, ir.Mul} {
		for i, term := range slices.Backward(n.Args) {
			if term.Op != op || !l.absorbable(term) {
				continue
			}
			if rows := n.Args[1-i].Untiled(); op == ir.MatMul && rows != nil && slices.Equal(n.Args[1-i].Dims, n.Dims) {
				return l.productOnTiles(l.view(term.Args[0]), l.view(term.Args[1]), l.view(rows))
			}
			args := l.viewsOf(term.Args[0], term.Args[1], n.Args[1-i])
			if op == ir.Mul {
				return l.apply(ir.MulAdd, dimsOf(n), args...)
			}
			return l.product(args[0], args[1], &args[2])
		}
	}
	return l.apply(ir.Add, dimsOf(n), l.viewsOf(n.Args...)...)
}
