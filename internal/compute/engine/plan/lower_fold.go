package plan

import (
	"slices"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

var folds = map[ir.Op]kernels.Fold{ir.ReduceSum: kernels.Sum, ir.ReduceMax: kernels.Max, ir.ReduceMin: kernels.Min}

// reduce folds one run of neighbouring axes at a time. The leading axis goes last and alone, so that the
// rest stays within a row.
func (l *lowering) reduce(n *ir.Node) view {
	fold, sources := folds[n.Op], n.Args
	if x := n.Args[0]; n.Op == ir.ReduceSum && l.absorbable(x) {
		fold, sources = kernels.Dot, x.Args
	}
	args, dims := l.viewsOf(sources...), slices.Clone(n.Args[0].Dims)
	for axes := n.Axes; len(axes) > 0; {
		first := len(axes) - 1
		for first > 0 && axes[first-1] == axes[first]-1 && axes[first-1] > 0 {
			first--
		}
		from, to := axes[first], axes[len(axes)-1]+1
		if from == 0 {
			return l.foldLeading(fold, args, dims[0], ir.Size(dims[1:]))
		}
		args = []view{l.fold(fold, args, dims[0], ir.Size(dims[1:from]), ir.Size(dims[from:to]), ir.Size(dims[to:]))}
		fold, axes, dims = folds[n.Op], axes[:first], slices.Delete(dims, from, to)
	}
	return args[0]
}

// foldLeading folds along the batch. A long fold starts with partial results, made while the rows are in cache.
func (l *lowering) foldLeading(fold kernels.Fold, args []view, rows, inner int) view {
	if inner > 1 && rows >= 2*group {
		partials := newArray((rows+group-1)/group, inner)
		l.emit(instr{kind: partialKind, fold: fold, dst: partials, args: l.foldable(args, 1, rows, inner)})
		args, rows = []view{partials}, partials.dims[0]
		if fold == kernels.Dot {
			fold = kernels.Sum
		}
	}
	return l.fold(fold, args, 1, 1, rows, inner)
}

func (l *lowering) fold(fold kernels.Fold, args []view, rows, outer, folded, inner int) view {
	along := 3
	if inner == 1 {
		along = 2
	}
	args = l.foldable(args, along, rows, outer, folded, inner)
	return l.emit(instr{kind: foldKind, fold: fold, dst: newArray(rows, outer, 1, inner), args: args})
}

// foldable reshapes each argument, and makes it contiguous along the axis that the kernel vectorises.
func (l *lowering) foldable(args []view, along int, dims ...int) []view {
	out := make([]view, len(args))
	for i, arg := range args {
		var ok bool
		if out[i], ok = arg.reshaped(dims...); !ok || out[i].strides[along] != 1 {
			out[i] = denseView(l.dense(arg).value, dims...)
		}
	}
	return out
}
