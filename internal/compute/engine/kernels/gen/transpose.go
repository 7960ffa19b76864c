package main

// transposeCols is a cache line of floats, so that each line of the result is written at once.
const transposeCols = 16

// transposeKernel emits a transposition of a multiple of 4 rows by a multiple of transposeCols columns.
func (e *emitter) transposeKernel() string {
	const dstStride, srcStride, walker = rCursor + 2, rCursor + 3, rScratch
	vectors := transposeCols / e.lanes
	return e.kernel("Transpose", 2, func() {
		e.loadInt(dstStride, rowStride(0))
		e.loadInt(srcStride, rowStride(1))
		e.loadParam(rCount, "cols")
		e.repeat(rCount, transposeCols, func() {
			e.moveInt(rCursor, rRow)
			e.moveInt(rCursor+1, rRow+1)
			e.loadParam(rRows, "rows")
			e.repeat(rRows, 4, func() {
				// Each group of four lanes, across four registers, holds a square of the source.
				e.moveInt(walker, rCursor+1)
				for j := range transposeCols {
					e.loadQuad(vec(j/e.lanes*4+j%4), j%e.lanes/4, mem{base: walker})
					e.addInt(walker, srcStride)
				}
				for v := range vectors {
					e.zip(vec(4*vectors), vec(4*v))
					e.zip(vec(4*v), vec(4*vectors))
				}
				for i := range 4 {
					e.claimAhead(rCursor, 4*transposeCols)
					for v := range vectors {
						e.write(rCursor, v, vec(4*v+i), false)
					}
					e.addInt(rCursor, dstStride)
				}
				e.addConst(rCursor+1, 16)
			})
			e.addConst(rRow, 4*transposeCols)
			for range transposeCols {
				e.addInt(rRow+1, srcStride)
			}
		})
	})
}

// zip interleaves four registers into four others. Twice over, that transposes their squares.
func (e *emitter) zip(dst, src vec) {
	for i := range vec(2) {
		e.compute(opZipLow, dst+2*i, src+i, src+i+2, 0)
		e.compute(opZipHigh, dst+2*i+1, src+i, src+i+2, 0)
	}
}
