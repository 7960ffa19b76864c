package plan

import (
	"slices"
	"unsafe"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

const (
	claimBytes  = 1024 // how far ahead of itself a step claims a result that other cores will read
	claimFloats = 2048 // in a shorter block, that would mostly take lines from the next block's thread
)

// step is an instruction ready to run on a block of rows. Its operands are dst and then the arguments.
type step struct {
	operands    [4]address
	product     *kernels.Product // for a matrix product; the fields below the gap are for the rest
	period      int
	convolution *convolution

	kernel     kernels.Kernel
	strides    kernels.Strides
	rows, cols extent
	loops      []axis // around the kernel
	partial    bool
}

// address locates an operand's first element for a block.
type address struct {
	base      unsafe.Pointer
	offset    int // bytes for each row before the block; in scratch, from its start
	inScratch bool
}

// extent is a count that may grow with the rows in a block.
type extent struct{ fixed, perRow int }

func (e extent) of(rows int) int { return e.fixed + e.perRow*rows }

// axis is a loop, with each operand's stride in bytes.
type axis struct {
	extent
	strides [4]int
}

// thread is what one thread needs to run steps.
type thread struct {
	kernels *kernels.Set
	scratch unsafe.Pointer
	tile    kernels.Tile
	strides kernels.Strides // for a convolution's copies
	_       [64]byte        // keeps the next thread's tile off this one's cache line
}

func (t *thread) locate(a *address, first int) unsafe.Pointer {
	if a.inScratch {
		return unsafe.Add(t.scratch, a.offset)
	}
	return unsafe.Add(a.base, first*a.offset)
}

func (t *thread) run(task task) {
	first, rows := task.first, task.rows
	for i := range task.chain.steps {
		s := &task.chain.steps[i]
		if s.period > 0 { // its last operand may have no row first, and a pointer beyond it would upset the collector
			t.productOnTiles(s, first, rows)
			continue
		}
		a, b, c := t.locate(&s.operands[1], first), t.locate(&s.operands[2], first), t.locate(&s.operands[3], first)
		switch {
		case s.product != nil:
			t.kernels.MatMul(&t.tile, s.product, rows, t.locate(&s.operands[0], first), a, b, c)
		case s.convolution != nil && s.partial:
			t.convolve(s.convolution, rows, t.locate(&s.operands[0], first/group), a, b, nil)
		case s.convolution != nil:
			t.convolve(s.convolution, rows, t.locate(&s.operands[0], first), a, b, c)
		case s.partial:
			for row := 0; row < rows; row += group {
				s.kernel(&s.strides, min(group, rows-row), s.cols.fixed, t.locate(&s.operands[0], (first+row)/group),
					unsafe.Add(a, row*s.strides.Row[1]), unsafe.Add(b, row*s.strides.Row[2]), nil)
			}
		case len(s.loops) == 0:
			s.kernel(&s.strides, s.rows.of(rows), s.cols.of(rows), t.locate(&s.operands[0], first), a, b, c)
		default:
			s.loop(s.loops, rows, t.locate(&s.operands[0], first), a, b, c)
		}
	}
}

// productOnTiles starts a new call wherever the rows that the sums start from begin again.
func (t *thread) productOnTiles(s *step, first, rows int) {
	dst, a, b := t.locate(&s.operands[0], first), t.locate(&s.operands[1], first), t.locate(&s.operands[2], first)
	for row := 0; row < rows; {
		within := (first + row) % s.period
		count := min(rows-row, s.period-within)
		dst, a := unsafe.Add(dst, row*s.product.DstRow), unsafe.Add(a, row*s.product.ARow)
		t.kernels.MatMul(&t.tile, s.product, count, dst, a, b, t.locate(&s.operands[3], within))
		row += count
	}
}

func (s *step) loop(loops []axis, rows int, dst, a, b, c unsafe.Pointer) {
	by := &loops[0].strides
	for i := range loops[0].of(rows) {
		dst, a, b, c := unsafe.Add(dst, i*by[0]), unsafe.Add(a, i*by[1]), unsafe.Add(b, i*by[2]), unsafe.Add(c, i*by[3])
		if len(loops) > 1 {
			s.loop(loops[1:], rows, dst, a, b, c)
		} else {
			s.kernel(&s.strides, s.rows.of(rows), s.cols.of(rows), dst, a, b, c)
		}
	}
}

func newStep(in *instr, set *kernels.Set) step {
	var s step
	views := append([]view{in.dst}, in.args...)
	var scalars []view
	if in.kind == updateKind {
		views, scalars = views[:len(views)-2], views[len(views)-2:]
	}
	for i, v := range views {
		if v.inScratch {
			s.operands[i] = address{offset: 4 * (v.offset + v.start), inScratch: true}
		} else {
			s.operands[i] = address{base: unsafe.Pointer(&v.data[v.start]), offset: 4 * v.strides[0]}
		}
	}
	switch in.kind {
	case mapKind:
		axes := merge(axesOf(views, in.dst.dims))
		switch {
		case in.op == ir.Copy && s.setTranspose(set.Transpose, axes):
		case in.op == ir.Copy && isPacking(axes, set.Panel):
			s.setKernel(set.Pack, axes[:2])
		default:
			s.setMap(set.Map[in.op], axes, in.chain.block)
		}
	case updateKind:
		s.setMap(set.Update[in.update], merge(axesOf(views, in.dst.dims)), in.chain.block)
		for i, v := range scalars {
			s.strides.Scalars[i] = &v.data[v.start]
		}
	case foldKind:
		axes := axesOf(views, in.args[0].dims)
		if axes[3].fixed > 1 {
			s.setKernel(set.FoldCols[in.fold], append(merge(axes[:2]), axes[2:]...))
		} else {
			s.setKernel(set.FoldRows[in.fold], append(merge(axes[:2]), axes[2]))
		}
	case partialKind:
		s.partial = true
		s.setKernel(set.FoldCols[in.fold], axesOf(views, in.args[0].dims))
	case convolutionKind:
		s.convolution, s.partial = in.convolution, in.sumsImages()
		s.convolution.prepare(in, set)
		if !s.partial && !in.args[1].inScratch {
			s.operands[2].offset = 0 // every block reads all of the weights
		}
	case productKind:
		a, b := in.args[0], in.args[1]
		if !b.inScratch {
			s.operands[2].offset = 0 // every block reads all of b
		}
		s.product = &kernels.Product{
			Cols: in.dst.dims[1], Depth: a.dims[1], DstRow: 4 * in.dst.strides[0],
			ARow: 4 * a.strides[0], AStep: 4 * a.strides[1], BStep: 4 * b.strides[0], Panel: 4 * b.strides[1],
		}
		if in.rectify {
			s.product.Rectify = 1
		}
		if len(in.args) > 2 {
			s.product.InitRow, s.period = 4*in.args[2].strides[0], in.period
		}
	}
	if in.kind == mapKind && !in.dst.inScratch && in.dst.size/in.rows()*in.chain.block >= claimFloats {
		s.strides.Claim = claimBytes
		if s.strides.Col[0] > 4 { // a packing writes many streams at once, each slowly
			s.strides.Claim = 2 * s.strides.Row[0]
		}
	}
	return s
}

// isPacking reports whether a copy moves runs of the given width along two more axes.
func isPacking(axes []axis, width int) bool {
	return len(axes) == 3 && axes[2] == axis{extent{fixed: width}, [4]int{4, 4}}
}

func axesOf(views []view, dims []int) []axis {
	axes := make([]axis, len(dims))
	for i, dim := range dims {
		axes[i].fixed = dim
		for j, v := range views {
			axes[i].strides[j] = 4 * v.strides[i]
		}
	}
	if dims[0] > 1 {
		axes[0].extent = extent{perRow: 1}
	}
	return axes
}

var single = axis{extent: extent{fixed: 1}}

// merge drops axes of length 1, and joins neighbours that every operand steps through evenly.
func merge(axes []axis) []axis {
	var merged []axis
	for _, next := range axes {
		if next.extent == single.extent {
			continue
		}
		whole := next.strides
		for i := range whole {
			whole[i] *= next.fixed
		}
		if n := len(merged) - 1; n >= 0 && merged[n].strides == whole {
			merged[n] = axis{extent{merged[n].fixed * next.fixed, merged[n].perRow * next.fixed}, next.strides}
		} else {
			merged = append(merged, next)
		}
	}
	return merged
}

// setKernel gives the last two axes to the kernel, and loops over the others.
func (s *step) setKernel(kernel kernels.Kernel, axes []axis) {
	for len(axes) < 2 {
		axes = slices.Insert(axes, 0, single)
	}
	n := len(axes) - 2
	s.kernel, s.loops, s.rows, s.cols = kernel, axes[:n], axes[n].extent, axes[n+1].extent
	s.strides = kernels.Strides{Row: axes[n].strides, Col: axes[n+1].strides}
}

// setMap vectorises the last axis, and gives the kernel the longest of the others as its rows.
func (s *step) setMap(kernel kernels.Kernel, axes []axis, block int) {
	cols, outer := single, axes // unless the last axis is contiguous, each row is one element
	if n := len(axes) - 1; n >= 0 && axes[n].strides[0] == 4 && slices.Max(axes[n].strides[:]) == 4 {
		cols, outer = axes[n], axes[:n]
	}
	slices.SortStableFunc(outer, func(a, b axis) int { return a.of(block) - b.of(block) })
	s.setKernel(kernel, append(outer, cols))
}

// setTranspose takes on a copy whose source and destination are contiguous along different axes.
func (s *step) setTranspose(kernel kernels.Kernel, axes []axis) bool {
	n := len(axes) - 1
	i := slices.IndexFunc(axes, func(a axis) bool { return a.strides[1] == 4 })
	if i < 0 || i == n || axes[n].strides[0] != 4 || axes[n].strides[1] <= 4 {
		return false
	}
	rows, cols := axes[i], axes[n]
	s.setKernel(kernel, slices.Concat(axes[:i], axes[i+1:n], []axis{rows, cols}))
	s.strides.Row[1] = cols.strides[1]
	return true
}
