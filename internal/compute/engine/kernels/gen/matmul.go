package main

import (
	"fmt"
	"slices"
)

// These match package kernels, and the generated Go checks that they do.
const (
	tileRows   = 6
	widePanels = 4
)

// unrolled is the number of steps in a round of the quickest loop.
const unrolled = 16

var (
	tileParams = []string{"t", "dst", "a", "b", "init"}
	tileFields = []string{
		"Cols", "Depth", "DstRow", "ARow", "AStep", "BStep", "Panel", "InitRow", "Rectify",
		"count", "tail", "packed",
	}
)

// Integer registers of a tile kernel.
const (
	rTile  reg = iota
	rAhead     // runs through the next panel, to fetch it while this one is in use
	rDepth
	rAOffset
	rAStep
	rBStep
	rPointers // one for each panel of b, and then one for each row of a
)

func tileField(name string) mem { return mem{base: rTile, offset: 8 * slices.Index(tileFields, name)} }

// tile is a block of a product that is summed in registers.
type tile struct {
	*emitter
	rows, width, panels int // width is in vectors, across all panels
}

func (t tile) sum(row, v int) vec { return vec(row*t.width + v) }

func (t tile) kernel() string {
	return t.function(fmt.Sprintf("Tile%dx%d", t.rows, t.width), tileParams, func() {
		t.loadParam(rTile, "t")
		t.loadInt(rDepth, tileField("tail"))
		t.setTail(rDepth)
		t.loadParam(rAhead, "b")
		t.loadInt(rDepth, tileField("Panel"))
		t.addInt(rAhead, rDepth)
		t.eachTile(func() {
			t.claimResult()
			t.start()
			t.aim()
			t.sumUp()
			t.rectify()
			t.eachSum("dst", "DstRow", func(v vec, base reg, i int, tail bool) { t.write(base, i, v, tail) })
		})
	})
}

// sumUp runs through the depth, in the quickest loops first.
func (t tile) sumUp() {
	t.loadInt(rDepth, tileField("Depth"))
	// For AVX-512, unrolling the tile of five rows has not been tried.
	if (t.rows == tileRows || t.rows == tileRows-1 && t.lanes < 16) && t.width == t.tileVectors {
		t.loadInt(rAOffset, tileField("packed"))
		t.branch(rAOffset, func() { t.while(rDepth, unrolled, t.packedSteps) }, nil)
	}
	t.setInt(rAOffset, 0)
	if t.rows*t.width >= 6 {
		t.while(rDepth, 4, func() {
			for range 4 {
				t.step()
			}
			t.fetchAhead(1)
		})
	}
	t.while(rDepth, 1, t.step)
}

// eachTile counts down in memory, since the registers are all taken.
func (t tile) eachTile(body func()) {
	top := t.newLabel("tile")
	t.mark(top)
	body()
	t.loadInt(rDepth, tileField("count"))
	t.addConst(rDepth, -1)
	t.storeInt(tileField("count"), rDepth)
	t.jumpIfAtLeast(rDepth, 1, top)
}

// fetchAhead asks for rows of the next panel: one for every four steps, so that four tiles fetch it all.
func (t tile) fetchAhead(rows int) {
	if t.rows < 4 {
		return
	}
	row := t.width * t.bytes()
	for offset := 0; offset < rows*row; offset += lineBytes {
		t.prefetch(mem{base: rAhead, offset: offset})
	}
	if rows == 1 {
		t.addInt(rAhead, rBStep)
	} else {
		t.addConst(rAhead, rows*row)
	}
}

// claimResult claims the tile's place in dst, which has until the sums are done to arrive.
func (t tile) claimResult() {
	if t.rows < 4 {
		return
	}
	t.loadParam(rAOffset, "dst")
	t.loadInt(rAStep, tileField("DstRow"))
	for range t.rows {
		for offset := 0; offset < t.width*t.bytes(); offset += lineBytes {
			t.claim(mem{base: rAOffset, offset: offset})
		}
		t.addInt(rAOffset, rAStep)
	}
}

// start sets the sums to init, or to zero if that is nil.
func (t tile) start() {
	t.loadParam(rDepth, "init")
	t.branch(rDepth, func() { t.eachSum("init", "InitRow", t.read) }, func() {
		for v := range t.rows * t.width {
			t.constant(vec(v), 0)
		}
	})
}

func (t tile) rectify() {
	t.loadInt(rDepth, tileField("Rectify"))
	t.branch(rDepth, func() {
		zero := vec(t.rows * t.width)
		t.constant(zero, 0)
		for v := range zero {
			t.compute(opMax, v, zero, v, 0)
		}
	}, nil)
}

// eachSum visits the place of each sum in the matrix that param points at, and moves param to the next tile.
func (t tile) eachSum(param, stride string, visit func(v vec, base reg, i int, tail bool)) {
	const cursor, step = rAOffset, rAStep
	walk := func(ragged bool) {
		for row := range t.rows {
			for v := range t.width {
				visit(t.sum(row, v), cursor, v, ragged && v == t.width-1)
			}
			t.addInt(cursor, step)
		}
	}
	t.loadParam(cursor, param)
	t.loadInt(step, tileField(stride))
	t.loadInt(rDepth, tileField("tail"))
	t.branch(rDepth, func() { walk(true) }, func() { walk(false) })
	t.storeParam(param, cursor)
}

// aim points at the panels of b and the rows of a, and moves a to the next tile.
func (t tile) aim() {
	spread := func(first reg, count int, param, stride string) {
		t.loadParam(rDepth, param)
		t.loadInt(rAStep, tileField(stride))
		for i := range count {
			t.moveInt(first+reg(i), rDepth)
			t.addInt(rDepth, rAStep)
		}
	}
	spread(rPointers, t.panels, "b", "Panel")
	spread(rPointers+reg(t.panels), t.rows, "a", "ARow")
	t.storeParam("a", rDepth)
	t.loadInt(rAStep, tileField("AStep"))
	t.loadInt(rBStep, tileField("BStep"))
}

// step adds one column of a times one row of b.
func (t tile) step() {
	t.multiply(0, func(row reg) mem { return mem{base: row, index: rAOffset, indexed: true} })
	for panel := range t.panels {
		t.addInt(rPointers+reg(panel), rBStep)
	}
	t.addInt(rAOffset, rAStep)
}

// packedSteps is many steps through operands that have no gaps. Constant offsets save a tenth of the
// instructions, which counts when another thread shares the core.
func (t tile) packedSteps() {
	for k := range unrolled {
		t.multiply(k*t.width, func(row reg) mem { return mem{base: row, offset: 4 * k} })
	}
	t.addConst(rPointers, unrolled*t.width*t.bytes())
	for row := range t.rows {
		t.addConst(rPointers+reg(1+row), 4*unrolled)
	}
	t.fetchAhead(unrolled / 4)
}

// multiply adds the factors at a times the row of b that starts at the given vector of each panel.
func (t tile) multiply(first int, a func(row reg) mem) {
	factor, across := vec(t.rows*t.width), t.width/t.panels
	for panel := range t.panels {
		for v := range across {
			t.read(factor+1+vec(v), rPointers+reg(panel), first+v, false)
		}
		for row := range t.rows {
			if panel == 0 { // there is one panel or one row
				t.loadFactor(factor, a(rPointers+reg(t.panels+row)))
			}
			for v := range across {
				t.accumulate(t.sum(row, panel*across+v), factor+1+vec(v), factor)
			}
		}
	}
}

// burnKernel emits a loop of independent multiply-adds, and returns the operations in one round of it.
func (e *emitter) burnKernel() (name string, flops int) {
	sums := vec(tileRows * e.tileVectors)
	return e.function("Burn", []string{"rounds"}, func() {
		for v := range sums + 2 {
			e.constant(v, 0)
		}
		e.loadParam(rCount, "rounds")
		e.repeat(rCount, 1, func() {
			for v := range sums {
				e.accumulate(v, sums, sums+1)
			}
		})
	}), 2 * int(sums) * e.lanes
}
