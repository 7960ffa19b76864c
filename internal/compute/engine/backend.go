// Package engine is Stride's cpu backend for GoMLX: float32 graphs, planned once and run on vector kernels
// with no cgo and no allocation. docs/contributing/engine.md describes the design.
package engine

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
	"github.com/stride-rl/stride/internal/compute/engine/plan"
	"github.com/stride-rl/stride/internal/system/pool"
)

type (
	// Graph is a recorded and simplified computation.
	Graph = ir.Graph
	// Binding ties a Graph's parameters and outputs to the caller's memory.
	Binding = plan.Binding
	// Program is a compiled Graph.
	Program = plan.Program
)

var errFinalized = errors.New("the cpu backend has been closed")

// Backend is a GoMLX backend. Any number of goroutines may use it, each with its own Programs.
type Backend struct {
	hostBuffers
	kernels   *kernels.Set
	err       error // why nothing can be compiled: the linked GoMLX, or the kernels that the user asked for
	pool      *pool.Pool
	finalized atomic.Bool
}

var _ backends.Backend = (*Backend)(nil)

// New returns a backend that computes on the given number of threads, the caller's included, or on every
// processor if that is 0. It also calls InstallMatMulGradient.
func New(threads int) *Backend {
	InstallMatMulGradient()
	set, err := kernels.Chosen()
	return &Backend{kernels: set, err: cmp.Or(goMLXError(), err), pool: pool.New(threadCount(threads))}
}

func threadCount(threads int) int {
	if threads <= 0 {
		return runtime.GOMAXPROCS(0)
	}
	return threads
}

// Kernels names the kernel set in use: "avx512", "avx2", "neon" or "go".
func Kernels() string {
	set, _ := kernels.Chosen()
	return set.Name
}

// CheckKernels returns an error if STRIDE_KERNELS names a set that is unknown or cannot run here.
// Compile returns the same error.
func CheckKernels() error {
	_, err := kernels.Chosen()
	return err
}

// Record calls build, which makes its own parameters, and returns the graph of the nodes that it returns.
func (b *Backend) Record(build func(g *graph.Graph) []*graph.Node) (recorded *Graph, err error) {
	if b.err != nil {
		return nil, b.err
	}
	// GoMLX reports every mistake by panicking.
	defer func() {
		if r := recover(); r != nil {
			cause, ok := r.(error)
			if !ok {
				cause = fmt.Errorf("%v", r)
			}
			recorded, err = nil, cause
		}
	}()
	tape := &tapeBackend{Backend: b}
	g := graph.NewGraph(tape, "")
	defer g.Finalize()
	outputs := build(g)
	distinct := make([]*graph.Node, len(outputs))
	for i, output := range outputs {
		distinct[i] = graph.Identity(output) // GoMLX refuses to return one node twice
	}
	g.Compile(distinct...)
	return tape.builder.graph, nil
}

// tapeBackend keeps hold of the builder, which a GoMLX graph does not give back.
type tapeBackend struct {
	*Backend
	builder *builder
}

func (t *tapeBackend) Builder(name string) backends.Builder {
	t.builder = newBuilder(t.Backend, name)
	return t.builder
}

// Compile plans g over the bound slices, and does the work that depends only on constants and frozen inputs.
func (b *Backend) Compile(g *Graph, binding Binding) (*Program, error) {
	if b.err != nil {
		return nil, b.err
	}
	if b.IsFinalized() {
		return nil, errFinalized
	}
	return plan.Compile(g, binding, b.kernels, b.pool)
}

// Threads returns the number of threads that share a Program's work.
func (b *Backend) Threads() int { return b.pool.Threads() }

// Name implements backends.Backend.
func (b *Backend) Name() string { return "cpu" }

func (b *Backend) String() string { return b.Name() }

// Description implements backends.Backend.
func (b *Backend) Description() string {
	return fmt.Sprintf("cpu (%s kernels, %d threads)", b.kernels.Name, b.Threads())
}

// NumDevices implements backends.Backend.
func (b *Backend) NumDevices() int { return 1 }

// DeviceDescription implements backends.Backend.
func (b *Backend) DeviceDescription(backends.DeviceNum) string { return b.Description() }

// Capabilities implements backends.Backend.
func (b *Backend) Capabilities() backends.Capabilities {
	operations := map[backends.OpType]bool{}
	for _, op := range supportedOps {
		operations[op] = true
	}
	return backends.Capabilities{
		Operations: operations,
		DTypes:     map[dtypes.DType]bool{dtypes.Float32: true, dtypes.Bool: true},
	}
}

// Builder implements backends.Backend.
func (b *Backend) Builder(name string) backends.Builder { return newBuilder(b, name) }

// Finalize stops the backend's threads. Programs that it compiled still run, on their caller's thread.
func (b *Backend) Finalize() {
	if !b.finalized.Swap(true) {
		b.pool.Close()
	}
}

// IsFinalized implements backends.Backend.
func (b *Backend) IsFinalized() bool { return b.finalized.Load() }
