package kernels

import (
	"math"
	"sync/atomic"
	"unsafe"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// Plain returns the set that is written in Go. It runs anywhere, and the others are checked against it.
func Plain() *Set {
	s := &Set{Name: "go", Lanes: 1, Panel: 4, Transpose: plainTranspose, burn: plainBurn, burnFLOPs: 16}
	s.Pack = plainPack(s.Panel)
	for op := range ir.NumOps {
		if op.Arity() > 0 {
			s.Map[op] = plainMap(op)
		}
	}
	for u := range NumUpdates {
		s.Update[u] = plainUpdate(u)
	}
	for fold := range NumFolds {
		s.FoldRows[fold], s.FoldCols[fold] = plainFoldRows(fold), plainFoldCols(fold)
	}
	for height := range tileRows {
		for width := range s.Panel {
			s.tiles[height] = append(s.tiles[height], plainTile(height+1, width+1))
		}
	}
	return s
}

func plainMap(op ir.Op) Kernel {
	arity := op.Arity()
	return func(s *Strides, rows, cols int, dst, a, b, c unsafe.Pointer) {
		for i := range rows {
			for j := range cols {
				var y, z float32
				x := *at(a, i*s.Row[1]+j*s.Col[1])
				if arity > 1 {
					y = *at(b, i*s.Row[2]+j*s.Col[2])
				}
				if arity > 2 {
					z = *at(c, i*s.Row[3]+j*s.Col[3])
				}
				switch op { // the commonest operations avoid a call
				case ir.Copy:
				case ir.Add:
					x += y
				case ir.Sub:
					x -= y
				case ir.Mul:
					x *= y
				case ir.MulAdd:
					x = x*y + z
				default:
					x = op.Eval(x, y, z)
				}
				*at(dst, i*s.Row[0]+4*j) = x
			}
		}
	}
}

// along folds count elements of a and b that lie the given numbers of bytes apart.
func (fold Fold) along(count int, a unsafe.Pointer, aStep int, b unsafe.Pointer, bStep int) float32 {
	var total float32
	if fold == Max || fold == Min {
		total = *at(a, 0)
	}
	for i := range count {
		switch x := *at(a, i*aStep); fold {
		case Sum:
			total += x
		case Dot:
			total += x * *at(b, i*bStep)
		case Max:
			total = max(total, x)
		default:
			total = min(total, x)
		}
	}
	return total
}

func plainFoldRows(fold Fold) Kernel {
	return func(s *Strides, rows, cols int, dst, a, b, _ unsafe.Pointer) {
		for i := range rows {
			*at(dst, i*s.Row[0]) = fold.along(cols, unsafe.Add(a, i*s.Row[1]), 4, offset(b, i*s.Row[2]), 4)
		}
	}
}

func plainFoldCols(fold Fold) Kernel {
	return func(s *Strides, rows, cols int, dst, a, b, _ unsafe.Pointer) {
		for j := range cols {
			*at(dst, 4*j) = fold.along(rows, unsafe.Add(a, 4*j), s.Row[1], offset(b, 4*j), s.Row[2])
		}
	}
}

func plainTranspose(s *Strides, rows, cols int, dst, a, _, _ unsafe.Pointer) {
	for j := range cols {
		for i := range rows {
			*at(dst, i*s.Row[0]+4*j) = *at(a, j*s.Row[1]+4*i)
		}
	}
}

func plainPack(width int) Kernel {
	return func(s *Strides, rows, cols int, dst, a, _, _ unsafe.Pointer) {
		for i := range rows {
			for j := range cols {
				from := unsafe.Slice(at(a, i*s.Row[1]+j*s.Col[1]), width)
				copy(unsafe.Slice(at(dst, i*s.Row[0]+j*s.Col[0]), width), from)
			}
		}
	}
}

func plainTile(height, width int) tileKernel {
	return func(t *Tile, dst, a, b, init unsafe.Pointer) {
		for i := range height * t.count {
			var sums [4]float32
			if init != nil {
				copy(sums[:], unsafe.Slice(at(init, i*t.InitRow), width))
			}
			row := unsafe.Add(a, i*t.ARow)
			if width == len(sums) {
				sums = fourSums(t, sums, row, b)
			} else {
				for k := range t.Depth {
					for j := range width {
						sums[j] += *at(row, k*t.AStep) * *at(b, k*t.BStep+4*j)
					}
				}
			}
			for j := range width * t.Rectify {
				sums[j] = max(sums[j], 0)
			}
			copy(unsafe.Slice(at(dst, i*t.DstRow), width), sums[:])
		}
	}
}

func fourSums(t *Tile, from [4]float32, a, b unsafe.Pointer) [4]float32 {
	s0, s1, s2, s3 := from[0], from[1], from[2], from[3]
	aStep, bStep := t.AStep, t.BStep
	for k := range t.Depth {
		x, y := *at(a, k*aStep), (*[4]float32)(unsafe.Add(b, k*bStep))
		s0, s1, s2, s3 = s0+x*y[0], s1+x*y[1], s2+x*y[2], s3+x*y[3]
	}
	return [4]float32{s0, s1, s2, s3}
}

// burnt keeps the compiler from dropping plainBurn's work.
var burnt atomic.Uint32

func plainBurn(rounds int) {
	x := 1 / float32(rounds)
	a, b, c, d, e, f, g, h := x, x+1, x+2, x+3, x+4, x+5, x+6, x+7
	for range rounds {
		a, b, c, d, e, f, g, h = a*x+x, b*x+x, c*x+x, d*x+x, e*x+x, f*x+x, g*x+x, h*x+x
	}
	burnt.Store(math.Float32bits(a + b + c + d + e + f + g + h))
}
