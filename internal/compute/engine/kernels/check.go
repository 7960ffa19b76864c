package kernels

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"unsafe"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// Check runs every loop of every kernel on small arrays with ragged edges, gaps between rows and special
// values, and compares the whole of each result, gaps included, with plain Go's. It takes a few milliseconds.
func (s *Set) Check() (err error) {
	c := newChecker(s, 1)
	WithoutDenormals(func() {
		// The first width takes each kernel through its long loop, its short loop and its tail.
		for _, cols := range []int{10*s.Lanes - 1, 1} {
			c.maps(2, cols)
			c.updates(2, cols)
			c.folds(3, cols)
		}
		c.folds(1, s.Lanes+2)
		c.transpose(9, 35)
		c.pack(2, 3)
		for rows := 1; rows <= tileRows; rows++ {
			for vectors := 1; vectors*s.Lanes <= s.Panel; vectors++ {
				c.product(rows, 5, vectors*s.Lanes, rows%2 == 0)
				c.product(rows, 5, max(1, vectors*s.Lanes-1-rows%3), rows%2 == 1)
			}
		}
		c.product(3*tileRows+1, 9, s.Panel+1, true)
		c.product(2*tileRows, 37, s.Panel, false)
		c.product(1, 9, (widePanels+1)*s.Panel, true)
	})
	return c.err
}

// checker compares a set with Plain, and keeps the first difference.
type checker struct {
	set, plain *Set
	rng        *rand.Rand
	err        error
}

func newChecker(s *Set, seed uint64) *checker {
	plain := Plain()
	plain.Pack = plainPack(s.Panel)
	return &checker{set: s, plain: plain, rng: rand.New(rand.NewPCG(seed, 0))}
}

var specialValues = []float32{
	0, 1, -1, 2, 1e-4, -30, 30, 100, -100,
	float32(math.Inf(1)), float32(math.Inf(-1)), float32(math.NaN()),
}

// values returns random numbers, of which the given share are special.
func (c *checker) values(count int, special float64) []float32 {
	values := make([]float32, count)
	for i := range values {
		values[i] = 8*c.rng.Float32() - 4
		if c.rng.Float64() < special {
			values[i] = specialValues[c.rng.IntN(len(specialValues))]
		}
	}
	return values
}

func pointer(values []float32) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(values)) }

// compare has both sets write over the same size floats. slack is the absolute error allowed beside a relative one.
func (c *checker) compare(name string, size int, slack float64, run func(s *Set, dst unsafe.Pointer)) {
	got := c.values(size+c.set.Lanes, 0)
	want := slices.Clone(got)
	run(c.set, pointer(got))
	run(c.plain, pointer(want))
	for i := range want {
		g, w := float64(got[i]), float64(want[i])
		near := math.Abs(g-w) <= slack+2e-6*math.Abs(w) && !math.IsInf(w, 0)
		if agree := near || g == w || math.IsNaN(g) && math.IsNaN(w); !agree && c.err == nil {
			c.err = fmt.Errorf("the %s kernels failed their self-check: %s gives %g at element %d, and plain Go %g",
				c.set.Name, name, g, i, w)
		}
	}
}

// operands returns three arguments, and strides that leave a different gap after each operand's rows.
func (c *checker) operands(rows, cols int, special float64) (s Strides, args [3]unsafe.Pointer) {
	for i := range s.Row {
		s.Row[i], s.Col[i] = 4*(cols+i+1), 4
		if i > 0 {
			args[i-1] = pointer(c.values(rows*(cols+i+1), special))
		}
	}
	return s, args
}

func (c *checker) maps(rows, cols int) {
	strides, args := c.operands(rows, cols, 0.25)
	_, finite := c.operands(rows, cols, 0)
	for op := range ir.NumOps {
		for pattern := range 1 << op.Arity() {
			if op.Arity() == 0 || pattern > 0 && !op.Broadcasts() {
				break
			}
			for i := range args {
				strides.Col[i+1] = 4 * (1 - pattern>>i&1)
			}
			slack, args := 2e-6, args
			if op == ir.GELUBack || op == ir.MishBack || op == ir.MulAdd {
				slack, args[1] = 1e-4, finite[1] // this factor scales the error of the rest
			}
			c.compare(op.String(), rows*(cols+1), slack, func(s *Set, dst unsafe.Pointer) {
				s.Map[op](&strides, rows, cols, dst, args[0], args[1], args[2])
			})
		}
	}
}

func (c *checker) updates(rows, cols int) {
	strides, args := c.operands(rows, cols, 0.05)
	strides.Scalars = [2]*float32{new(float32(0.9)), new(float32(0.1))}
	for u := range NumUpdates {
		c.compare(u.String(), rows*(cols+1), 1e-4, func(s *Set, dst unsafe.Pointer) {
			s.Update[u](&strides, rows, cols, dst, args[0], args[1], args[2])
		})
	}
}

func (c *checker) folds(rows, cols int) {
	for _, special := range []float64{0, 2 / float64(cols)} {
		strides, args := c.operands(rows, cols, special)
		for fold := range NumFolds {
			c.compare(fmt.Sprint("row fold ", fold), rows*(cols+1), 1e-3, func(s *Set, dst unsafe.Pointer) {
				s.FoldRows[fold](&strides, rows, cols, dst, args[0], args[1], nil)
			})
			c.compare(fmt.Sprint("column fold ", fold), cols, 1e-3, func(s *Set, dst unsafe.Pointer) {
				s.FoldCols[fold](&strides, rows, cols, dst, args[0], args[1], nil)
			})
		}
	}
}

func (c *checker) transpose(rows, cols int) {
	src := c.values(cols*(rows+2), 0.1)
	strides := Strides{Row: [4]int{4 * (cols + 1), 4 * (rows + 2)}}
	c.compare("Transpose", rows*(cols+1), 0, func(s *Set, dst unsafe.Pointer) {
		s.Transpose(&strides, rows, cols, dst, pointer(src), nil, nil)
	})
}

func (c *checker) pack(rows, cols int) {
	width := c.set.Panel
	src := c.values(rows*(cols*width+1), 0.1)
	strides := Strides{
		Row:   [4]int{4 * width, 4 * (cols*width + 1)},
		Col:   [4]int{4 * (rows*width + 2), 4 * width},
		Claim: 256,
	}
	c.compare("Pack", cols*(rows*width+2), 0, func(s *Set, dst unsafe.Pointer) {
		s.Pack(&strides, rows, cols, dst, pointer(src), nil, nil)
	})
}

func (c *checker) product(rows, depth, cols int, withInit bool) {
	padded := cols + c.set.Lanes
	a, b := c.values(rows*(2*depth+1), 0), c.values(depth*padded, 0)
	var init unsafe.Pointer
	if withInit {
		init = pointer(c.values(rows*(cols+2), 0))
	}
	aStep, bStep := 8, 4*padded
	if cols == c.set.Panel { // as if packed
		aStep, bStep = 4, 4*cols
	}
	name := fmt.Sprintf("a product of %dx%d by %[2]dx%d", rows, depth, cols)
	c.compare(name, rows*(cols+1), 1e-5*float64(depth), func(s *Set, dst unsafe.Pointer) {
		p := Product{
			Cols: cols, Depth: depth, DstRow: 4 * (cols + 1), InitRow: 4 * (cols + 2), Rectify: cols % 2,
			ARow: 4 * (2*depth + 1), AStep: aStep, BStep: bStep, Panel: 4 * s.Panel,
		}
		s.MatMul(new(Tile), &p, rows, dst, pointer(a), pointer(b), init)
	})
}
