package engine

import (
	"errors"
	"fmt"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/notimplemented"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// value is what GoMLX holds for a node. The shape remembers whether its elements stand for booleans.
type value struct {
	node  *ir.Node
	shape shapes.Shape
}

// builder implements backends.Builder.
type builder struct {
	notimplemented.Builder
	*function
	backend *Backend
	name    string
}

// function implements backends.Function by adding to an ir.Builder.
type function struct {
	notimplemented.Function
	ir              ir.Builder
	inputs, outputs []shapes.Shape
	graph           *Graph
	pending         *directive
}

func newBuilder(backend *Backend, name string) *builder {
	return &builder{
		Builder:  notimplemented.Builder{ErrFn: unsupported},
		function: &function{Function: notimplemented.Function{ErrFn: unsupported}},
		backend:  backend,
		name:     name,
	}
}

func unsupported(op backends.OpType) error {
	return fmt.Errorf("the cpu backend has no %s: %w", op, backends.ErrNotImplemented)
}

func (b *builder) Name() string { return b.name }

func (b *builder) Main() backends.Function { return b.function }

func (b *builder) DeviceAssignment(...backends.DeviceNum) error { return nil }

func (b *builder) OpShape(v backends.Value) (shapes.Shape, error) { return shapeOf(v), nil }

func (b *builder) Compile() (backends.Executable, error) {
	if b.graph == nil {
		return nil, errors.New("the graph has no outputs")
	}
	return &executable{backend: b.backend, graph: b.graph, inputs: b.inputs, outputs: b.outputs}, nil
}

func shapeOf(v backends.Value) shapes.Shape { return v.(value).shape }

func nodeOf(v backends.Value) *ir.Node { return v.(value).node }

func nodesOf(values []backends.Value) []*ir.Node {
	nodes := make([]*ir.Node, len(values))
	for i, v := range values {
		nodes[i] = nodeOf(v)
	}
	return nodes
}

// result wraps the node that add makes, unless the shape could not be inferred or is not supported.
func result(shape shapes.Shape, err error, add func() *ir.Node) (backends.Value, error) {
	switch {
	case err != nil:
		return nil, err
	case shape.DType != dtypes.Float32 && shape.DType != dtypes.Bool:
		return nil, fmt.Errorf("the cpu backend computes in float32 and bool, not %s: %w",
			shape.DType, backends.ErrNotImplemented)
	case shape.Size() == 0:
		return nil, fmt.Errorf("the cpu backend has no empty arrays, such as %s: %w", shape, backends.ErrNotImplemented)
	}
	return value{add(), shape}, nil
}

func (f *function) Parameter(name string, shape shapes.Shape, _ *backends.ShardingSpec) (backends.Value, error) {
	return result(shape, nil, func() *ir.Node {
		f.inputs = append(f.inputs, shape)
		return f.ir.Parameter(name, shape.Dimensions)
	})
}

func (f *function) Constant(flat any, dims ...int) (backends.Value, error) {
	dtype := dtypes.Float32
	switch flat := flat.(type) {
	case []float32:
	case []bool:
		dtype = dtypes.Bool
	default:
		if f.pending = parseDirective(flat); f.pending != nil {
			return value{shape: shapes.Make(dtypes.Uint8, dims...)}, nil
		}
		return nil, fmt.Errorf("the cpu backend computes in float32 and bool, but a constant is a %T: %w",
			flat, backends.ErrNotImplemented)
	}
	return result(shapes.Make(dtype, dims...), nil, func() *ir.Node { return f.ir.Constant(asFloats(flat), dims) })
}

func (f *function) Identity(x backends.Value) (backends.Value, error) {
	if f.pending != nil {
		n := f.follow(nodeOf(x))
		return value{n, shapes.Make(shapeOf(x).DType, n.Dims...)}, nil
	}
	return x, nil
}

func (f *function) Return(outputs []backends.Value, _ []*backends.ShardingSpec) error {
	for _, output := range outputs {
		f.outputs = append(f.outputs, shapeOf(output))
	}
	f.graph = f.ir.Finish(nodesOf(outputs))
	return nil
}
