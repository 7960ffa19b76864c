package plan

import (
	"cmp"
	"slices"

	"github.com/stride-rl/stride/internal/engine/ir"
)

const (
	blockFloats  = 2048  // in the widest array of a block, so that a few of them fit the first-level cache
	productRows  = 32    // at least, in a block with matrix products, to spread the cost of fetching weights
	largeRows    = 64    // the same when the weights do not fit the second-level cache
	largeWeights = 1e5   // floats in such a matrix
	sharedCycles = 20000 // in a phase, below which handing work to another thread costs more than it saves
)

// cost estimates the cycles in one row, to order and share out the tasks.
func (in *instr) cost() int {
	elements := ir.Size(in.args[0].dims[1:])
	switch {
	case in.kind == productKind:
		return 1 + elements*max(in.dst.dims[1], 8)/16
	case in.kind == mapKind && in.op >= ir.Sqrt && in.op <= ir.Cos, in.op >= ir.GELU && in.op <= ir.MishBack:
		return 1 + elements
	}
	return 1 + elements/4
}

// chooseBlock sets the rows in a task, given the cycles that would be one thread's share of the phase.
func (c *chain) chooseBlock(share int) {
	widest, least, unit := 1, 1, 1
	for _, in := range c.instrs {
		widest = max(widest, ir.Size(in.dst.dims[1:]))
		if in.kind == productKind || in.kind == partialKind || in.transposes() {
			unit = group
		}
		if in.kind == productKind {
			least = max(least, productRows)
			if ir.Size(in.args[1].dims) > largeWeights {
				least = largeRows
			}
		} else {
			widest = max(widest, ir.Size(in.args[0].dims[1:]))
		}
	}
	block := max(least, blockFloats/widest)
	if c.cost*block > share {
		block = max(share/c.cost, 1)
	}
	tasks := (c.rows + block - 1) / block
	block = (c.rows + tasks - 1) / tasks
	c.block = min(c.rows, (block+unit-1)/unit*unit)
}

// transposes reports whether in copies columns into rows, which is quick only for many at once.
func (in *instr) transposes() bool {
	src := in.args[0]
	return in.op == ir.Copy && src.strides[0] == 1 && src.strides[len(src.dims)-1] > 1
}

// task is one block of rows of a chain.
type task struct {
	chain       *chain
	first, rows int
}

// divide cuts a phase into tasks, longest first, and reports whether they are worth sharing among threads.
func divide(chains []*chain, threads int) (tasks []task, shared bool) {
	total := 0
	for _, c := range chains {
		for _, in := range c.instrs {
			c.cost += in.cost()
		}
		total += c.cost * c.rows
	}
	for _, c := range chains {
		if len(c.instrs) == 0 {
			continue
		}
		c.chooseBlock(max(total/threads+c.cost, sharedCycles))
		for first := 0; first < c.rows; first += c.block {
			tasks = append(tasks, task{c, first, min(c.block, c.rows-first)})
		}
	}
	slices.SortStableFunc(tasks, func(a, b task) int { return cmp.Compare(b.chain.cost*b.rows, a.chain.cost*a.rows) })
	return tasks, threads > 1 && total > sharedCycles
}
