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

var (
	tileParams = []string{"t", "dst", "a", "b", "init"}
	tileFields = []string{"Cols", "Depth", "DstRow", "ARow", "AStep", "BStep", "Panel", "InitRow", "Rectify", "count", "tail"}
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
			t.start()
			t.aim()
			t.loadInt(rDepth, tileField("Depth"))
			if t.rows*t.width >= 8 {
				t.while(rDepth, 4, func() {
					for range 4 {
						t.step()
					}
					t.fetchAhead()
				})
			}
			t.while(rDepth, 1, t.step)
			t.rectify()
			t.eachSum("dst", "DstRow", func(v vec, base reg, i int, tail bool) { t.write(base, i, v, tail) })
		})
	})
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

// fetchAhead asks for one row of the next panel. It is called every four steps, so four tiles fetch it all.
func (t tile) fetchAhead() {
	if t.rows < tileRows {
		return
	}
	for offset := 0; offset < t.width*t.bytes(); offset += 64 {
		t.prefetch(mem{base: rAhead, offset: offset})
	}
	t.addInt(rAhead, rBStep)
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
	t.setInt(rAOffset, 0)
	t.loadInt(rAStep, tileField("AStep"))
	t.loadInt(rBStep, tileField("BStep"))
}

// step adds one column of a times one row of b.
func (t tile) step() {
	factor, across := vec(t.rows*t.width), t.width/t.panels
	for panel := range t.panels {
		for v := range across {
			t.read(factor+1+vec(v), rPointers+reg(panel), v, false)
		}
		for row := range t.rows {
			if panel == 0 { // there is one panel or one row
				t.loadFactor(factor, mem{base: rPointers + reg(t.panels+row), index: rAOffset, indexed: true})
			}
			for v := range across {
				t.accumulate(t.sum(row, panel*across+v), factor+1+vec(v), factor)
			}
		}
		t.addInt(rPointers+reg(panel), rBStep)
	}
	t.addInt(rAOffset, rAStep)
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
