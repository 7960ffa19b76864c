package xla

import (
	"slices"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// computation wraps a graph so that a call needs few transfers. It takes the variables, then one
// "feed" for each run: all of the graph's other parameters joined. It returns one array with the
// joined outputs of each run, then the new values of the written variables.
//
// If there is room for several runs, they are the turns of one loop on the device, and a last
// parameter says how many to make. So any number of runs takes the same machine code.
type computation struct {
	graph     *ir.Graph
	binding   Binding
	variables []*Variable
	written   []int // indices into variables

	feedSize, outputSize, capacity int
}

const (
	maxRuns = 16
	// maxFeedValues bounds the feeds of one call. Where batches are that large, a call costs
	// little beside a run.
	maxFeedValues = 1 << 20
)

func newComputation(g *ir.Graph, binding Binding) computation {
	c := computation{graph: g.Expanded(), binding: binding, capacity: 1}
	for i, v := range binding.Variables {
		if v != nil {
			c.variables = append(c.variables, v)
		} else {
			c.feedSize += len(binding.Inputs[i])
		}
	}
	for _, v := range binding.Written {
		c.written = append(c.written, slices.Index(c.variables, v))
	}
	for _, output := range binding.Outputs {
		c.outputSize += len(output)
	}
	// One spare element each, so that no array is empty.
	c.feedSize++
	c.outputSize++
	if len(c.written) > 0 {
		c.capacity = max(1, min(maxRuns, maxFeedValues/c.feedSize))
	}
	return c
}

var counter = shapes.Make(dtypes.Int32)

func (c computation) variableShapes() []shapes.Shape {
	var all []shapes.Shape
	for _, v := range c.variables {
		all = append(all, v.shape)
	}
	return all
}

func (c computation) build(builder backends.Builder) {
	main := function{builder.Main()}
	variables := main.parameters("variable", c.variableShapes())
	feeds := main.parameters("feed", slices.Repeat([]shapes.Shape{floats(c.feedSize)}, c.capacity))
	var outputs value
	if c.capacity == 1 {
		outputs, variables = c.step(main, feeds[0], variables)
	} else {
		outputs, variables = c.loop(main, feeds, variables)
	}
	results := []value{outputs}
	for _, i := range c.written {
		results = append(results, variables[i])
	}
	main.finish(results...)
}

// step is one run. It returns the joined outputs, and all the variables as they are afterwards.
func (c computation) step(f function, feed value, variables []value) (outputs value, next []value) {
	parameters, offset := make([]value, len(c.graph.Parameters)), 0
	for i, n := range c.graph.Parameters {
		if v := c.binding.Variables[i]; v != nil {
			parameters[i] = variables[slices.Index(c.variables, v)]
			continue
		}
		end := offset + ir.Size(n.Dims)
		parameters[i] = must(f.Reshape(must(f.Slice(feed, []int{offset}, []int{end}, []int{1})), n.Dims...))
		offset = end
	}

	results := f.translate(c.graph, parameters)
	var flat []value
	for i, output := range c.binding.Outputs {
		flat = append(flat, must(f.Reshape(results[i], len(output))))
	}
	next = slices.Clone(variables)
	for i, at := range c.written {
		next[at] = results[len(flat)+i]
	}
	if outputs = f.zeros(1); len(flat) > 0 {
		outputs = must(f.Concatenate(0, append(flat, outputs)...))
	}
	return outputs, next
}

// loop makes a step for each of the first feeds.
func (c computation) loop(main function, feeds, variables []value) (outputs value, next []value) {
	const turnAt, countAt, feedsAt, outputsAt, variablesAt = 0, 1, 2, 3, 4 // in the loop's state
	layout := []shapes.Shape{counter, counter, floats(c.capacity * c.feedSize), floats(c.capacity * c.outputSize)}
	layout = append(layout, c.variableShapes()...)
	count := main.parameters("count", []shapes.Shape{counter})[0]

	condition := function{must(main.Closure())}
	state := condition.parameters("tested", layout)
	condition.finish(must(condition.LessThan(state[turnAt], state[countAt])))

	body := function{must(main.Closure())}
	state = body.parameters("state", layout)
	start := func(size int) []value { return []value{must(body.Mul(state[turnAt], body.integer(int32(size))))} }
	feed := must(body.DynamicSlice(state[feedsAt], start(c.feedSize), []int{c.feedSize}))
	outputs, next = c.step(body, feed, state[variablesAt:])
	outputs = must(body.DynamicUpdateSlice(state[outputsAt], outputs, start(c.outputSize)))
	turn := must(body.Add(state[turnAt], body.integer(1)))
	body.finish(append([]value{turn, state[countAt], state[feedsAt], outputs}, next...)...)

	allFeeds := must(main.Concatenate(0, feeds...))
	state = append([]value{main.integer(0), count, allFeeds, main.zeros(c.capacity * c.outputSize)}, variables...)
	state = must(main.While(condition.Function, body.Function, state...))
	return state[outputsAt], state[variablesAt:]
}
