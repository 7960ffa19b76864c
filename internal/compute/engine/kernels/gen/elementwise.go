package main

import (
	"maps"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// The parameters of a kernels.Kernel. Operand 0 is dst.
var (
	kernelParams = []string{"s", "rows", "cols", "dst", "a", "b", "c"}
	operandNames = kernelParams[3:]
)

// Integer registers of a kernels.Kernel. There is a row pointer and a cursor for each operand.
const (
	rStrides reg = iota
	rRows
	rCount
	rScratch
	rRow
	rCursor = rRow + 4
	rClaim  = rCursor + 4 // Strides.Claim
)

func rowStride(operand int) mem { return mem{base: rStrides, offset: 8 * operand} }
func colStride(operand int) mem { return mem{base: rStrides, offset: 8 * (4 + operand)} }
func scalarPointer(i int) mem   { return mem{base: rStrides, offset: 8 * (8 + i)} }

// claimAhead claims the lines that lie Strides.Claim beyond so many bytes at dst.
func (e *emitter) claimAhead(dst reg, bytes int) {
	for offset := 0; offset < bytes; offset += lineBytes {
		e.claim(mem{base: dst, offset: offset, index: rClaim, indexed: true})
	}
}

// kernel emits a kernels.Kernel with so many operands, dst included.
func (e *emitter) kernel(name string, operands int, body func()) string {
	return e.function(name, kernelParams, func() {
		e.prepareTail(rScratch)
		e.loadParam(rStrides, "s")
		e.loadInt(rClaim, mem{base: rStrides, offset: 8 * 10})
		e.loadParam(rRows, "rows")
		for i := range operands {
			e.loadParam(rRow+reg(i), operandNames[i])
		}
		body()
	})
}

// eachRow runs body with the cursors at the start of each row, and the number of columns in rCount.
func (e *emitter) eachRow(operands int, body func()) {
	e.repeat(rRows, 1, func() {
		for i := range operands {
			e.moveInt(rCursor+reg(i), rRow+reg(i))
			e.loadInt(rScratch, rowStride(i))
			e.addInt(rRow+reg(i), rScratch)
		}
		e.loadParam(rCount, "cols")
		body()
	})
}

// evaluate computes a formula over a span, reading input i at the cursor of operand i+1 unless it is pinned.
func (e *emitter) evaluate(formula *expr, s span, pinned map[int]vec, firstFree int) []vec {
	ev := evaluation{
		width:     s.vectors,
		free:      vectorRange(firstFree, e.vectors),
		pinned:    pinned,
		constant:  e.constant,
		compute:   e.compute,
		loadInput: func(dst vec, input, i int) { e.read(dst, rCursor+1+reg(input), i, s.tail) },
	}
	results := ev.run(formula)
	if ev.spilled {
		panic("a formula needs more registers than there are")
	}
	return results
}

// mapKernel emits an elementwise operation, with a loop for each choice of arguments that are constant along a row.
func (e *emitter) mapKernel(op ir.Op, formula *expr) string {
	var dispatch func(arg int, pinned map[int]vec)
	dispatch = func(arg int, pinned map[int]vec) {
		if arg == op.Arity() || !op.Broadcasts() {
			e.mapRows(formula, op.Arity(), pinned)
			return
		}
		more := maps.Clone(pinned)
		more[arg] = vec(len(pinned))
		e.loadInt(rScratch, colStride(arg+1))
		e.branch(rScratch, func() { dispatch(arg+1, pinned) }, func() { dispatch(arg+1, more) })
	}
	return e.kernel(op.String(), op.Arity()+1, func() { dispatch(0, map[int]vec{}) })
}

func (e *emitter) updateKernel(u update) string {
	return e.kernel(u.name, u.arity+1, func() {
		for i := range 2 {
			e.loadInt(rScratch, scalarPointer(i))
			e.broadcast(vec(i), mem{base: rScratch})
		}
		e.mapRows(u.formula, u.arity, map[int]vec{3: 0, 4: 1})
	})
}

func (e *emitter) mapRows(formula *expr, arity int, pinned map[int]vec) {
	// A long formula is held up by latency, and gains from more vectors at once.
	limit := 4
	if len(formula.inOrder(nil)) > 8 {
		limit = 8
	}
	e.eachRow(arity+1, func() {
		for arg := range arity {
			if v, ok := pinned[arg]; ok {
				e.broadcast(v, mem{base: rCursor + 1 + reg(arg)})
			}
		}
		e.sweep(rCount, widest(formula, e.vectors-len(pinned), limit), func(s span) {
			if s.vectors > 1 {
				e.claimAhead(rCursor, s.vectors*e.bytes())
			}
			for i, result := range e.evaluate(formula, s, pinned, len(pinned)) {
				e.write(rCursor, i, result, s.tail)
			}
			for operand := range arity + 1 {
				if _, still := pinned[operand-1]; !still && !s.tail {
					e.addConst(rCursor+reg(operand), s.vectors*e.bytes())
				}
			}
		})
	})
}
