package raster

import "math"

// Texture is a flat picture that repeats, or the six faces of a cube in OpenGL's order.
type Texture struct {
	faces [][]texels // each with its halvings, so that a distant pattern blurs rather than flickers
}

type texels struct {
	width, height int
	rgb           [][3]byte
}

// NewTexture copies a picture with one, three or four channels. A cube's faces are stacked in it, unless it is
// square, when all are alike.
func NewTexture(pixels []byte, width, height, channels int, cube bool) *Texture {
	rgb := make([][3]byte, width*height)
	for i := range rgb {
		for c := range 3 {
			rgb[i][c] = pixels[i*channels+min(c, channels-1)]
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
			var mean [3]byte
			for c := range mean {
				sum := int(above[left][c]) + int(above[right][c]) + int(below[left][c]) + int(below[right][c])
				mean[c] = byte((sum + 2) / 4)
			}
			half.rgb = append(half.rgb, mean)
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
	left, right, across := t.neighbours(place.U, l.width)
	top, bottom, down := t.neighbours(place.V, l.height)
	above, below := l.rgb[top*l.width:], l.rgb[bottom*l.width:]
	weigh := func(texel [3]byte, k float32) Vec {
		return Vec{k * float32(texel[0]), k * float32(texel[1]), k * float32(texel[2])}
	}
	upper := weigh(above[left], 1-across).Add(weigh(above[right], across))
	lower := weigh(below[left], 1-across).Add(weigh(below[right], across))
	return upper.Scale((1 - down) / 255).Add(lower.Scale(down / 255))
}

// neighbours returns the two of n texels on either side of x, and how far x is from the first to the second.
func (t *Texture) neighbours(x float32, n int) (first, second int, share float32) {
	at := (x-float32(math.Floor(float64(x))))*float32(n) + 0.5
	second = min(max(int(at), 0), n)
	first, share = second-1, at-float32(second)
	switch {
	case first >= 0 && second < n:
		return first, second, share
	case t.cube():
		return max(first, 0), min(second, n-1), share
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
