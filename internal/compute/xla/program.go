// Package xla runs the engine's recorded graphs on GoMLX's XLA backend, with their variables kept
// on the device. Only Open needs the build tag xla, and cgo.
package xla

import (
	"fmt"
	"sync"

	"github.com/gomlx/gomlx/backends"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/system/panics"
)

// Binding ties a graph to the host's memory.
type Binding struct {
	// Each parameter of the graph is its entry in Variables or, where that is nil, in Inputs.
	Variables []*Variable
	Inputs    [][]float32
	// The graph's first results go to Outputs. The others are the new values of Written, each of
	// which is also in Variables.
	Outputs [][]float32
	Written []*Variable
}

// Program is a compiled graph. One call makes up to Capacity runs: Stage each, Execute, and then
// Collect each. A Program and its Variables are for one goroutine at a time.
type Program struct {
	computation
	backend      backends.Backend
	executable   backends.Executable
	feed, output []float32
	staged       []backends.Buffer // the feed of each run of the next call
}

// NewProgram prepares a graph. One that writes no variable may be needed in a control tick, so it
// is compiled and run once now. Any other is compiled by its first call, since compiling takes
// seconds and a learner replaces some of its Programs unused.
func NewProgram(backend backends.Backend, g *ir.Graph, binding Binding) (*Program, error) {
	c := newComputation(g, binding)
	p := &Program{
		computation: c,
		backend:     backend,
		feed:        make([]float32, c.feedSize),
		output:      make([]float32, c.capacity*c.outputSize),
	}
	for _, v := range p.variables {
		v.users++
	}
	if len(p.written) == 0 {
		if err := p.Run(); err != nil {
			p.Close()
			return nil, err
		}
	}
	return p, nil
}

func (p *Program) compile() (err error) {
	if p.executable != nil {
		return nil
	}
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("cannot compile for XLA: %v", r)
		}
	}()
	builder := p.backend.Builder("stride")
	p.build(builder)
	p.executable = must(builder.Compile())
	return nil
}

// Capacity is the most runs that one call can make.
func (p *Program) Capacity() int { return p.capacity }

// Upload sends the variables that the host has changed. Execute does so too, if need be.
func (p *Program) Upload() error {
	for _, v := range p.variables {
		if err := v.upload(); err != nil {
			return err
		}
	}
	return nil
}

// Run makes one run.
func (p *Program) Run() error {
	if err := p.Stage(); err != nil {
		return err
	}
	if err := p.Execute(nil); err != nil {
		return err
	}
	p.Collect(0)
	return nil
}

// Stage sends the bound inputs, as they are now, for one more run of the next call.
func (p *Program) Stage() error {
	feed := p.feed
	for i, input := range p.binding.Inputs {
		if p.binding.Variables[i] == nil {
			feed = feed[copy(feed, input):]
		}
	}
	buffer, err := p.backend.BufferFromFlatData(0, p.feed, floats(p.feedSize))
	if err != nil {
		return fmt.Errorf("cannot send inputs to the XLA device: %w", err)
	}
	p.staged = append(p.staged, buffer)
	return nil
}

// Unstage forgets the runs that have been staged.
func (p *Program) Unstage() {
	free(p.backend, p.staged...)
	p.staged = nil
}

// Collect puts the results of one run of the last call in the bound outputs.
func (p *Program) Collect(run int) {
	joined := p.output[run*p.outputSize:]
	for _, output := range p.binding.Outputs {
		joined = joined[copy(output, joined):]
	}
}

// Execute makes the runs that were staged. On an error, the variables are as they were. While the device works
// it calls meanwhile, if that is not nil, which may stage the next call.
func (p *Program) Execute(meanwhile func()) (err error) {
	feeds := p.staged
	p.staged = nil
	defer free(p.backend, feeds...)
	if err := p.compile(); err != nil {
		return err
	}
	if err := p.Upload(); err != nil {
		return err
	}
	if meanwhile == nil {
		return p.call(feeds)
	}
	var working sync.WaitGroup
	defer working.Wait()
	working.Go(func() {
		defer panics.Catch(&err)
		err = p.call(feeds)
	})
	meanwhile()
	working.Wait()
	return err
}

func (p *Program) call(feeds []backends.Buffer) error {
	arguments := make([]backends.Buffer, 0, len(p.variables)+p.capacity+1)
	for _, v := range p.variables {
		arguments = append(arguments, v.buffer)
	}
	for run := range p.capacity {
		arguments = append(arguments, feeds[min(run, len(feeds)-1)]) // the loop ends before the repeats
	}
	if p.capacity > 1 {
		count, err := p.backend.BufferFromFlatData(0, []int32{int32(len(feeds))}, counter)
		if err != nil {
			return fmt.Errorf("cannot send inputs to the XLA device: %w", err)
		}
		defer free(p.backend, count)
		arguments = append(arguments, count)
	}
	results, err := p.executable.Execute(arguments, nil, 0)
	if err == nil {
		err = p.backend.BufferToFlatData(results[0], p.output)
	}
	if err != nil {
		free(p.backend, results...)
		return fmt.Errorf("the XLA device failed: %w", err)
	}
	free(p.backend, results[0])
	for i, v := range p.binding.Written {
		v.replace(results[1+i])
	}
	return nil
}

// FLOPs counts the operations in one run's matrix products.
func (p *Program) FLOPs() int64 {
	var total int64
	for _, n := range p.graph.Nodes {
		if n.Op == ir.MatMul {
			total += 2 * int64(ir.Size(n.Dims)) * int64(n.Args[0].Dims[1])
		}
	}
	return total
}

// Close frees the Program. Variables that no other Program uses go back to the host.
func (p *Program) Close() {
	p.Unstage()
	if p.executable != nil {
		p.executable.Finalize()
	}
	for _, v := range p.variables {
		v.release()
	}
	p.variables = nil
}

// free does not wait for the garbage collector, which cannot see how full a device is. It fails
// only on a device that is lost, which the next call reports.
func free(backend backends.Backend, buffers ...backends.Buffer) {
	for _, buffer := range buffers {
		_ = backend.BufferFinalize(buffer)
	}
}
