package raster

import "math"

// Texture is a flat picture that repeats, or the six faces of a cube in OpenGL's order.
type Texture struct {
	faces [][]texels // each with its halvings, so that a distant pattern blurs rather than flickers
}

type texels struct {
	width, height int
	rgb           []texel
}

// texel has 16 bits each for red, green and blue, so that one multiplication weighs all three.
type texel uint64

const eachChannel = 1 | 1<<16 | 1<<32

// mix moves towards another texel, by 256ths.
func (a texel) mix(b texel, share uint64) texel {
	return (a*texel(256-share) + b*texel(share) + 128*eachChannel) >> 8 & (255 * eachChannel)
}

// NewTexture copies a picture with one, three or four channels. A cube's faces are stacked in it, unless it is
// square, when all are alike.
func NewTexture(pixels []byte, width, height, channels int, cube bool) *Texture {
	rgb := make([]texel, width*height)
	for i := range rgb {
		for c := range 3 {
			rgb[i] |= texel(pixels[i*channels+min(c, channels-1)]) << (16 * c)
		}
	}
	if !cube {
		return &Texture{[][]texels{halvings(texels{width, height, rgb})}}
	}
	t := new(Texture)
	for face := range 6 {
		if face > 0 && height < 6*width {
			t.faces = append(t.faces, t.faces[0])
		} else {
			t.faces = append(t.faces, halvings(texels{width, min(width, height), rgb[face*width*width:]}))
		}
	}
	return t
}

func halvings(t texels) []texels {
	if t.width == 1 && t.height == 1 {
		return []texels{t}
	}
	half := texels{width: (t.width + 1) / 2, height: (t.height + 1) / 2}
	for y := range half.height {
		above, below := t.rgb[2*y*t.width:], t.rgb[min(2*y+1, t.height-1)*t.width:]
		for x := range half.width {
			left, right := 2*x, min(2*x+1, t.width-1)
			sum := above[left] + above[right] + below[left] + below[right]
			half.rgb = append(half.rgb, (sum+2*eachChannel)>>2&(255*eachChannel))
		}
	}
	return append([]texels{t}, halvings(half)...)
}

func (t *Texture) cube() bool { return len(t.faces) > 1 }

// at returns a face's colour around a place. The blur is the width of a pixel there, in the units of UV.
func (t *Texture) at(face int, place UV, blur float32) Vec {
	levels := t.faces[face]
	log2 := int(math.Float32bits(blur*float32(levels[0].width))>>23) - 127
	l := &levels[min(max(log2, 0), len(levels)-1)]
	left, right, across := neighbours(place.U, l.width, t.cube())
	top, bottom, down := neighbours(place.V, l.height, t.cube())
	above, below := l.rgb[top*l.width:], l.rgb[bottom*l.width:]
	mean := above[left].mix(above[right], across).mix(below[left].mix(below[right], across), down)
	return Vec{float32(uint8(mean)), float32(uint8(mean >> 16)), float32(uint8(mean >> 32))}.Scale(1.0 / 255)
}

// neighbours returns the two of n texels on either side of x, and how far x is from the first to the second,
// in 256ths. At an edge they are the first and the last, unless it must not wrap.
func neighbours(x float32, n int, clamp bool) (first, second int, share uint64) {
	at := int(uint16(int64(x*(1<<16))))*n + 1<<15
	second, share = at>>16, uint64(uint8(at>>8))
	switch {
	case second > 0 && second < n:
		return second - 1, second, share
	case clamp:
		return max(second-1, 0), min(second, n-1), share
	}
	return n - 1, 0, share
}

// toward returns a cube's colour in a direction from its centre. The blur is in the direction's units.
func (t *Texture) toward(d Vec, blur float32) Vec {
	x, y, z := abs(d.X), abs(d.Y), abs(d.Z)
	var face int
	var major, u, v float32
	switch {
	case x >= y && x >= z:
		face, major, u, v = 0, d.X, -d.Z/d.X, -d.Y/x
	case y >= z:
		face, major, u, v = 2, d.Y, d.X/y, d.Z/d.Y
	default:
		face, major, u, v = 4, d.Z, d.X/d.Z, -d.Y/z
	}
	if major < 0 {
		face++
	}
	const half = 0.49999 // an edge must not wrap to the opposite one
	return t.at(face, UV{0.5 + half*u, 0.5 + half*v}, blur/(2*abs(major)))
}
