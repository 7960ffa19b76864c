package nn

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	. "github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// Builder gives a GoMLX graph its inputs, noise, variables and outputs. Variables behave as in a
// program: a read sees the latest Write before it, and the last Write is stored after each run.
type Builder struct {
	graph      *Graph
	store      *Store
	parameters []parameter // in the order that the graph has them
	inputs     map[string]*Node
	current    map[*variable]*Node
	written    []*variable
	outputs    []output
}

// parameter is a named input, a variable, or else noise.
type parameter struct {
	input    string
	variable *variable
	size     int
}

type output struct {
	name string
	node *Node
}

func newBuilder(g *Graph, store *Store) *Builder {
	return &Builder{graph: g, store: store, inputs: map[string]*Node{}, current: map[*variable]*Node{}}
}

func (b *Builder) parameter(p parameter, shape []int) *Node {
	p.size = size(shape)
	b.parameters = append(b.parameters, p)
	return Parameter(b.graph, fmt.Sprintf("p%d", len(b.parameters)), shapes.Make(dtypes.Float32, shape...))
}

// Input is a value that the caller provides through Program.Input.
func (b *Builder) Input(name string, shape ...int) *Node {
	if b.inputs[name] == nil {
		b.inputs[name] = b.parameter(parameter{input: name}, shape)
	}
	b.inputs[name].AssertDims(shape...)
	return b.inputs[name]
}

// Output makes a value readable through Program.Output.
func (b *Builder) Output(name string, value *Node) {
	if slices.ContainsFunc(b.outputs, func(o output) bool { return o.name == name }) {
		panic(fmt.Errorf("two outputs are named %q", name))
	}
	b.outputs = append(b.outputs, output{name, value})
}

// Normal is fresh standard normal noise. Noise is an input, never drawn inside a graph, so that
// devices and exports can be compared exactly.
func (b *Builder) Normal(shape ...int) *Node { return b.parameter(parameter{}, shape) }

// NormalLike is Normal in the shape of x.
func (b *Builder) NormalLike(x *Node) *Node { return b.Normal(x.Shape().Dimensions...) }

// Uniform is fresh noise, uniform on [0, 1]. Both ends can occur.
func (b *Builder) Uniform(shape ...int) *Node {
	return MulScalar(OnePlus(Erf(DivScalar(b.Normal(shape...), math.Sqrt2))), 0.5)
}

// Full is a constant with every element equal to value. With no shape it is a scalar.
func (b *Builder) Full(value float64, shape ...int) *Node {
	return BroadcastToDims(Scalar(b.graph, dtypes.Float32, value), shape...)
}

// Row is a constant of shape [1, len(values)].
func (b *Builder) Row(values []float32) *Node { return Const(b.graph, [][]float32{values}) }

// Variable reads a variable, which init fills if the store does not have it yet.
func (b *Builder) Variable(name string, init Init, shape ...int) *Node {
	return b.read(b.store.variable(name, init, shape))
}

// Variables reads every variable in the scopes, in the order of their names.
func (b *Builder) Variables(scopes ...string) []*Node {
	var values []*Node
	for _, v := range b.store.scope(scopes...) {
		values = append(values, b.read(v))
	}
	return values
}

func (b *Builder) read(v *variable) *Node {
	if b.current[v] == nil {
		b.current[v] = b.parameter(parameter{variable: v}, v.Shape)
	}
	return b.current[v]
}

// Write gives a variable a new value. No gradient passes through it.
func (b *Builder) Write(name string, value *Node) {
	b.write(b.store.variable(name, nil, value.Shape().Dimensions), value)
}

func (b *Builder) write(v *variable, value *Node) {
	value.AssertDims(v.Shape...)
	b.read(v) // a device may reuse the memory of the old value
	if !slices.Contains(b.written, v) {
		b.written = append(b.written, v)
	}
	b.current[v] = Detach(value)
}

// Polyak moves every variable in one scope the share tau of the way to its namesake in another.
func (b *Builder) Polyak(target, source string, tau float64) {
	for _, live := range b.store.scope(source) {
		slow := b.store.variable(target+live.name[len(source):], nil, live.Shape)
		b.write(slow, Add(b.read(slow), MulScalar(Sub(b.read(live), b.read(slow)), tau)))
	}
}

// results lists the named outputs, then the new values of the written variables.
func (b *Builder) results() []*Node {
	var nodes []*Node
	for _, o := range b.outputs {
		nodes = append(nodes, o.node)
	}
	for _, v := range b.written {
		nodes = append(nodes, b.current[v])
	}
	return nodes
}
