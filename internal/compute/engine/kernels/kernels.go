// Package kernels holds the engine's inner loops: one Set in plain Go, and one in generated assembly for each
// of AVX-512, AVX2 and NEON.
//
// Within a set, an element's value never depends on how an array was divided among calls. That is what makes
// results independent of the number of threads.
package kernels

//go:generate go run ./gen

import (
	"unsafe"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// Strides gives, for dst, a, b and c in turn, the bytes from one row to the next and from one column to the
// next. A column stride is 4, or 0 for an argument that is constant along a row, if ir.Op.Broadcasts.
type Strides struct {
	Row, Col [4]int
	Scalars  [2]*float32 // for an Update
	// Claim is how many bytes ahead of its writes a kernel fetches dst. A line that another core has read
	// takes long to get back, and stores alone ask for few at a time.
	Claim int
}

// Kernel works on rows x cols elements, both at least 1. Arguments that it does not use may be nil.
type Kernel func(s *Strides, rows, cols int, dst, a, b, c unsafe.Pointer)

// Fold is a way of combining many elements into one.
type Fold int

// The folds. Dot sums the products of a and b; the others read a alone.
const (
	Sum Fold = iota
	Dot
	Max
	Min
	NumFolds
)

// Set is every kernel for one kind of processor.
type Set struct {
	Name  string
	Lanes int // floats in a vector
	Panel int // columns in a panel of a matrix product's right operand

	// Map and Update hold the elementwise operations. dst may be the very memory of an argument.
	Map    [ir.NumOps]Kernel
	Update [NumUpdates]Kernel
	// FoldRows gives one result for each row, and FoldCols one for each column. Their arguments' column strides are 4.
	FoldRows, FoldCols [NumFolds]Kernel
	// Transpose sets dst[i][j] to a[j][i], where dst is rows x cols. It uses the row strides alone.
	Transpose Kernel
	// Pack copies rows x cols pieces of Panel floats each. Its column strides go from piece to piece.
	Pack Kernel

	tiles [tileRows][]tileKernel // by rows-1 and vectors-1
	wide  tileKernel             // one row by widePanels panels
	burn  func(rounds int)
	// burnFLOPs is the work in one round of burn.
	burnFLOPs int
}

// Burn does multiply-adds on registers alone for some microseconds, and returns how many operations that was.
func (s *Set) Burn() (flops int) {
	const rounds = 1024
	s.burn(rounds)
	return rounds * s.burnFLOPs
}

func at(p unsafe.Pointer, bytes int) *float32 { return (*float32)(unsafe.Add(p, bytes)) }

// withEdges completes a transposition that handles only multiples of 4 rows and of width columns.
func withEdges(kernel Kernel, width int) Kernel {
	return func(s *Strides, rows, cols int, dst, a, _, _ unsafe.Pointer) {
		fullRows, fullCols := rows/4*4, cols/width*width
		if fullRows > 0 && fullCols > 0 {
			kernel(s, fullRows, fullCols, dst, a, nil, nil)
		}
		if fullCols < cols {
			from := unsafe.Add(a, fullCols*s.Row[1])
			plainTranspose(s, rows, cols-fullCols, unsafe.Add(dst, 4*fullCols), from, nil, nil)
		}
		if fullRows < rows {
			from := unsafe.Add(a, 4*fullRows)
			plainTranspose(s, rows-fullRows, fullCols, unsafe.Add(dst, fullRows*s.Row[0]), from, nil, nil)
		}
	}
}
