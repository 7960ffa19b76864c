package main

// packKernel emits a copy of rows x cols pieces, each as wide as a panel. It reads each row in order.
func (e *emitter) packKernel() string {
	const dstStep, srcStep = rCursor + 2, rCursor + 3
	return e.kernel("Pack", 2, func() {
		e.loadInt(dstStep, colStride(0))
		e.loadInt(srcStep, colStride(1))
		e.eachRow(2, func() {
			e.repeat(rCount, 1, func() {
				e.claimAhead(rCursor, e.tileVectors*e.bytes())
				for v := range e.tileVectors {
					e.read(vec(v), rCursor+1, v, false)
					e.write(rCursor, v, vec(v), false)
				}
				e.addInt(rCursor, dstStep)
				e.addInt(rCursor+1, srcStep)
			})
		})
	})
}
