package nn

import (
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/xla"
)

// xlaCompiler hands XLA the graph as the engine simplifies it, so that whatever builds on one
// device builds on all.
type xlaCompiler struct{ backend backends.Backend }

func (c xlaCompiler) compile(mem *memory, build func(*graph.Graph) []*graph.Node) (runner, error) {
	recorded, err := record(build)
	if err != nil {
		return nil, err
	}
	mem.read = recorded.Reads()
	program, err := xla.NewProgram(c.backend, recorded, xla.Binding{
		Variables: c.mirrors(mem.variables), Inputs: mem.parameters,
		Outputs: mem.results[:len(mem.results)-len(mem.written)], Written: c.mirrors(mem.written),
	})
	return xlaRunner{program}, err
}

func (c xlaCompiler) mirrors(variables []*variable) []*xla.Variable {
	mirrors := make([]*xla.Variable, len(variables))
	for i, v := range variables {
		if v == nil {
			continue
		}
		if v.mirror == nil {
			v.mirror = xla.NewVariable(c.backend, v.Shape, v.Data)
		}
		mirrors[i] = v.mirror
	}
	return mirrors
}

// close leaves the backend open: it belongs to the whole process.
func (xlaCompiler) close() {}

type xlaRunner struct{ *xla.Program }

func (r xlaRunner) run() error   { return r.Run() }
func (r xlaRunner) refresh()     { _ = r.Upload() } // the next run tries again, and reports a failure
func (r xlaRunner) flops() int64 { return r.FLOPs() }
func (r xlaRunner) close()       { r.Close() }
