package plan

import (
	"fmt"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

// farStride is the distance in floats from which successive rows compete for the same few cache sets, so
// that a matrix read many times down its columns is worth copying first.
const farStride = 128

// farSpan is the span in floats from which the columns of a transposed left operand fall out of the second-level cache.
const farSpan = 256 * 512

// copyKey identifies a rearranged copy of a view, which all its users share.
type copyKey struct {
	*value
	layout string
}

func (l *lowering) cached(v view, purpose string, create func() view) view {
	key := copyKey{v.value, fmt.Sprint(purpose, v.start, v.dims, v.strides)}
	if _, ok := l.copies[key]; !ok {
		l.copies[key] = create()
	}
	return l.copies[key]
}

// dense returns a row-major copy of v.
func (l *lowering) dense(v view) view {
	return l.cached(v, "dense", func() view { return l.copy(newArray(v.dims...), v) })
}

// product returns a·b, plus init if that is not nil.
func (l *lowering) product(a, b view, init *view) view {
	m, k, n := a.dims[0], a.dims[1], b.dims[1]
	l.count(a, b)
	var out view
	switch {
	case k == 1 && init == nil:
		out = l.apply(ir.Mul, []int{m, n}, a, b)
	case n == 1 && (m == 1 || a.strides[1] == 1) && k > 1:
		row := l.foldable([]view{b}, 1, 1, k)[0].broadcast(a.dims)
		out = l.reshape(l.fold(kernels.Dot, []view{a, row}, m, 1, k, 1), m, 1)
	case n == 1 && a.strides[0] == 1 && k > 1:
		out = l.reshape(l.tiled(b.transposed(1, 0), a.transposed(1, 0)), m, 1)
	case init != nil && init.broadcast([]int{m, n}).strides[1] == 1:
		return l.tiled(a, b, init.broadcast([]int{m, n}))
	default:
		out = l.tiled(a, b)
	}
	if init != nil {
		return l.apply(ir.Add, out.dims, out, *init)
	}
	return out
}

// productOnTiles returns a·b plus copies of init, one below the other, without making those copies.
func (l *lowering) productOnTiles(a, b, init view) view {
	l.count(a, b)
	if init.strides[1] != 1 {
		init = l.dense(init)
	}
	if init.dims[0] == 1 {
		return l.tiled(a, b, init.broadcast([]int{a.dims[0], b.dims[1]}))
	}
	out := l.tiled(a, b, init)
	out.writers[0].period = init.dims[0]
	return out
}

func (l *lowering) count(a, b view) {
	if !a.frozen || !b.frozen {
		l.flops += 2 * int64(a.dims[0]) * int64(a.dims[1]) * int64(b.dims[1])
	}
}

func (l *lowering) tiled(a, b view, init ...view) view {
	m, n := a.dims[0], b.dims[1]
	if a.strides[1] >= farStride && a.strides[1]*a.dims[1] >= farSpan && n > 2*l.kernels.Panel {
		a = l.dense(a)
	}
	args := append([]view{a, l.panels(b, m)}, init...)
	return l.emit(instr{kind: productKind, dst: newArray(m, n), args: args})
}

// panels returns b as [depth, panel, column], packed if the kernels cannot read it where it lies, or if the
// given number of rows will read it faster that way.
func (l *lowering) panels(b view, rows int) view {
	k, n, lanes := b.dims[0], b.dims[1], l.kernels.Lanes
	width := min(l.kernels.Panel, (n+lanes-1)/lanes*lanes)
	dims := []int{k, (n + width - 1) / width, width}
	readable := b.strides[1] == 1 && n%lanes == 0
	if readable && (b.strides[0] < farStride || rows < group && !b.frozen) {
		return view{b.value, b.start, dims, []int{b.strides[0], width, 1}}
	}
	return l.cached(b, "panels", func() view {
		panel := k*width + lineFloats // the gap keeps panels from competing for the same cache sets
		packed := view{&value{size: dims[1] * panel}, 0, dims, []int{width, panel, 1}}
		pack := func(first, count, columns int) {
			if count == 0 || columns == 0 {
				return
			}
			dst := packed.part(1, first, count, 1).part(2, 0, columns, 1)
			src := l.reshape(b.part(1, first*width, count*columns, 1), dst.dims...)
			if b.strides[0] == 1 { // a transposed matrix is read panel by panel
				dst, src = dst.transposed(1, 0, 2), src.transposed(1, 0, 2)
			}
			l.copy(dst, src)
		}
		pack(0, n/width, width)
		pack(n/width, 1, n%width)
		return packed
	})
}
