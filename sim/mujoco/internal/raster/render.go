package raster

import (
	"math"
	"slices"
)

// Samples is the number of samples along each side of a pixel.
const Samples = 2

// Renderer holds the memory that pictures reuse. Its zero value is ready. It is not safe for concurrent use.
type Renderer struct {
	scene  *Scene
	camera Camera // measured in samples rather than pixels

	samples   []sample
	triangles []triangle // those that reached a sample; the first stands for the background
	objects   []placed
	lights    []Light // in the camera's frame
	ambient   Vec     // from the lights that reach everywhere

	// These are about the object being drawn.
	vertices []vertex
	coverage uint // a bit for each sample of a pixel that it may cover
}

// sample is the nearest surface so far at one point of the picture.
type sample struct {
	nearness float32 // 1 / depth, which is linear across a triangle
	triangle int32
}

type triangle struct{ object, face int32 }

// placed is an object as the camera has it.
type placed struct {
	pose  Pose
	level *level
}

// vertex is a point as the camera sees it.
type vertex struct {
	x, y, nearness float32
	// column and row are those of the first samples that are not before it. Row is -1 if it is too near.
	column, row int16
}

// Render draws a scene into pixels, which has three bytes for each. It allocates only while its memory grows.
func (r *Renderer) Render(pixels []byte, scene *Scene, c Camera) {
	r.scene = scene
	r.camera = Camera{
		c.Pose, Samples * c.Width, Samples * c.Height,
		Samples * c.FocalX, Samples * c.FocalY, Samples * c.CentreX, Samples * c.CentreY,
	}
	count := r.camera.Width * r.camera.Height
	r.samples = slices.Grow(r.samples[:0], count)[:count]
	r.samples[0] = sample{nearness: 1 / scene.Far}
	for done := 1; done < count; done *= 2 {
		copy(r.samples[done:], r.samples[:done])
	}
	r.triangles, r.objects = append(r.triangles[:0], triangle{object: -1}), r.objects[:0]

	view := c.Pose.inverse()
	for i := range scene.Objects {
		o := &scene.Objects[i]
		p := placed{pose: view.Mul(o.Pose)}
		centre := p.pose.turn(o.Mesh.centre).Add(p.pose.Position)
		if r.coverage = coverageOf(o.Opacity); r.coverage != 0 && r.inView(centre, o.Mesh.radius) {
			pixel := (-centre.Z - o.Mesh.radius) / max(c.FocalX, c.FocalY) // its size at the nearest point
			p.level = o.Mesh.levelFor(pixel)
			r.draw(int32(i), &p)
		}
		r.objects = append(r.objects, p)
	}
	r.placeLights(&view)
	r.resolve(pixels)
}

// Seen returns the object and its depth at a sample of the last picture. The background is object -1.
func (r *Renderer) Seen(column, row int) (object int, depth float32) {
	s := r.samples[row*r.camera.Width+column]
	return int(r.triangles[s.triangle].object), 1 / s.nearness
}

func coverageOf(opacity float32) uint {
	return [...]uint{0b0000, 0b0001, 0b1001, 0b1011, 0b1111}[min(max(int(4*opacity+0.5), 0), 4)]
}

// inView reports whether a sphere in the camera's frame may show.
func (r *Renderer) inView(centre Vec, radius float32) bool {
	c := &r.camera
	for _, inward := range [...]Vec{
		{c.FocalX, 0, -c.CentreX}, {-c.FocalX, 0, c.CentreX - float32(c.Width)},
		{0, -c.FocalY, -c.CentreY}, {0, c.FocalY, c.CentreY - float32(c.Height)},
	} {
		if inward.Unit().Dot(centre) < -radius {
			return false
		}
	}
	return radius-centre.Z > r.scene.Near
}

func (r *Renderer) draw(object int32, p *placed) {
	r.vertices = slices.Grow(r.vertices[:0], len(p.level.vertices))[:len(p.level.vertices)]
	vertices, pose, near := r.vertices, &p.pose, r.scene.Near
	for i, v := range p.level.vertices {
		if v = pose.turn(v).Add(pose.Position); -v.Z >= near {
			r.project(&vertices[i], v)
		} else {
			vertices[i].row = -1
		}
	}
	for i := range p.level.faces {
		f := &p.level.faces[i]
		a, b, c := &vertices[f[0]], &vertices[f[1]], &vertices[f[2]]
		covers := false
		switch {
		case a.row|b.row|c.row < 0:
			covers = a.row&b.row&c.row >= 0 && r.fillClipped(p, int32(i))
		case mayShow(a, b, c):
			covers = r.fill(a, b, c)
		}
		if covers {
			r.triangles = append(r.triangles, triangle{object, int32(i)})
		}
	}
}

// mayShow rules out most triangles of a detailed mesh, which face away or fall between samples. Which do is
// hard to predict, so it decides with one branch.
func mayShow(a, b, c *vertex) bool {
	rows, columns := (a.row^b.row)|(b.row^c.row), (a.column^b.column)|(b.column^c.column)
	area := (b.x-a.x)*(c.y-a.y) - (c.x-a.x)*(b.y-a.y)
	return -int32(rows)&-int32(columns)&int32(math.Float32bits(area)) < 0
}

func (r *Renderer) project(to *vertex, point Vec) {
	c, nearness := &r.camera, -1/point.Z
	x, y := c.CentreX+c.FocalX*point.X*nearness, c.CentreY-c.FocalY*point.Y*nearness
	*to = vertex{x, y, nearness, int16(firstFrom(float64(x), c.Width)), int16(firstFrom(float64(y), c.Height))}
}

// firstFrom returns the first of n samples whose centre is not before x, or n.
func firstFrom(x float64, n int) int {
	if !(x > 0) {
		return 0
	}
	if x >= float64(n) {
		return n
	}
	return int(math.Ceil(x - 0.5))
}

// fillClipped draws what lies beyond the near plane of a triangle that crosses it.
func (r *Renderer) fillClipped(p *placed, face int32) bool {
	var corners [3]Vec
	for i, at := range p.level.faces[face] {
		corners[i] = p.pose.turn(p.level.vertices[at]).Add(p.pose.Position)
	}
	var outline [4]vertex
	n, limit := 0, -r.scene.Near
	for i, from := range corners {
		to := corners[(i+1)%3]
		if from.Z <= limit {
			r.project(&outline[n], from)
			n++
		}
		if (from.Z <= limit) != (to.Z <= limit) {
			if to.Z <= limit { // both triangles at an edge must round alike
				from, to = to, from
			}
			share := (float64(limit) - float64(from.Z)) / (float64(to.Z) - float64(from.Z))
			between := func(a, b float32) float32 { return float32(float64(a) + share*(float64(b)-float64(a))) }
			r.project(&outline[n], Vec{between(from.X, to.X), between(from.Y, to.Y), limit})
			n++
		}
	}
	covers := n >= 3 && r.fill(&outline[0], &outline[1], &outline[2])
	return n == 4 && r.fill(&outline[0], &outline[2], &outline[3]) || covers
}

// fill gives the next triangle's number to the samples where a triangle is the nearest, and reports whether
// there are any. It works in float64, as a floor's corners lie millions of samples outside the picture.
func (r *Renderer) fill(a, b, c *vertex) (covers bool) {
	ax, ay, an := float64(a.x), float64(a.y), float64(a.nearness)
	abx, aby, acx, acy := float64(b.x)-ax, float64(b.y)-ay, float64(c.x)-ax, float64(c.y)-ay
	area := abx*acy - acx*aby
	if !(area < 0) { // it faces away: rows run downwards
		return false
	}
	abn, acn := float64(b.nearness)-an, float64(c.nearness)-an
	perColumn, perRow := (abn*acy-acn*aby)/area, (acn*abx-abn*acx)/area
	origin := an + (0.5-ax)*perColumn + (0.5-ay)*perRow

	if b.y < a.y {
		a, b = b, a
	}
	if c.y < b.y {
		if b, c = c, b; b.y < a.y {
			a, b = b, a
		}
	}
	long, short := edgeOf(a, c), edgeOf(a, b)
	width, number, step := r.camera.Width, int32(len(r.triangles)), float32(perColumn)
	for row := int(a.row); row < int(c.row); row++ {
		if row == int(b.row) {
			short = edgeOf(b, c)
		}
		one, other := firstFrom(long.at(row), width), firstFrom(short.at(row), width)
		first, end, stride := min(one, other), max(one, other), 1
		switch open := r.coverage >> (row & 1 * 2) & 0b11; open {
		case 0b00:
			continue
		case 0b01, 0b10:
			first, stride = first+(first^int(open>>1))&1, 2
		}
		nearness, line := float32(origin+float64(row)*perRow+float64(first)*perColumn), r.samples[row*width:][:end]
		for column, step := first, step*float32(stride); column < len(line); column += stride {
			if s := &line[column]; nearness > s.nearness {
				*s, covers = sample{nearness, number}, true
			}
			nearness += step
		}
	}
	return covers
}

// edge is a side of a triangle. It always runs downwards, so that two triangles leave no gap at it.
type edge struct{ x, y, slope float64 }

func edgeOf(top, bottom *vertex) edge {
	x, y := float64(top.x), float64(top.y)
	return edge{x, y - 0.5, (float64(bottom.x) - x) / (float64(bottom.y) - y)}
}

func (e edge) at(row int) float64 { return e.x + (float64(row)-e.y)*e.slope }
