package engine

import (
	"fmt"
	"sync"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// executable serves graph.Exec, by copying buffers into and out of a Program compiled on first use.
type executable struct {
	backend         *Backend
	graph           *Graph
	inputs, outputs []shapes.Shape

	mu      sync.Mutex
	binding Binding
	program *Program
}

func (e *executable) Finalize() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.binding, e.program = Binding{}, nil
}

func (e *executable) Inputs() ([]string, []shapes.Shape) {
	names := make([]string, len(e.inputs))
	for i, parameter := range e.graph.Parameters {
		names[i] = parameter.Name
	}
	return names, e.inputs
}

func (e *executable) Outputs() []shapes.Shape { return e.outputs }

func (e *executable) Execute(inputs []backends.Buffer, _ []bool, _ backends.DeviceNum) ([]backends.Buffer, error) {
	if len(inputs) != len(e.inputs) {
		return nil, fmt.Errorf("the graph takes %d inputs, not %d", len(e.inputs), len(inputs))
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.program == nil {
		e.binding = Binding{Inputs: allocate(e.inputs), Outputs: allocate(e.outputs)}
		var err error
		if e.program, err = e.backend.Compile(e.graph, e.binding); err != nil {
			return nil, err
		}
	}

	for i, input := range inputs {
		b, err := asBuffer(input)
		if err != nil {
			return nil, err
		}
		if !b.shape.Equal(e.inputs[i]) {
			return nil, fmt.Errorf("input %q is %s, not %s", e.graph.Parameters[i].Name, b.shape, e.inputs[i])
		}
		copy(e.binding.Inputs[i], asFloats(b.flat))
	}
	e.program.Run()

	outputs := make([]backends.Buffer, len(e.outputs))
	for i, shape := range e.outputs {
		b := newBuffer(shape)
		switch flat := b.flat.(type) {
		case []float32:
			copy(flat, e.binding.Outputs[i])
		case []bool:
			for j, v := range e.binding.Outputs[i] {
				flat[j] = v != 0
			}
		}
		outputs[i] = b
	}
	return outputs, nil
}

func allocate(all []shapes.Shape) [][]float32 {
	out := make([][]float32, len(all))
	for i, shape := range all {
		out[i] = make([]float32, shape.Size())
	}
	return out
}

// asFloats reads a []float32 or a []bool.
func asFloats(flat any) []float32 {
	flags, ok := flat.([]bool)
	if !ok {
		return flat.([]float32)
	}
	values := make([]float32, len(flags))
	for i, flag := range flags {
		if flag {
			values[i] = 1
		}
	}
	return values
}
