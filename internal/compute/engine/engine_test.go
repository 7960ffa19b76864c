package engine

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
	"github.com/stride-rl/stride/internal/config/inputerr"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func training(s *source) (outputs, replaced []*graph.Node) { return s.regression(100, 144, 136) }

func TestTrainingStepMatchesGoBackendOnAnyThreads(t *testing.T) {
	want := runOn(newOracle(t), func(g *graph.Graph) ([]*graph.Node, [][]float32) {
		s := newSource(g)
		outputs, _ := training(s)
		return outputs, s.inputs
	})
	for _, set := range kernels.Available() {
		var reference [][]float32
		for _, threads := range []int{1, 2, 5} {
			c := compile(t, newWith(t, set, threads), 0, training)
			c.Run()
			requireClose(t, set.Name, c.Outputs, want, 2e-5)
			if c.Run(); threads == 1 {
				reference = c.Outputs
			}
			requireSameBits(t, fmt.Sprint(set.Name, " on ", threads, " threads"), c.Outputs, reference)
		}
	}
}

func TestProgramsShareABackend(t *testing.T) {
	backend := newWith(t, kernels.Available()[0], 3)
	small := func(s *source) (_, _ []*graph.Node) { return s.regression(96, 32) }
	var programs []compiled
	var running sync.WaitGroup
	for range 3 {
		c := compile(t, backend, 0, small)
		programs = append(programs, c)
		running.Go(func() {
			for range 20 {
				c.Run()
			}
		})
	}
	backend.Finalize() // which must not disturb them either
	running.Wait()
	for _, c := range programs[1:] {
		requireSameBits(t, "side by side", c.Outputs, programs[0].Outputs)
	}
}

func TestRunAllocatesNothing(t *testing.T) {
	for _, threads := range []int{1, 2} {
		backend := newWith(t, kernels.Available()[0], threads)
		learner := compile(t, backend, 0, training)
		actor := compile(t, backend, 1, func(s *source) (_, _ []*graph.Node) { return s.actor(1, 256, 256) })
		allocations := testing.AllocsPerRun(5, func() { learner.Run(); actor.Refresh(); actor.Run() })
		if allocations != 0 {
			t.Errorf("%d threads: %v allocations", threads, allocations)
		}
	}
}

func TestOneThreadStartsNoGoroutine(t *testing.T) {
	before := runtime.NumGoroutine()
	compile(t, New(1), 0, training).Run()
	if after := runtime.NumGoroutine(); after > before {
		t.Errorf("%d goroutines became %d", before, after)
	}
}

func TestFrozenWorkWaitsForRefresh(t *testing.T) {
	c := compile(t, New(1), 1, func(s *source) (_, _ []*graph.Node) {
		x, w := s.normal(1, 3, 4), s.normal(1, 4, 4)
		return []*graph.Node{graph.Dot(x, graph.Dot(w, w).Product()).Product()}, nil
	})
	if want := int64(2 * 3 * 4 * 4); c.FLOPs() != want {
		t.Errorf("got %d FLOPs, want %d", c.FLOPs(), want)
	}
	clear(c.Inputs[1])
	if c.Run(); c.Outputs[0][0] == 0 {
		t.Error("Run redid frozen work")
	}
	c.Refresh()
	if c.Run(); c.Outputs[0][0] != 0 {
		t.Error("Refresh did not")
	}
}

func TestUnusedColumnsAreNotComputed(t *testing.T) {
	build := func(s *source) (_, _ []*graph.Node) {
		product := func() *graph.Node { return graph.Dot(s.normal(1, 20, 9), s.normal(1, 9, 23)).Product() }
		columns := func(x *graph.Node) *graph.Node { return graph.Slice(x, graph.AxisRange(), graph.AxisRange(15, 21)) }
		shared := product()
		return []*graph.Node{columns(graph.Add(product(), product())), columns(shared), shared}, nil
	}
	want := runOn(newOracle(t), func(g *graph.Graph) ([]*graph.Node, [][]float32) {
		s := newSource(g)
		outputs, _ := build(s)
		return outputs, s.inputs
	})
	c := compile(t, New(1), 0, build)
	c.Run()
	requireClose(t, "columns", c.Outputs, want, 2e-5)
	if want := int64(2 * 20 * 9 * (6 + 6 + 23)); c.FLOPs() != want {
		t.Errorf("got %d FLOPs, want %d", c.FLOPs(), want)
	}
}

func TestTheObservationsShareOfAFirstLayerIsComputedOnce(t *testing.T) {
	const observed, acted, width = 20, 3, 40
	for _, c := range []struct{ rows, candidates, steps int }{{1, 8, 1}, {7, 30, 1}, {100, 3, 2}, {70, 1, 4}} {
		build := func(s *source) (outputs, _ []*graph.Node) {
			rows := c.rows * c.candidates
			observation := graph.Reshape(graph.BroadcastPrefix(s.normal(1, c.rows, observed), c.candidates), rows, -1)
			x, w, bias := s.normal(1, rows, acted), s.normal(0.2, observed+acted, width), s.normal(1, width)
			for range c.steps {
				hidden := ReLU(Dense(graph.Concatenate([]*graph.Node{observation, x}, 1), w, bias))
				x, outputs = graph.Slice(hidden, graph.AxisRange(), graph.AxisRange(0, acted)), append(outputs, hidden)
			}
			return outputs, nil
		}
		want := runOn(newOracle(t), func(g *graph.Graph) ([]*graph.Node, [][]float32) {
			s := newSource(g)
			outputs, _ := build(s)
			return outputs, s.inputs
		})
		for _, set := range kernels.Available() {
			program := compile(t, newWith(t, set, 3), 0, build)
			program.Run()
			requireClose(t, fmt.Sprint(set.Name, c), program.Outputs, want, 2e-5)
			if want := int64(2 * c.rows * width * (observed + acted*c.candidates*c.steps)); program.FLOPs() != want {
				t.Errorf("%+v takes %d operations, want %d", c, program.FLOPs(), want)
			}
		}
	}
}

func TestDecayEndsAtZeroNotInDenormals(t *testing.T) {
	c := compile(t, newWith(t, kernels.Available()[0], 2), 0, func(s *source) (_, _ []*graph.Node) {
		x := s.normal(1e-30, 512, 512)
		return []*graph.Node{graph.MulScalar(x, 1e-10)}, []*graph.Node{x}
	})
	c.Run()
	if i := slices.IndexFunc(c.Outputs[0], func(v float32) bool { return v != 0 }); i >= 0 {
		t.Errorf("element %d is %g", i, c.Outputs[0][i])
	}
}

func TestExec(t *testing.T) {
	exec := graph.MustNewExec(New(1), func(x, keep *graph.Node) (*graph.Node, *graph.Node, *graph.Node) {
		batched := graph.Dot(x, x).General([]int{1}, []int{0}, []int{1}, []int{0})
		chosen := graph.Where(keep, batched, graph.Ceil(graph.Neg(batched)))
		return chosen, graph.LogicalAny(graph.IsNaN(x), 1), graph.LogicalAll(keep)
	})
	defer exec.Finalize()
	results := exec.MustExec([][]float32{{1, 2}, {0.5, 1}, {1, float32(math.NaN())}}, []bool{true, false, true})
	got := []any{results[0].Value().([]float32)[:2], results[1].Value(), results[2].Value()}
	if diff := cmp.Diff([]any{[]float32{5, -1}, []bool{false, false, true}, false}, got); diff != "" {
		t.Error(diff)
	}
}

func TestSimplification(t *testing.T) {
	recorded, err := New(1).Record(func(g *graph.Graph) []*graph.Node {
		x := graph.Parameter(g, "x", shapes.Make(dtypes.Float32, 2, 3))
		graph.Exp(x) // dead
		six := graph.Mul(graph.MulScalar(graph.OnesLike(x), 2), graph.Scalar(g, dtypes.Float32, 3))
		same := graph.Transpose(graph.Transpose(graph.Neg(graph.Neg(graph.Add(x, graph.ZerosLike(x)))), 0, 1), 0, 1)
		y := graph.Sub(graph.Mul(six, GELU(same)), graph.Neg(GELU(x)))
		return []*graph.Node{y, y}
	})
	if err != nil {
		t.Fatal(err)
	}
	var got []ir.Op
	for _, n := range recorded.Nodes {
		got = append(got, n.Op)
	}
	if want := []ir.Op{ir.Parameter, ir.Constant, ir.GELU, ir.Mul, ir.Add}; !slices.Equal(got, want) {
		t.Errorf("want %v, got:\n%v", want, recorded)
	}
}

func TestPeakCountsOnlyWindowsThatAllThreadsRan(t *testing.T) {
	if peak, windows := bestTogether([][]float64{{9, 4, 5, 0}, {0, 6, 3, 9}}); peak != 11 || windows != 2 {
		t.Errorf("got a peak of %v from %d windows", peak, windows)
	}
}

func TestTooMuchMemoryIsAnError(t *testing.T) {
	const size = 1 << 16
	backend := New(1)
	recorded, err := backend.Record(func(g *graph.Graph) []*graph.Node {
		x := graph.Parameter(g, "x", shapes.Make(dtypes.Float32, size, 1))
		square := graph.Exp(graph.Sub(x, graph.Reshape(x, 1, size)))
		return []*graph.Node{graph.ReduceAllSum(graph.Div(square, graph.ReduceAllMax(square)))}
	})
	if err != nil {
		t.Fatal(err)
	}
	_, err = backend.Compile(recorded, Binding{Inputs: [][]float32{make([]float32, size)}, Outputs: [][]float32{{0}}})
	if !inputerr.Is(err) || !strings.Contains(err.Error(), "GiB of working memory") {
		t.Errorf("got %v", err)
	}
}

func TestMistakesAreErrors(t *testing.T) {
	backend := New(1)
	vector := func(g *graph.Graph) *graph.Node { return graph.Parameter(g, "x", shapes.Make(dtypes.Float32, 4)) }
	for want, build := range map[string]func(g *graph.Graph) *graph.Node{
		"has no Reverse":   func(g *graph.Graph) *graph.Node { return graph.Reverse(vector(g), 0) },
		"float32 and bool": func(g *graph.Graph) *graph.Node { return graph.ConvertDType(vector(g), dtypes.Int32) },
		"cannot multiply": func(g *graph.Graph) *graph.Node {
			return graph.Dot(vector(g), graph.Const(g, []float32{1, 2})).Product()
		},
	} {
		_, err := backend.Record(func(g *graph.Graph) []*graph.Node { return []*graph.Node{build(g)} })
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	recorded, err := backend.Record(func(g *graph.Graph) []*graph.Node {
		x := vector(g)
		return []*graph.Node{x, graph.Exp(x)}
	})
	if err != nil {
		t.Fatal(err)
	}
	m := make([]float32, 12)
	for want, binding := range map[string]Binding{
		"but 0 and 0 are bound":   {},
		"input x has shape [4]":   {Inputs: [][]float32{m[:3]}, Outputs: [][]float32{m[4:8], m[8:]}},
		"outputs 0 and 1 overlap": {Inputs: [][]float32{m[:4]}, Outputs: [][]float32{m[5:9], m[8:]}},
		"output 0 overlaps input": {Inputs: [][]float32{m[:4]}, Outputs: [][]float32{m[1:5], m[8:]}},
		"that is not frozen": {
			Inputs: [][]float32{m[:4]}, Outputs: [][]float32{m[:4], m[8:]}, Frozen: []bool{true},
		},
	} {
		if _, err := backend.Compile(recorded, binding); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
