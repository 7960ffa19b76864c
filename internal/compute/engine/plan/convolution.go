package plan

import (
	"unsafe"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

// A convolution is a matrix product of patches and weights. A row of its instruction is one image, whose patches
// are written out a few lines at a time, so that they never leave the cache.

// patchFloats bounds the patches that are written out at once, unless one line of the result has more.
const patchFloats = 6144

// convolution is what a convolutionKind instruction needs beside its operands. Sizes are in floats.
type convolution struct {
	ir.Window
	op            ir.Op
	height, width int // of the result
	lines         int // of the result, whose patches are written out at once
	line, padded  int // a line of a padded image, and all of it
	spare         int // after each patch, so that its runs of pixels can be copied in whole vectors

	// work holds a padded image and then the patches, in the thread's scratch.
	work    *value
	product kernels.Product
	// images gives the bytes from one row of the instruction to the next, for dst and the two arguments.
	images [3]int
}

// convolve lowers a Conv, which may take a bias, or one of its gradients.
func (l *lowering) convolve(n, bias *ir.Node) view {
	w := n.Window()
	result := w.Result()
	c := &convolution{Window: w, op: n.Op, height: result[1], width: result[2]}
	c.lines = min(max(patchFloats/(c.width*w.Patch()), 1), c.height)
	c.line = (w.Images[2] + 2*w.Pad) * w.Images[3]
	c.padded = (w.Images[1] + 2*w.Pad) * c.line
	if lanes := l.kernels.Lanes; c.line >= lanes {
		c.spare = (lanes - w.Weights[1]*w.Images[3]%lanes) % lanes
	}
	c.work = &value{size: c.padded + c.lines*c.width*(w.Patch()+c.spare)}

	count, places, out := result[0], c.height*c.width, result[3]
	x, y := l.view(n.Args[0]), l.view(n.Args[1])
	if !x.frozen || !y.frozen {
		l.flops += 2 * int64(count*places) * int64(w.Patch()*out)
	}
	in := instr{kind: convolutionKind, convolution: c, dst: newArray(n.Dims...)}
	in.args = l.foldable([]view{x}, 1, count, ir.Size(x.dims[1:]))
	switch n.Op {
	case ir.Conv:
		in.args = append(in.args, l.panels(l.reshape(y, w.Patch(), out), count*places))
		if bias != nil {
			in.args = append(in.args, l.foldable(l.viewsOf(bias), 1, 1, out)[0].broadcast([]int{count, out}))
		}
	case ir.ConvImages:
		in.args = append(in.args, l.panels(l.reshape(y, w.Patch(), out).transposed(1, 0), count*places))
	default: // each group of images has a sum of its own, as in a partial fold
		in.args = append(in.args, l.inWholeVectors(l.foldable([]view{y}, 2, count, places, out)[0]))
		groups, size := (count+group-1)/group, ir.Size(n.Dims)
		in.dst = newArray(groups, size)
		return l.reshape(l.fold(kernels.Sum, []view{l.emitConvolution(in)}, 1, 1, groups, size), n.Dims...)
	}
	return l.emitConvolution(in)
}

func (l *lowering) emitConvolution(in instr) view {
	dst := l.emit(in)
	in.convolution.work.readers = dst.writers
	return dst
}

// inWholeVectors returns v, or a copy if its last axis cannot be read in whole vectors.
func (l *lowering) inWholeVectors(v view) view {
	lanes, n := l.kernels.Lanes, v.dims[2]
	if n%lanes == 0 {
		return v
	}
	return l.copy(newArray(v.dims[0], v.dims[1], n+lanes-n%lanes).part(2, 0, n, 1), v)
}

// sumsImages reports whether in is the gradient of a convolution's weights.
func (in *instr) sumsImages() bool {
	return in.kind == convolutionKind && in.convolution.op == ir.ConvWeights
}

// prepare describes the product, once memory is planned.
func (c *convolution) prepare(in *instr, set *kernels.Set) {
	patch, out, b := c.Patch(), c.Weights[3], in.args[1]
	c.images = [3]int{4 * in.dst.strides[0], 4 * in.args[0].strides[0], 4 * b.strides[0]}
	p := &c.product
	p.AStep, p.BStep, p.Panel = 4, 4*b.strides[0], 4*b.strides[1]
	switch c.op {
	case ir.Conv:
		p.Cols, p.Depth, p.ARow = out, patch, 4*(patch+c.spare)
	case ir.ConvImages:
		p.Cols, p.Depth, p.ARow = patch, out, 4*out
	default:
		p.Cols, p.ARow, p.AStep, p.InitRow = out, 4, 4*(patch+c.spare), 4*out
		p.BStep, p.Panel = 4*b.strides[1], 4*set.Panel
	}
	if p.DstRow = 4 * p.Cols; in.rectify {
		p.Rectify = 1
	}
}

// convolve runs a block of rows. For the weights' gradient, dst is the sum of the block's first group.
func (t *thread) convolve(c *convolution, rows int, dst, a, b, bias unsafe.Pointer) {
	work := unsafe.Add(t.scratch, 4*c.work.offset)
	for row := range rows {
		a := unsafe.Add(a, row*c.images[1])
		switch c.op {
		case ir.Conv:
			t.convolveImage(c, work, unsafe.Add(dst, row*c.images[0]), a, b, bias)
		case ir.ConvImages:
			t.spreadImage(c, work, unsafe.Add(dst, row*c.images[0]), a, b)
		default:
			sum := unsafe.Add(dst, row/group*c.images[0])
			if row%group == 0 {
				clear(floatsAt(sum, c.Patch()*c.Weights[3]))
			}
			t.sumImage(c, work, sum, a, unsafe.Add(b, row*c.images[2]))
		}
	}
}

func floatsAt(p unsafe.Pointer, count int) []float32 { return unsafe.Slice((*float32)(p), count) }

func (t *thread) convolveImage(c *convolution, work, dst, image, weights, bias unsafe.Pointer) {
	image, patches := t.pad(c, work, image), unsafe.Add(work, 4*c.padded)
	for first := 0; first < c.height; first += c.lines {
		places := t.unfold(c, patches, image, first)
		dst := unsafe.Add(dst, first*c.width*c.product.DstRow)
		t.kernels.MatMul(&t.tile, &c.product, places, dst, patches, weights, bias)
	}
}

// sumImage adds one image's share to the weights' gradient.
func (t *thread) sumImage(c *convolution, work, sum, image, v unsafe.Pointer) {
	image, patches, product := t.pad(c, work, image), unsafe.Add(work, 4*c.padded), c.product
	for first := 0; first < c.height; first += c.lines {
		product.Depth = t.unfold(c, patches, image, first)
		t.kernels.MatMul(&t.tile, &product, c.Patch(), sum, patches, unsafe.Add(v, first*c.width*product.BStep), sum)
	}
}

// spreadImage computes the gradient of each patch, and adds it to the pixels that the patch came from.
func (t *thread) spreadImage(c *convolution, work, dst, v, weights unsafe.Pointer) {
	image, patches := work, unsafe.Add(work, 4*c.padded)
	if c.Pad == 0 {
		image = dst
	}
	clear(floatsAt(image, c.padded))
	channels, patch, step := c.Images[3], 4*c.Patch(), 4*c.Stride*c.Images[3]
	t.strides = kernels.Strides{Row: [4]int{step, step, patch}, Col: [4]int{4, 4, 4}}
	for first := 0; first < c.height; first += c.lines {
		lines := min(c.lines, c.height-first)
		v := unsafe.Add(v, first*c.width*c.product.ARow)
		t.kernels.MatMul(&t.tile, &c.product, lines*c.width, patches, v, weights, nil)
		for line := range lines {
			for y := range c.Weights[0] {
				// The patches of a line overlap, but not in any run of Stride pixels.
				for x := 0; x < c.Weights[1]; x += c.Stride {
					to := unsafe.Add(image, 4*(((first+line)*c.Stride+y)*c.line+x*channels))
					from := unsafe.Add(patches, line*c.width*patch+4*(y*c.Weights[1]+x)*channels)
					run := min(c.Stride, c.Weights[1]-x) * channels
					t.kernels.Map[ir.Add](&t.strides, c.width, run, to, to, from, nil)
				}
			}
		}
	}
	if c.Pad > 0 {
		line := c.Images[2] * channels
		t.copyRows(c.Images[1], line, dst, line, c.inside(work), c.line)
	}
}

// inside locates the first pixel within a padded image.
func (c *convolution) inside(padded unsafe.Pointer) unsafe.Pointer {
	return unsafe.Add(padded, 4*c.Pad*(c.line+c.Images[3]))
}

// pad returns the image with its border of zeros.
func (t *thread) pad(c *convolution, work, image unsafe.Pointer) unsafe.Pointer {
	if c.Pad == 0 {
		return image
	}
	clear(floatsAt(work, c.padded))
	line := c.Images[2] * c.Images[3]
	t.copyRows(c.Images[1], line, c.inside(work), c.line, image, line)
	return work
}

// unfold writes out the patches of some lines of the result, from the given one, and returns their number.
func (t *thread) unfold(c *convolution, patches, padded unsafe.Pointer, first int) int {
	lines, patch, run := min(c.lines, c.height-first), c.Patch()+c.spare, c.Weights[1]*c.Images[3]
	for line := range lines {
		for y := range c.Weights[0] {
			to := unsafe.Add(patches, 4*(line*c.width*patch+y*run))
			from, cols := ((first+line)*c.Stride+y)*c.line, run
			if from+c.line < c.padded { // the next run overwrites the excess, but the last line has none to read
				cols += c.spare
			}
			t.copyRows(c.width, cols, to, patch, unsafe.Add(padded, 4*from), c.Stride*c.Images[3])
		}
	}
	return lines * c.width
}

// copyRows takes its strides in floats.
func (t *thread) copyRows(rows, cols int, to unsafe.Pointer, toRow int, from unsafe.Pointer, fromRow int) {
	s := &t.strides
	s.Row[0], s.Row[1], s.Col[0], s.Col[1] = 4*toRow, 4*fromRow, 4, 4
	t.kernels.Map[ir.Copy](s, rows, cols, to, from, nil, nil)
}
