package nn

import (
	"fmt"
	"math/rand/v2"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// Program is a compiled graph, bound to the variables of a Store.
type Program struct {
	inputs, outputs map[string][]float32
	read            map[string]bool // the inputs that results depend on
	noise           []float32
	source          *rand.PCG
	rng             *rand.Rand
	runner          runner
}

// runner runs one Program on one kind of device.
type runner interface {
	run() error
	refresh()
	flops() int64
	close()
}

// memory is where a Program's parameters and results live on the host, in the graph's order.
type memory struct {
	parameters, results [][]float32
	frozen              []bool      // the variables of a Program that writes none
	variables           []*variable // of each parameter, or nil
	written             []*variable // of the last results
	inputs              []string    // the name of each parameter that is an input
	read                []bool      // for each parameter, whether results depend on it
}

// Compile builds a graph over the variables in store.
func (d *Device) Compile(store *Store, build func(b *Builder)) (*Program, error) {
	if store.device != "" && store.device != d.name {
		return nil, fmt.Errorf("the store's variables are on %s; copy them to a new store to use them on %s",
			store.device, d.name)
	}
	store.device = d.name
	p := &Program{inputs: map[string][]float32{}, outputs: map[string][]float32{}, source: rand.NewPCG(0, 0)}
	p.rng = rand.New(p.source)
	var mem memory
	var err error
	p.runner, err = d.compiler.compile(&mem, func(g *graph.Graph) []*graph.Node {
		b := newBuilder(g, store)
		build(b)
		mem = p.allocate(b)
		return b.results()
	})
	if err != nil {
		return nil, err
	}
	p.read = map[string]bool{}
	for i, name := range mem.inputs {
		p.read[name] = name != "" && mem.read[i]
	}
	if len(mem.written) > 0 {
		if err := store.roomToSave(); err != nil {
			p.runner.close()
			return nil, err
		}
	}
	return p, nil
}

func (p *Program) allocate(b *Builder) memory {
	noiseSize, inputSize := 0, 0
	for _, param := range b.parameters {
		if param.variable == nil && param.input == "" {
			noiseSize += param.size
		} else if param.variable == nil {
			inputSize += param.size
		}
	}
	needRoom(noiseSize+inputSize, "a batch", "use a smaller one")
	p.noise = make([]float32, noiseSize)

	mem := memory{written: b.written}
	noise := p.noise
	for _, param := range b.parameters {
		var data []float32
		switch {
		case param.variable != nil:
			data = param.variable.Data
		case param.input != "":
			data = make([]float32, param.size)
			p.inputs[param.input] = data
		default:
			data, noise = noise[:param.size:param.size], noise[param.size:]
		}
		mem.parameters = append(mem.parameters, data)
		mem.variables, mem.inputs = append(mem.variables, param.variable), append(mem.inputs, param.input)
		mem.frozen = append(mem.frozen, param.variable != nil && len(b.written) == 0)
	}
	for _, o := range b.outputs {
		p.outputs[o.name] = make([]float32, o.node.Shape().Size())
		mem.results = append(mem.results, p.outputs[o.name])
	}
	for _, v := range b.written {
		mem.results = append(mem.results, v.Data)
	}
	return mem
}

// Input returns the slice to fill before a run, or nil if the graph has no such input.
func (p *Program) Input(name string) []float32 { return p.inputs[name] }

// Reads reports whether any result depends on an input. One that is not read need not be filled.
func (p *Program) Reads(name string) bool { return p.read[name] }

// Output returns the slice that each run fills, or nil if the graph has no such output.
func (p *Program) Output(name string) []float32 { return p.outputs[name] }

// Noise returns all of the graph's normal noise, joined in the order that it was asked for.
func (p *Program) Noise() []float32 { return p.noise }

// Seed restarts the noise.
func (p *Program) Seed(seed, stream uint64) { p.source.Seed(seed, stream) }

// Run draws fresh noise and runs the graph. On the cpu device it does not allocate.
func (p *Program) Run() error {
	p.drawNoise()
	return p.runner.run()
}

func (p *Program) drawNoise() {
	for i := range p.noise {
		p.noise[i] = float32(p.rng.NormFloat64())
	}
}

// RunWithNoise runs the graph on whatever Noise holds.
func (p *Program) RunWithNoise() error { return p.runner.run() }

// Refresh must follow a change of variables if the graph writes none: such a Program prepares
// its weights once instead of on every run.
func (p *Program) Refresh() { p.runner.refresh() }

// FLOPs counts the operations in one run's matrix products.
func (p *Program) FLOPs() int64 { return p.runner.flops() }

// Close frees what the Program holds on its device.
func (p *Program) Close() { p.runner.close() }
