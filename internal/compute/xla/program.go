// Package xla runs the engine's recorded graphs on GoMLX's XLA backend, with their variables kept
// on the device. Only Open needs the build tag xla, and cgo.
package xla

import (
	"fmt"

	"github.com/gomlx/gomlx/backends"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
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

// Program is a compiled graph. One call makes up to Capacity runs: Stage each, Execute, then
// Collect each. A Program and its Variables are for one goroutine at a time.
type Program struct {
	computation
	backend       backends.Backend
	executable    backends.Executable
	feeds, output []float32
}

// NewProgram prepares a graph. One that writes no variable may be needed in a control tick, so it
// is compiled and run once now. Any other is compiled by its first call, since compiling takes
// seconds and a learner replaces some of its Programs unused.
func NewProgram(backend backends.Backend, g *ir.Graph, binding Binding) (*Program, error) {
	c := newComputation(g, binding)
	p := &Program{
		computation: c,
		backend:     backend,
		feeds:       make([]float32, c.capacity*c.feedSize),
		output:      make([]float32, c.capacity*c.outputSize),
	}
	for _, v := range p.variables {
		v.users++
	}
	if len(p.written) == 0 {
		if err := p.Execute(1); err != nil {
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

// Stage takes the bound inputs, as they are now, for one run of the next call.
func (p *Program) Stage(run int) {
	feed := p.feeds[run*p.feedSize:]
	for i, input := range p.binding.Inputs {
		if p.binding.Variables[i] == nil {
			feed = feed[copy(feed, input):]
		}
	}
}

// Collect puts the results of one run of the last call in the bound outputs.
func (p *Program) Collect(run int) {
	joined := p.output[run*p.outputSize:]
	for _, output := range p.binding.Outputs {
		joined = joined[copy(output, joined):]
	}
}

// Execute makes the first runs that were staged. On an error, the variables are as they were.
func (p *Program) Execute(runs int) error {
	if err := p.compile(); err != nil {
		return err
	}
	if err := p.Upload(); err != nil {
		return err
	}
	feeds, err := p.send(runs)
	defer func() { free(p.backend, feeds...) }()
	if err != nil {
		return fmt.Errorf("cannot send inputs to the XLA device: %w", err)
	}

	arguments := make([]backends.Buffer, 0, len(p.variables)+p.capacity+1)
	for _, v := range p.variables {
		arguments = append(arguments, v.buffer)
	}
	for run := range p.capacity {
		arguments = append(arguments, feeds[min(run, runs-1)]) // the loop ends before the repeats
	}
	results, err := p.executable.Execute(append(arguments, feeds[runs:]...), nil, 0)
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

// send returns the feed of each run on the device, then their count if there is a loop to take it.
func (p *Program) send(runs int) ([]backends.Buffer, error) {
	var sent []backends.Buffer
	for run := range runs {
		buffer, err := p.backend.BufferFromFlatData(0, p.feeds[run*p.feedSize:][:p.feedSize], floats(p.feedSize))
		if err != nil {
			return sent, err
		}
		sent = append(sent, buffer)
	}
	if p.capacity == 1 {
		return sent, nil
	}
	count, err := p.backend.BufferFromFlatData(0, []int32{int32(runs)}, counter)
	if err != nil {
		return sent, err
	}
	return append(sent, count), nil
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
