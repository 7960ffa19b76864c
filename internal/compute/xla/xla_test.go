//go:build xla

package xla

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/gomlx/backends"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/synthetic/everyop"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func open(t *testing.T) backends.Backend {
	t.Helper()
	backend, err := Open(CPU)
	if err != nil {
		testpeer.Missing(t, "%v", err)
	}
	return backend
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryOperationMatchesTheEngine(t *testing.T) {
	c := everyop.New(t)
	binding := Binding{Variables: make([]*Variable, len(c.Inputs)), Inputs: c.Inputs}
	for _, want := range c.Outputs {
		binding.Outputs = append(binding.Outputs, make([]float32, len(want)))
	}
	p, err := NewProgram(open(t), c.Graph, binding)
	check(t, err)
	defer p.Close()
	check(t, p.Run())
	for i, got := range binding.Outputs {
		c.Check(t, i, got)
	}
}

// flaky is a device whose reads can be made to fail.
type flaky struct {
	backends.Backend
	err error
}

func (f *flaky) BufferToFlatData(buffer backends.Buffer, flat any) error {
	return errors.Join(f.err, f.Backend.BufferToFlatData(buffer, flat))
}

// adder adds its input to a total that starts at 100, and outputs the total before that.
type adder struct {
	*Program
	variable       *Variable
	total, in, out []float32
}

func newAdder(t *testing.T, backend backends.Backend) adder {
	t.Helper()
	a := adder{total: []float32{100}, in: []float32{0}, out: []float32{0}}
	a.variable = NewVariable(backend, nil, a.total)
	var b ir.Builder
	total, in := b.Parameter("total", nil), b.Parameter("in", nil)
	var err error
	a.Program, err = NewProgram(backend, b.Finish([]*ir.Node{total, b.Map(ir.Add, total, in)}), Binding{
		Variables: []*Variable{a.variable, nil},
		Inputs:    [][]float32{a.total, a.in},
		Outputs:   [][]float32{a.out},
		Written:   []*Variable{a.variable},
	})
	check(t, err)
	return a
}

func (a adder) add(values ...float32) error {
	for _, v := range values {
		a.in[0] = v
		if err := a.Stage(); err != nil {
			return err
		}
	}
	return a.Execute(nil)
}

func TestTheNextCallIsStagedWhileTheDeviceWorks(t *testing.T) {
	alive := pjrt.BuffersAlive()
	a := newAdder(t, open(t))
	stage := func(v float32) func() {
		return func() {
			a.in[0] = v
			check(t, a.Stage())
		}
	}
	stage(1)()
	check(t, a.Execute(stage(20)))
	check(t, a.Execute(stage(300))) // which is never run
	a.Collect(0)
	if a.Close(); a.out[0] != 101 || a.total[0] != 121 || pjrt.BuffersAlive() > alive {
		t.Errorf("the total went from %v to %v, with %d buffers left", a.out[0], a.total[0], pjrt.BuffersAlive()-alive)
	}
}

func TestVariablesStayOnTheDeviceUntilRead(t *testing.T) {
	backend := open(t)
	alive := pjrt.BuffersAlive()
	a := newAdder(t, backend)
	check(t, a.add(1, 2, 3))
	for run, want := range []float32{100, 101, 103} {
		if a.Collect(run); a.out[0] != want {
			t.Errorf("run %d gave %v, not %v", run, a.out[0], want)
		}
	}
	check(t, a.add(4))
	if a.total[0] != 100 {
		t.Errorf("the host saw %v without asking", a.total[0])
	}
	if a.variable.Fetch(); a.total[0] != 110 {
		t.Errorf("fetched %v, not 110", a.total[0])
	}

	a.total[0] = 7
	a.variable.Overwritten()
	check(t, a.add(1))
	if a.Close(); a.total[0] != 8 {
		t.Errorf("after Close the host has %v, not 8", a.total[0])
	}
	if leaked := pjrt.BuffersAlive() - alive; leaked > 0 {
		t.Errorf("%d buffers are left on the device", leaked)
	}
}

func TestALostDeviceIsNotSilent(t *testing.T) {
	backend := &flaky{Backend: open(t)}
	a := newAdder(t, backend)
	defer a.Close()
	check(t, a.add(1))
	lost := errors.New("lost")
	backend.err = lost
	if err := a.add(1); !errors.Is(err, lost) {
		t.Errorf("a call gave %v", err)
	}
	if a.variable.Fetch(); !math.IsNaN(float64(a.total[0])) {
		t.Errorf("a failed read gave %v", a.total[0])
	}
	backend.err = nil
	if err := a.add(1); !errors.Is(err, lost) {
		t.Errorf("a call after a failed read gave %v", err)
	}
}

func TestAMissingPluginSaysWhatToInstall(t *testing.T) {
	cache := t.TempDir()
	t.Setenv("STRIDE_CACHE", cache)
	t.Setenv("STRIDE_XLA_CPU_PLUGIN", "")
	t.Setenv("STRIDE_XLA_CUDA_PLUGIN", "")
	if _, err := openCPU(); !inputerr.Is(err) || !strings.Contains(err.Error(), "stride setup xla-cpu") {
		t.Errorf("no plugin: %v", err)
	}
	if _, err := Open(CUDA); !inputerr.Is(err) || !strings.Contains(err.Error(), "stride setup cuda") {
		t.Errorf("no CUDA: %v", err)
	}

	junk := filepath.Join(cache, "junk.so")
	check(t, os.WriteFile(junk, []byte("not a library"), 0o600))
	t.Setenv("STRIDE_XLA_CPU_PLUGIN", junk)
	if _, err := openCPU(); err == nil || !strings.Contains(err.Error(), junk) {
		t.Errorf("a damaged plugin: %v", err)
	}
}
