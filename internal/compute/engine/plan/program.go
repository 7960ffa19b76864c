// Package plan compiles a graph into a Program, and runs it.
//
// Lowering turns nodes into instructions over strided views. Scheduling joins the instructions that work row
// by row into chains, and orders the chains in phases. Each chain is cut into blocks of rows, which are the
// tasks that threads share. Last, every value is given a fixed place in memory.
package plan

import (
	"cmp"
	"fmt"
	"slices"
	"unsafe"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
	"github.com/stride-rl/stride/internal/system/pool"
)

// Binding ties a graph's parameters and outputs to the caller's memory, in order. Booleans are 0 and 1.
type Binding struct {
	// An output may be the very slice of an input, which is then replaced as if after all reads.
	// It may overlap nothing else.
	Inputs, Outputs [][]float32
	// Frozen marks the inputs that change only before a call to Program.Refresh. Nil marks none.
	Frozen []bool
}

// Program is a compiled graph. One goroutine may use it at a time.
type Program struct {
	kernels      *kernels.Set
	pool         *pool.Pool
	threads      []thread
	frozen, live []*phase
	scratchSize  int
	flops        int64
}

// phase is a set of independent tasks.
type phase struct {
	program *Program
	queues  [][]task // one for each thread that takes part
}

// Len implements pool.Job.
func (ph *phase) Len(queue int) int {
	if queue >= len(ph.queues) {
		return 0
	}
	return len(ph.queues[queue])
}

// Do implements pool.Job.
func (ph *phase) Do(queue, task, thread int) {
	t := &ph.program.threads[thread]
	if thread == 0 {
		t.run(ph.queues[queue][task])
	} else {
		kernels.WithoutDenormals(func() { t.run(ph.queues[queue][task]) })
	}
}

// Run reads the bound inputs and writes the bound outputs. It allocates nothing.
func (p *Program) Run() { p.run(p.live) }

// Refresh redoes the work that depends only on frozen inputs. Call it after changing them.
func (p *Program) Refresh() { p.run(p.frozen) }

// FLOPs returns the floating-point operations in the matrix products of one Run.
func (p *Program) FLOPs() int64 { return p.flops }

func (p *Program) run(phases []*phase) {
	kernels.WithoutDenormals(func() {
		for _, ph := range phases {
			if len(ph.queues) > 1 {
				p.pool.Run(ph)
				continue
			}
			for _, task := range ph.queues[0] {
				p.threads[0].run(task)
			}
		}
	})
}

// Compile plans g for a kernel set and a pool, and calls Refresh.
func Compile(g *ir.Graph, binding Binding, set *kernels.Set, workers *pool.Pool) (*Program, error) {
	replaced, err := binding.check(g)
	if err != nil {
		return nil, err
	}
	g = g.Narrowed().Factored()
	l := newLowering(g, set)
	finals, overwrites := l.lowerBound(g, binding, replaced)

	var frozen, live []*instr
	for _, in := range l.instrs {
		if in.dst.frozen {
			frozen = append(frozen, in)
		} else {
			live = append(live, in)
		}
	}
	link(l.instrs, overwrites)
	assignPhases(frozen)
	assignPhases(live)
	frozenChains, liveChains := formChains(frozen), formChains(live)
	for _, final := range finals {
		elide(final, overwrites[final])
	}

	p := &Program{kernels: set, pool: workers, flops: l.flops, threads: make([]thread, workers.Threads())}
	if p.frozen, err = p.assemble(frozenChains); err != nil {
		return nil, err
	}
	if p.live, err = p.assemble(liveChains); err != nil {
		return nil, err
	}
	for i := range p.threads {
		p.threads[i] = thread{kernels: set, scratch: unsafe.Pointer(&alignedFloats(p.scratchSize)[0])}
	}
	p.Refresh()
	return p, nil
}

// lowerBound lowers the graph, and ends it with a copy into each output. It returns those copies, and the
// inputs that they overwrite.
func (l *lowering) lowerBound(g *ir.Graph, binding Binding, replaced map[int]int) ([]*instr, map[*instr]*value) {
	for i, n := range g.Parameters {
		input := &value{size: len(binding.Inputs[i]), data: binding.Inputs[i], frozen: binding.isFrozen(i)}
		l.views[n.ID] = denseView(input, dimsOf(n)...)
	}
	l.lowerAll(g)

	sources, olds := l.viewsOf(g.Outputs...), make([]*value, len(g.Outputs))
	for output, input := range replaced {
		olds[output] = l.view(g.Parameters[input]).value
	}
	unchanged := func(i int) bool { return sources[i].value == olds[i] && sources[i].isWhole() }
	for i, source := range sources {
		if !unchanged(i) && slices.Contains(olds, source.value) {
			sources[i] = l.dense(source) // read it before any output is written
		}
	}

	var finals []*instr
	overwrites := map[*instr]*value{}
	for i, source := range sources {
		if unchanged(i) {
			continue
		}
		output := &value{size: len(binding.Outputs[i]), data: binding.Outputs[i]}
		if source.isWhole() && len(source.writers) > 0 && source.writers[0].writesLocally() {
			source = denseView(source.value, source.writers[0].rows(), source.size/source.writers[0].rows())
		}
		l.copy(denseView(output, source.dims...), source)
		output.frozen = false
		finals = append(finals, output.writers[0])
		overwrites[output.writers[0]] = olds[i]
	}
	return finals, overwrites
}

// assemble cuts chains into tasks, plans their memory and prepares their steps.
func (p *Program) assemble(chains [][]*chain) ([]*phase, error) {
	var phases []*phase
	for _, together := range chains {
		phases = append(phases, &phase{p, divide(together, len(p.threads))})
		for _, c := range together {
			p.scratchSize = max(p.scratchSize, c.planScratch())
		}
	}
	if err := planArena(chains, p.scratchSize*len(p.threads)); err != nil {
		return nil, err
	}
	for _, c := range slices.Concat(chains...) {
		for _, in := range c.instrs {
			c.steps = append(c.steps, newStep(in, p.kernels))
		}
	}
	return phases, nil
}

func (b Binding) isFrozen(input int) bool { return b.Frozen != nil && b.Frozen[input] }

// check holds the binding against the graph, and returns the input that each output replaces, if any.
func (b Binding) check(g *ir.Graph) (replaced map[int]int, err error) {
	if len(b.Inputs) != len(g.Parameters) || len(b.Outputs) != len(g.Outputs) {
		return nil, fmt.Errorf("the graph has %d inputs and %d outputs, but %d and %d are bound",
			len(g.Parameters), len(g.Outputs), len(b.Inputs), len(b.Outputs))
	}
	if b.Frozen != nil && len(b.Frozen) != len(b.Inputs) {
		return nil, fmt.Errorf("the graph has %d inputs, but Frozen has %d entries", len(b.Inputs), len(b.Frozen))
	}
	name := func(input int) string { return cmp.Or(g.Parameters[input].Name, fmt.Sprint(input)) }
	for i, n := range g.Parameters {
		if len(b.Inputs[i]) != ir.Size(n.Dims) {
			return nil, fmt.Errorf("input %s has shape %v, but is bound to %d values",
				name(i), n.Dims, len(b.Inputs[i]))
		}
	}

	replaced = map[int]int{}
	for o, output := range b.Outputs {
		if dims := g.Outputs[o].Dims; len(output) != ir.Size(dims) {
			return nil, fmt.Errorf("output %d has shape %v, but is bound to %d values", o, dims, len(output))
		}
		if other := slices.IndexFunc(b.Outputs[:o], func(s []float32) bool { return overlap(s, output) }); other >= 0 {
			return nil, fmt.Errorf("outputs %d and %d overlap", other, o)
		}
		for i, input := range b.Inputs {
			if !overlap(input, output) {
				continue
			}
			if _, twice := replaced[o]; twice || &input[0] != &output[0] || len(input) != len(output) || b.isFrozen(i) {
				return nil, fmt.Errorf("output %d overlaps input %s: "+
					"it may only replace all of one input that is not frozen", o, name(i))
			}
			replaced[o] = i
		}
	}
	return replaced, nil
}

func overlap(a, b []float32) bool {
	address := func(p *float32) uintptr { return uintptr(unsafe.Pointer(p)) }
	return address(&a[0]) <= address(&b[len(b)-1]) && address(&b[0]) <= address(&a[len(a)-1])
}
