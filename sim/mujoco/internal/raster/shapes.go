package raster

import (
	"math"
	"slices"
)

// Round shapes have so many sides, and half as many bands from pole to pole. Their outline is then within
// 1% of their radius.
const sides = 24

// Plane is a rectangle that faces +z. Like every shape here, it wears a flat texture as MuJoCo's does.
func Plane(halfX, halfY float32) *Mesh {
	m := Floor(halfX, halfY)
	m.levels[0].unwrap(func(p, _ Vec) UV { return UV{(1 + p.X/halfX) / 2, (1 - p.Y/halfY) / 2} })
	return m
}

// Floor is a Plane without texture coordinates, for one that stands for an endless plane.
func Floor(halfX, halfY float32) *Mesh {
	return exactMesh(level{
		vertices: []Vec{{-halfX, -halfY, 0}, {halfX, -halfY, 0}, {halfX, halfY, 0}, {-halfX, halfY, 0}},
		faces:    [][3]int32{{0, 1, 2}, {0, 2, 3}},
	})
}

// Box takes half of each side.
func Box(half Vec) *Mesh {
	var l level
	for i := range 8 {
		l.vertices = append(l.vertices, half.Mul(Vec{float32(i&1*2 - 1), float32(i&2 - 1), float32(i&4/2 - 1)}))
	}
	for _, q := range [][4]int32{{0, 2, 3, 1}, {4, 5, 7, 6}, {0, 1, 5, 4}, {2, 6, 7, 3}, {0, 4, 6, 2}, {1, 3, 7, 5}} {
		l.faces = append(l.faces, [3]int32{q[0], q[1], q[2]}, [3]int32{q[0], q[2], q[3]})
	}
	m := exactMesh(l)
	m.levels[0].unwrap(func(p, normal Vec) UV {
		switch p = p.Mul(reciprocal(half)); {
		case normal.X != 0:
			return UV{(1 + p.Y) / 2, (1 - p.Z) / 2}
		case normal.Y != 0:
			return UV{(1 + p.X) / 2, (1 - p.Z) / 2}
		}
		return UV{(1 + p.X) / 2, (1 - p.Y) / 2}
	})
	return m
}

// Ellipsoid takes its three radii.
func Ellipsoid(radii Vec) *Mesh {
	m := lathe(radii, arc(-sides/4, sides/4, 0))
	gradient := reciprocal(radii.Mul(radii))
	m.curve = func(point, _ Vec) Vec { return point.Mul(gradient) }
	return m
}

// Capsule lies along z, with its caps' centres half its length from the origin.
func Capsule(radius, halfLength float32) *Mesh {
	h := halfLength / radius
	m := lathe(Vec{radius, radius, radius}, arc(-sides/4, 0, -h), []ring{{1, -h}, {1, h}}, arc(0, sides/4, h))
	m.curve = func(point, _ Vec) Vec { return point.Sub(Vec{Z: min(max(point.Z, -halfLength), halfLength)}) }
	return m
}

// Cylinder lies along z.
func Cylinder(radius, halfLength float32) *Mesh {
	centres, rims := [2]ring{{0, -1}, {0, 1}}, []ring{{1, -1}, {1, 1}}
	m := lathe(Vec{radius, radius, halfLength}, []ring{centres[0], rims[0]}, rims, []ring{rims[1], centres[1]})
	l := &m.levels[0]
	wall := slices.Clone(l.uv[2*sides:][:2*sides])
	l.unwrap(func(p, _ Vec) UV { return UV{(1 + p.X/radius) / 2, (1 + p.Y/radius) / 2} })
	copy(l.uv[2*sides:], wall)
	m.curve = func(point, flat Vec) Vec {
		if abs(flat.Z) > 0.4 {
			return flat
		}
		return Vec{point.X, point.Y, 0}
	}
	return m
}

func reciprocal(v Vec) Vec { return Vec{1 / v.X, 1 / v.Y, 1 / v.Z} }

// ring is a circle around the z axis.
type ring struct{ radius, z float32 }

// arc returns the rings of a unit sphere at a height, counted from its equator.
func arc(first, last int, height float32) (rings []ring) {
	for i := first; i <= last; i++ {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / sides)
		rings = append(rings, ring{float32(cos), height + float32(sin)})
	}
	return rings
}

// lathe joins each part's rings, from the bottom up, and scales them. A texture wraps once around each part.
func lathe(scale Vec, parts ...[]ring) *Mesh {
	var l level
	for _, rings := range parts {
		for i, r := range rings {
			first := int32(len(l.vertices))
			for side := range int32(sides) {
				sin, cos := math.Sincos(2 * math.Pi * float64(side) / sides)
				l.vertices = append(l.vertices, scale.Mul(Vec{r.radius * float32(cos), r.radius * float32(sin), r.z}))
				if i == 0 {
					continue
				}
				a, b := first+side, first+(side+1)%sides
				u, nextU, band := float32(side)/sides, float32(side+1)/sides, 1/float32(len(rings)-1)
				v, lowerV := 1-float32(i)*band, 1-float32(i-1)*band
				l.faces = append(l.faces, [3]int32{a - sides, b - sides, b}, [3]int32{a - sides, b, a})
				l.uv = append(l.uv,
					[3]UV{{u, lowerV}, {nextU, lowerV}, {nextU, v}}, [3]UV{{u, lowerV}, {nextU, v}, {u, v}})
			}
		}
	}
	return exactMesh(l)
}

// unwrap gives each corner texture coordinates, from its place and its face's normal.
func (l *level) unwrap(place func(corner, normal Vec) UV) {
	l.uv = nil
	for face, normal := range l.normals {
		a, b, c := l.corners(int32(face))
		l.uv = append(l.uv, [3]UV{place(a, normal), place(b, normal), place(c, normal)})
	}
}
