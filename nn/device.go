package nn

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine"
	"github.com/stride-rl/stride/internal/compute/xla"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
)

// Device is where graphs run. Any number of goroutines may share one, each with its own Store.
type Device struct {
	name     string
	compiler compiler
}

// compiler is one kind of device. Its compile calls build, which fills in mem.
type compiler interface {
	compile(mem *memory, build func(*graph.Graph) []*graph.Node) (runner, error)
	close()
}

// OpenDevice opens "cpu", which is the default, "xla:cpu" or "xla:cuda". The cpu computes on the
// given number of threads, or on every processor if that is 0; XLA chooses its own. A device that
// is missing is an error that says what to install: no other device takes its place.
func OpenDevice(name string, threads int) (*Device, error) {
	if name == xla.CPU || name == xla.CUDA {
		backend, err := xla.Open(name)
		if err != nil {
			return nil, err
		}
		return &Device{name, xlaCompiler{backend}}, nil
	}
	if name != "" && name != "cpu" {
		hint := suggest.Hint(name, []string{"cpu", xla.CPU, xla.CUDA})
		return nil, inputerr.Errorf("unknown device %q (there are cpu, %s and %s)%s", name, xla.CPU, xla.CUDA, hint)
	}
	if err := engine.CheckKernels(); err != nil {
		return nil, inputerr.Mark(err)
	}
	return &Device{"cpu", cpuCompiler{engine.New(threads)}}, nil
}

// Name is the name that opens this device.
func (d *Device) Name() string { return d.name }

// Close stops the device's threads.
func (d *Device) Close() { d.compiler.close() }

type cpuCompiler struct{ backend *engine.Backend }

func (c cpuCompiler) compile(mem *memory, build func(*graph.Graph) []*graph.Node) (runner, error) {
	recorded, err := c.backend.Record(build)
	if err != nil {
		return nil, err
	}
	mem.read = recorded.Reads()
	binding := engine.Binding{Inputs: mem.parameters, Outputs: mem.results, Frozen: mem.frozen}
	program, err := c.backend.Compile(recorded, binding)
	return cpuRunner{program}, err
}

func (c cpuCompiler) close() { c.backend.Finalize() }

type cpuRunner struct{ program *engine.Program }

func (r cpuRunner) run() error   { r.program.Run(); return nil }
func (r cpuRunner) refresh()     { r.program.Refresh() }
func (r cpuRunner) flops() int64 { return r.program.FLOPs() }
func (r cpuRunner) close()       {}
