package kernels

import (
	"math"
	"strings"
	"testing"
	"unsafe"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/config/inputerr"
)

func eachVectorSet(t *testing.T, test func(t *testing.T, s *Set)) {
	for _, s := range vectorSets() {
		t.Run(s.Name, func(t *testing.T) { test(t, s) })
	}
}

func TestSetsMatchPlainGo(t *testing.T) {
	eachVectorSet(t, func(t *testing.T, s *Set) {
		if err := s.Check(); err != nil {
			t.Fatal(err)
		}
		c := newChecker(s, 2)
		WithoutDenormals(func() {
			for cols := 1; cols < 10*s.Lanes; cols++ {
				rows := 1 + c.rng.IntN(20)
				c.maps(1+cols%3, cols)
				c.updates(2, cols)
				c.folds(rows, cols)
				c.transpose(rows, cols)
				c.pack(rows, 1+cols%5)
				c.product(rows, 1+c.rng.IntN(20), cols, cols%2 == 0)
				c.product(1, 1+c.rng.IntN(20), 7*cols, cols%3 == 0)
			}
			c.product(maxRows+7, maxDepth+3, s.Panel+3, true)
		})
		if c.err != nil {
			t.Fatal(c.err)
		}
	})
}

func TestAccuracy(t *testing.T) {
	// An error is measured against the result's size or floor, whichever is larger.
	cases := []struct {
		op                      ir.Op
		low, high, floor, limit float64
	}{
		{ir.Exp, -86, 88.7, 0, 2e-7},
		{ir.Expm1, -30, 88.7, 0, 3e-7},
		{ir.Log, 0, 1e30, 0, 3e-7},
		{ir.Log1p, -0.999, 1e6, 0, 4e-7},
		{ir.Tanh, -12, 12, 0, 4e-7}, {ir.Logistic, -80, 80, 0, 4e-7}, {ir.Erf, -6, 6, 0, 3e-7},
		{ir.Sin, -1e5, 1e5, 1, 2e-7}, {ir.Cos, -1e5, 1e5, 1, 2e-7}, {ir.Sin, -1, 1, 0, 2e-7},
		{ir.GELU, -20, 20, 1, 3e-7},
		{ir.Mish, -40, 40, 1, 6e-7},
		{ir.GELUBack, -20, 20, 1, 3e-6},
		{ir.MishBack, -40, 40, 1, 6e-7},
	}
	eachVectorSet(t, func(t *testing.T, s *Set) {
		const count = 40000
		x, y, ones := make([]float32, count), make([]float32, count), make([]float32, count)
		for _, test := range cases {
			for i := range x {
				v := test.low + (test.high-test.low)*(float64(i)+0.5)/count
				x[i], ones[i] = float32(v*math.Pow(0.3, float64(i%2*(i%61)))), 1 // every other one is nearer zero
			}
			s.Map[test.op](&Strides{Col: [4]int{4, 4, 4}}, 1, count, pointer(y), pointer(x), pointer(ones), nil)
			worst, where := 0.0, float32(0)
			for i := range x {
				want := float64(test.op.Eval(x[i], 1, 0))
				e := math.Abs(float64(y[i])-want) / max(math.Abs(want), test.floor, 1e-30)
				if e > worst || math.IsNaN(e) {
					worst, where = e, x[i]
				}
			}
			if !(worst <= test.limit) {
				t.Errorf("%v(%g) is out by %.2g, more than %g", test.op, where, worst, test.limit)
			}
		}
	})
}

// faulty returns a set whose Tanh writes one element too many.
func faulty() *Set {
	s := Plain()
	s.Name = "avx512"
	s.Map[ir.Tanh] = func(strides *Strides, rows, cols int, dst, a, b, c unsafe.Pointer) {
		plainMap(ir.Tanh)(strides, rows, cols+1, dst, a, b, c)
	}
	return s
}

func TestFailedSelfCheckFallsBackWithAWarning(t *testing.T) {
	var warning error
	s, err := choose("", append([]*Set{faulty()}, Plain()), func(err error) { warning = err })
	if err != nil || s.Name != "go" || warning == nil || !strings.Contains(warning.Error(), "Tanh") {
		t.Errorf("got the %s kernels, error %v and warning %v", s.Name, err, warning)
	}
}

func TestForcingASet(t *testing.T) {
	sets := []*Set{faulty(), Plain()}
	refusals := map[string]string{"avx512": "self-check", "neon": "cannot run", "fast": "no such kernel set"}
	for forced, want := range refusals {
		_, err := choose(forced, sets, nil)
		if err == nil || !strings.Contains(err.Error(), want) || inputerr.Is(err) != (forced != "avx512") {
			t.Errorf("%s: got %v, want %q", forced, err, want)
		}
	}
	for _, want := range Available() {
		if got, err := choose(" "+strings.ToUpper(want.Name), Available(), nil); err != nil || got.Name != want.Name {
			t.Errorf("%s: got %s, %v", want.Name, got.Name, err)
		}
	}
}

func TestDenormalsAreFlushedOnlyInside(t *testing.T) {
	if flushBits == 0 {
		t.Skip("this architecture keeps denormals")
	}
	values := []float32{1e-30, 1e-10, 1}
	multiply := func() {
		Plain().Map[ir.Mul](&Strides{}, 1, 1, pointer(values[2:]), pointer(values), pointer(values[1:]), nil)
	}
	if WithoutDenormals(multiply); values[2] != 0 {
		t.Errorf("inside, got %g", values[2])
	}
	if multiply(); values[2] == 0 {
		t.Error("denormals were still flushed afterwards")
	}
}

func BenchmarkMap(b *testing.B) {
	const size = 2048
	c := newChecker(Plain(), 1)
	dst, x := pointer(c.values(size, 0)), pointer(c.values(size, 0))
	s, strides := Available()[0], Strides{Col: [4]int{4, 4, 4, 4}}
	for _, op := range []ir.Op{ir.Add, ir.Exp, ir.Erf, ir.GELU, ir.GELUBack, ir.Mish, ir.MishBack} {
		b.Run(op.String(), func(b *testing.B) {
			for b.Loop() {
				s.Map[op](&strides, 1, size, dst, x, x, x)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/element")
		})
	}
}

func BenchmarkCheck(b *testing.B) {
	for s := Available()[0]; b.Loop(); {
		if err := s.Check(); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkRead only sums as many floats as there are weights in a 2x256 and a 4x512 actor. An action must read
// them all, so this is the least that it can take on one core.
func BenchmarkRead(b *testing.B) {
	for name, weights := range map[string]int{"2x256": 256 * (23 + 256 + 6), "4x512": 512 * (23 + 3*512 + 6)} {
		b.Run(name, func(b *testing.B) {
			s, sum := Available()[0], make([]float32, 1)
			values := newChecker(s, 1).values(weights, 0)
			b.SetBytes(4 * int64(weights))
			for strides := new(Strides); b.Loop(); {
				s.FoldRows[Dot](strides, 1, weights/2, pointer(sum), pointer(values), pointer(values[weights/2:]), nil)
			}
		})
	}
}
