package main

import "math"

// fold describes a kernels.Fold.
type fold struct {
	name     string
	op       opcode
	identity float32
	arity    int
}

var folds = []fold{
	{"Sum", opAdd, 0, 1},
	{"Dot", opAdd, 0, 2},
	{"Max", opMax, float32(math.Inf(-1)), 1},
	{"Min", opMin, float32(math.Inf(1)), 1},
}

// Vector registers of a fold. The totals come last.
const (
	vFirst vec = iota
	vSecond
	vMask
	vTotal
)

// combine folds x into total, and may change x.
func (e *emitter) combine(f fold, total, x vec) {
	if f.op == opAdd {
		e.compute(opAdd, total, total, x, 0)
		return
	}
	e.compute(opEqual, vMask, total, total, 0)
	e.compute(f.op, x, total, x, 0)
	e.compute(opSelect, total, vMask, x, total)
}

// absorb folds the span at the cursors into the totals.
func (e *emitter) absorb(f fold, s span) {
	for i := range s.vectors {
		total := vTotal + vec(i)
		e.read(vFirst, rCursor+1, i, s.tail)
		if f.arity == 2 {
			e.read(vSecond, rCursor+2, i, s.tail)
			e.compute(opMulAdd, total, vFirst, vSecond, total)
			continue
		}
		if s.tail && f.identity != 0 {
			e.tailMask(vMask)
			e.compute(opSelect, vFirst, vMask, vFirst, total)
		}
		e.combine(f, total, vFirst)
	}
}

func (e *emitter) clearTotals(f fold, count int) {
	for i := range count {
		e.constant(vTotal+vec(i), math.Float32bits(f.identity))
	}
}

// foldRow leaves the fold of rCount floats at the cursors in every lane of vTotal.
func (e *emitter) foldRow(f fold) {
	const totals = 4
	e.clearTotals(f, totals)
	e.sweep(rCount, totals, func(s span) {
		e.absorb(f, s)
		for i := range f.arity {
			e.addConst(rCursor+1+reg(i), s.vectors*e.bytes())
		}
	})
	e.gather(f, totals)
}

// gather folds all the lanes of the totals into every lane of the first.
func (e *emitter) gather(f fold, totals int) {
	for half := totals / 2; half > 0; half /= 2 {
		for i := range half {
			e.combine(f, vTotal+vec(i), vTotal+vec(i+half))
		}
	}
	for distance := e.lanes / 2; distance > 0; distance /= 2 {
		e.compute(opSwap, vFirst, vTotal, vec(distance), 0)
		e.combine(f, vTotal, vFirst)
	}
}

func (e *emitter) foldRowsKernel(f fold) string {
	return e.kernel(f.name+"Rows", f.arity+1, func() {
		e.eachRow(f.arity+1, func() {
			e.foldRow(f)
			e.storeLane(mem{base: rCursor}, vTotal)
		})
	})
}

func (e *emitter) foldColsKernel(f fold) string {
	return e.kernel(f.name+"Cols", f.arity+1, func() {
		e.loadParam(rCount, "cols")
		e.sweep(rCount, 8, func(s span) {
			e.clearTotals(f, s.vectors)
			for i := range f.arity {
				e.moveInt(rCursor+1+reg(i), rRow+1+reg(i))
			}
			e.loadParam(rRows, "rows")
			e.repeat(rRows, 1, func() {
				e.absorb(f, s)
				for i := range f.arity {
					e.loadInt(rScratch, rowStride(i+1))
					e.addInt(rCursor+1+reg(i), rScratch)
				}
			})
			for i := range s.vectors {
				e.write(rRow, i, vTotal+vec(i), s.tail)
			}
			for i := range f.arity + 1 {
				e.addConst(rRow+reg(i), s.vectors*e.bytes())
			}
		})
	})
}
