package plan

import (
	"fmt"
	"slices"
	"strings"
)

// String lists the phases of Run, their chains and their instructions. A star marks a result that leaves
// its chain, and so costs a trip through memory.
func (p *Program) String() string {
	var s strings.Builder
	for i, ph := range p.live {
		fmt.Fprintf(&s, "phase %d, on %d threads\n", i, len(ph.queues))
		for _, task := range slices.Concat(ph.queues...) {
			if c := task.chain; task.first == 0 {
				fmt.Fprintf(&s, "  %d rows in blocks of %d:", c.rows, c.block)
				for _, in := range c.instrs {
					fmt.Fprint(&s, " ", in)
				}
				fmt.Fprintln(&s)
			}
		}
	}
	return s.String()
}

func (in *instr) String() string {
	name, dims := in.op.String(), in.args[0].dims[1:]
	switch in.kind {
	case productKind:
		name, dims = "MatMul", []int{dims[0], in.dst.dims[1]}
	case convolutionKind:
		name, dims = in.convolution.op.String(), in.convolution.Weights[:]
	case updateKind:
		name = in.update.String()
	case foldKind:
		name = "Fold"
	case partialKind:
		name = "Partial"
	}
	if !in.dst.inScratch {
		name += "*"
	}
	return name + fmt.Sprint(dims)
}
