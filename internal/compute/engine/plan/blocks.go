package plan

import (
	"cmp"
	"slices"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

const (
	blockFloats  = 4096   // in the widest array of a block, so that a few of them fit the first-level cache
	streamFloats = 16384  // the same for a lone instruction, which keeps nothing in cache
	productRows  = 64     // at least, in a block with matrix products, to spread the cost of fetching weights
	sharedCycles = 20000  // for each further thread in a phase: below this, handing work over costs more than it saves
	taperCycles  = 500000 // a shorter task is not worth halving
)

// cost estimates the cycles in one row, to order and share out the tasks.
func (in *instr) cost() int {
	elements := ir.Size(in.args[0].dims[1:])
	switch {
	case in.kind == convolutionKind:
		c := in.convolution
		return 1 + c.height*c.width*c.Patch()*max(c.Weights[3], 8)/12
	case in.kind == productKind:
		return 1 + elements*max(in.dst.dims[1], 8)/16
	case in.kind == mapKind && in.op >= ir.Sqrt && in.op <= ir.Cos, in.op >= ir.GELU && in.op <= ir.MishBack:
		return 1 + elements
	}
	return 1 + elements/4
}

// chooseBlock sets the rows in a task, given the cycles that would be one thread's share of the phase.
func (c *chain) chooseBlock(share, threads int) {
	widest, least, unit := 1, 1, 1
	for _, in := range c.instrs {
		widest = max(widest, ir.Size(in.dst.dims[1:]))
		if in.kind == productKind || in.kind == partialKind || in.sumsImages() || in.transposes() {
			unit = group
		}
		if in.kind == productKind {
			least = productRows
		} else {
			widest = max(widest, ir.Size(in.args[0].dims[1:]))
		}
	}
	if widest > blockFloats { // rows such as images, which cost far more than the weights and would overflow the cache
		least = min(least, group)
	}
	block := max(least, blockFloats/widest)
	if len(c.instrs) == 1 {
		block = max(least, streamFloats/widest)
	}
	tasks := (c.rows + block - 1) / block
	if c.cost*c.rows > share { // too much for one thread, so each gets as many blocks
		tasks = (tasks + threads - 1) / threads * threads
	}
	block = (c.rows + tasks - 1) / tasks
	c.block, c.unit = min(c.rows, (block+unit-1)/unit*unit), unit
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

func (t task) cost() int { return t.chain.cost * t.rows }

// divide cuts a phase into tasks, and deals them into a queue for each thread, longest first. A thread gets
// the same range of rows from every long chain. Small work is dealt to fewer threads.
func divide(chains []*chain, available int) [][]task {
	chains = slices.DeleteFunc(slices.Clone(chains), func(c *chain) bool { return len(c.instrs) == 0 })
	total := 0
	for _, c := range chains {
		for _, in := range c.instrs {
			c.cost += in.cost()
		}
		total += c.cost * c.rows
	}
	threads := min(available, 1+total/sharedCycles)
	for _, c := range chains {
		c.chooseBlock(total/threads+c.cost, threads)
	}
	slices.SortStableFunc(chains, func(a, b *chain) int { return cmp.Compare(b.cost*b.block, a.cost*a.block) })

	queues, loads := make([][]task, threads), make([]int, threads)
	for _, c := range chains {
		blocks := (c.rows + c.block - 1) / c.block
		for i := range blocks {
			queue := i * threads / blocks
			if blocks < threads {
				queue = slices.Index(loads, slices.Min(loads))
			}
			t := task{c, i * c.block, min(c.block, c.rows-i*c.block)}
			queues[queue], loads[queue] = append(queues[queue], t), loads[queue]+t.cost()
		}
	}
	if threads > 1 {
		for i, queue := range queues {
			queues[i] = taper(queue, loads[i])
		}
	}
	return queues
}

// taper halves the last long tasks of a queue. Cores seldom run at the same speed, and one that is ahead can
// take only what the other has not started.
func taper(queue []task, load int) []task {
	shortest := max(load/8, taperCycles)
	for i, left := 0, load; i < len(queue); {
		t, unit := queue[i], queue[i].chain.unit
		if half := (t.rows + 2*unit - 1) / (2 * unit) * unit; half < t.rows && t.cost() > max(left/2, shortest) {
			front := task{t.chain, t.first, half}
			back := task{t.chain, t.first + half, t.rows - half}
			queue = slices.Replace(queue, i, i+1, front, back)
		} else {
			i, left = i+1, left-t.cost()
		}
	}
	return queue
}
