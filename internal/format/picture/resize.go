// Package picture turns images into camera frames, and frames into files. Every source of frames
// resizes here, so that a policy sees a live camera as it saw the recorded one.
package picture

import (
	"image"
	"image/color"
	"image/draw"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// RGB is an image laid out as a frame is, with rows that may be padded.
type RGB struct {
	Pix                   []byte
	Width, Height, Stride int
}

// Of views a frame as an image. Callers must not write to it.
func Of(f msgs.Frame) *RGB { return &RGB{f.Pixels(), f.Width(), f.Height(), 3 * f.Width()} }

// ColorModel is that of image.RGBA.
func (*RGB) ColorModel() color.Model { return color.RGBAModel }

// Bounds starts at the origin.
func (m *RGB) Bounds() image.Rectangle { return image.Rect(0, 0, m.Width, m.Height) }

// At is black outside the bounds.
func (m *RGB) At(x, y int) color.Color {
	if !image.Pt(x, y).In(m.Bounds()) {
		return color.RGBA{A: 255}
	}
	p := m.Pix[y*m.Stride+3*x:]
	return color.RGBA{p[0], p[1], p[2], 255}
}

// ToRGBA copies a frame into the kind of image that the standard encoders are fastest on.
func ToRGBA(f msgs.Frame) *image.RGBA {
	m, pixels := image.NewRGBA(image.Rect(0, 0, f.Width(), f.Height())), f.Pixels()
	for i := range len(pixels) / 3 {
		*(*[4]byte)(m.Pix[4*i:]) = [4]byte{pixels[3*i], pixels[3*i+1], pixels[3*i+2], 255}
	}
	return m
}

// SwapRedBlue mends a frame whose picture had its channels in OpenCV's order.
func SwapRedBlue(f msgs.Frame) msgs.Frame {
	pixels := slices.Clone(f.Pixels())
	for pixel := range slices.Chunk(pixels, 3) {
		pixel[0], pixel[2] = pixel[2], pixel[0]
	}
	return msgs.NewFrame(f.Width(), f.Height(), pixels)
}

// Resize makes a frame from the crop of an image, or from all of it if the crop is empty. The crop must lie
// within the image. Each pixel is the mean of those that it covers, as in PyTorch's "area" interpolation.
func Resize(m image.Image, crop image.Rectangle, width, height int) msgs.Frame {
	if crop.Empty() {
		crop = m.Bounds()
	}
	pixels := make([]byte, 3*width*height)
	channels, isYCbCr := planesOf(m)
	sums := make([]uint32, crop.Dx())
	for channel, p := range channels {
		p.shrink(pixels[channel:], crop.Sub(m.Bounds().Min), width, height, sums)
	}
	for i := 0; isYCbCr && i < len(pixels); i += 3 {
		pixels[i], pixels[i+1], pixels[i+2] = color.YCbCrToRGB(pixels[i], pixels[i+1], pixels[i+2])
	}
	return msgs.NewFrame(width, height, pixels)
}

// plane is one channel of an image. Its pixel (x, y) is pix[(y>>shiftY)*stride + (x>>shiftX)*step].
type plane struct {
	pix            []byte
	stride, step   int
	shiftX, shiftY uint
}

var chromaShifts = map[image.YCbCrSubsampleRatio][2]uint{
	image.YCbCrSubsampleRatio422: {1, 0}, image.YCbCrSubsampleRatio420: {1, 1}, image.YCbCrSubsampleRatio440: {0, 1},
	image.YCbCrSubsampleRatio411: {2, 0}, image.YCbCrSubsampleRatio410: {2, 1},
}

func planesOf(m image.Image) (planes [3]plane, isYCbCr bool) {
	packed := func(pix []byte, stride, step int) [3]plane {
		return [3]plane{{pix, stride, step, 0, 0}, {pix[1:], stride, step, 0, 0}, {pix[2:], stride, step, 0, 0}}
	}
	switch m := m.(type) {
	case *RGB:
		return packed(m.Pix, m.Stride, 3), false
	case *image.RGBA:
		return packed(m.Pix, m.Stride, 4), false
	case *image.NRGBA: // a camera's alpha means nothing
		return packed(m.Pix, m.Stride, 4), false
	case *image.YCbCr:
		if shift := chromaShifts[m.SubsampleRatio]; m.Rect.Min == (image.Point{}) {
			cb, cr := plane{m.Cb, m.CStride, 1, shift[0], shift[1]}, plane{m.Cr, m.CStride, 1, shift[0], shift[1]}
			return [3]plane{{m.Y, m.YStride, 1, 0, 0}, cb, cr}, true
		}
	}
	converted := image.NewRGBA(m.Bounds())
	draw.Draw(converted, m.Bounds(), m, m.Bounds().Min, draw.Src)
	return planesOf(converted)
}

// shrink writes every third byte of out. It adds up rows first, and then columns.
func (p plane) shrink(out []byte, crop image.Rectangle, width, height int, sums []uint32) {
	first := crop.Min.X >> p.shiftX
	sums = sums[:(crop.Max.X-1)>>p.shiftX-first+1]
	for y := range height {
		top, bottom := covered(y, height, crop.Dy())
		clear(sums)
		for row := crop.Min.Y + top; row < crop.Min.Y+bottom; row++ {
			line := p.pix[(row>>p.shiftY)*p.stride+first*p.step:]
			for i := range sums {
				sums[i] += uint32(line[i*p.step])
			}
		}
		for x := range width {
			left, right := covered(x, width, crop.Dx())
			sum, count := 0, (right-left)*(bottom-top)
			for column := crop.Min.X + left; column < crop.Min.X+right; column++ {
				sum += int(sums[column>>p.shiftX-first])
			}
			out[3*(y*width+x)] = byte((sum + count/2) / count)
		}
	}
}

// covered returns the source pixels that pixel i of n overlaps.
func covered(i, n, source int) (from, to int) { return i * source / n, ((i+1)*source + n - 1) / n }
