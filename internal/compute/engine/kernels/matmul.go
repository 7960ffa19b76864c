package kernels

import "unsafe"

const (
	tileRows   = 6   // rows of the product that a kernel holds in registers
	widePanels = 4   // panels that the one-row kernel covers, to keep enough sums in flight
	maxDepth   = 512 // of one call, so that a panel stays in cache
	maxRows    = 96  // of one call, so that it is short
)

// Product describes dst = a·b + init, with strides in bytes.
//
// b is read in panels of Set.Panel columns, and in whole vectors: each of its rows must be readable up to a
// multiple of Set.Lanes. Every sum starts from init and runs in order of depth.
type Product struct {
	Cols, Depth  int
	DstRow       int
	ARow, AStep  int // to the next row of a, and to its next column
	BStep, Panel int // to the next row of b, and to its next panel
	InitRow      int // 0 adds the same row to all
	Rectify      int // 1 replaces negative results by 0
}

// Tile is one call of a tile kernel: count tiles, one below the other. Each thread needs its own.
type Tile struct {
	Product
	count  int // used up by the call
	tail   int // columns in the last vector if it is not full, or 0
	packed int // 1 if the rows of a and the panels of b have no gaps
}

type tileKernel func(t *Tile, dst, a, b, init unsafe.Pointer)

// MatMul computes some rows of a product, using t as working space. init may be nil.
func (s *Set) MatMul(t *Tile, p *Product, rows int, dst, a, b, init unsafe.Pointer) {
	t.Product, t.packed = *p, 0
	if p.AStep == 4 && p.BStep == 4*s.Panel {
		t.packed = 1
	}
	for k := 0; k < p.Depth; k += maxDepth {
		t.Depth, t.Rectify = p.Depth-k, p.Rectify
		if t.Depth > maxDepth {
			t.Depth, t.Rectify = maxDepth, 0
		}
		for row := 0; row < rows; row += maxRows {
			s.panels(t, min(maxRows, rows-row), unsafe.Add(dst, row*p.DstRow),
				unsafe.Add(a, row*p.ARow+k*p.AStep), unsafe.Add(b, k*p.BStep), offset(init, row*t.InitRow))
		}
		init, t.InitRow = dst, p.DstRow
	}
}

// offset is unsafe.Add for a pointer that may be nil.
func offset(p unsafe.Pointer, bytes int) unsafe.Pointer {
	if p == nil {
		return nil
	}
	return unsafe.Add(p, bytes)
}

func (s *Set) panels(t *Tile, rows int, dst, a, b, init unsafe.Pointer) {
	col, panel := 0, 0
	if width := widePanels * s.Panel; rows == 1 && s.wide != nil {
		t.tail = 0
		for ; col+width <= t.Cols; col, panel = col+width, panel+widePanels {
			t.count = 1
			s.wide(t, unsafe.Add(dst, 4*col), a, unsafe.Add(b, panel*t.Panel), offset(init, 4*col))
		}
	}

	// A short tile has too few sums to hide their latency, so the rows are shared out evenly.
	tiles := (rows + tileRows - 1) / tileRows
	runs := [2]struct{ height, count int }{{rows/tiles + 1, rows % tiles}, {rows / tiles, tiles - rows%tiles}}

	vectors := len(s.tiles[0])
	t.tail = 0
	for ; col < t.Cols; col, panel = col+s.Panel, panel+1 {
		if width := t.Cols - col; width < s.Panel {
			vectors, t.tail = (width+s.Lanes-1)/s.Lanes, width%s.Lanes
		}
		row := 0
		for i := range runs {
			if t.count = runs[i].count; t.count > 0 {
				s.tiles[runs[i].height-1][vectors-1](t, unsafe.Add(dst, row*t.DstRow+4*col), unsafe.Add(a, row*t.ARow),
					unsafe.Add(b, panel*t.Panel), offset(init, row*t.InitRow+4*col))
				row += runs[i].height * runs[i].count
			}
		}
	}
}
