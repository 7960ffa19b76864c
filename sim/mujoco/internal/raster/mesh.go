package raster

import "math"

// Mesh is a surface of triangles, which are seen from the side where their corners run anticlockwise.
type Mesh struct {
	levels []level // the mesh itself, and then ever coarser ones
	centre Vec
	radius float32
	// curve gives the true normal of a round shape from a point on it, and its triangle's normal.
	curve func(point, flat Vec) Vec
}

// level is a mesh at one level of detail.
type level struct {
	cell     float32 // the size of the details that it lacks
	vertices []Vec
	faces    [][3]int32
	normals  []Vec   // of each face
	uv       [][3]UV // for each face, or none
}

// UV is a place in a flat texture, which spans 0 to 1.
type UV struct{ U, V float32 }

func (p UV) vec() Vec { return Vec{p.U, p.V, 0} }

// NewMesh keeps its arguments, and prepares the coarser meshes that stand in for it at a distance.
// The texture coordinates are for each face's corners, and may be nil.
func NewMesh(vertices []Vec, faces [][3]int32, uv [][3]UV) *Mesh {
	m := exactMesh(level{vertices: vertices, faces: faces, uv: uv})
	const fewFaces, finestShare, coarsestShare = 200, 1.0 / 256, 1.0 / 4
	for cell := m.radius * finestShare; cell > 0 && cell <= m.radius*coarsestShare; cell *= math.Sqrt2 {
		last := len(m.levels[len(m.levels)-1].faces)
		if last < fewFaces {
			break
		}
		if coarser := m.levels[0].cluster(cell); len(coarser.faces) < last*9/10 {
			m.levels = append(m.levels, coarser.withNormals())
		}
	}
	return m
}

func exactMesh(l level) *Mesh {
	m := &Mesh{levels: []level{l.withNormals()}}
	if len(l.vertices) == 0 {
		return m
	}
	low, high := l.vertices[0], l.vertices[0]
	for _, v := range l.vertices {
		low = Vec{min(low.X, v.X), min(low.Y, v.Y), min(low.Z, v.Z)}
		high = Vec{max(high.X, v.X), max(high.Y, v.Y), max(high.Z, v.Z)}
	}
	m.centre = low.Add(high).Scale(0.5)
	for _, v := range l.vertices {
		m.radius = max(m.radius, v.Sub(m.centre).Length())
	}
	return m
}

func (l level) withNormals() level {
	l.normals = make([]Vec, len(l.faces))
	for i := range l.normals {
		a, b, c := l.corners(int32(i))
		l.normals[i] = b.Sub(a).Cross(c.Sub(a)).Unit()
	}
	return l
}

// cluster merges the vertices in each cell of a grid into their mean (Rossignac and Borrel, 1993).
func (l *level) cluster(cell float32) level {
	coarse, merged := level{cell: cell}, make([]int32, len(l.vertices))
	cells, counts := map[[3]int32]int32{}, []float32(nil)
	index := func(x float32) int32 { return int32(math.Floor(float64(x / cell))) }
	for i, v := range l.vertices {
		key := [3]int32{index(v.X), index(v.Y), index(v.Z)}
		at, known := cells[key]
		if !known {
			at, cells[key] = int32(len(counts)), int32(len(counts))
			coarse.vertices, counts = append(coarse.vertices, Vec{}), append(counts, 0)
		}
		merged[i], coarse.vertices[at], counts[at] = at, coarse.vertices[at].Add(v), counts[at]+1
	}
	for i, count := range counts {
		coarse.vertices[i] = coarse.vertices[i].Scale(1 / count)
	}
	seen := map[[3]int32]bool{}
	for i, f := range l.faces {
		a, b, c := merged[f[0]], merged[f[1]], merged[f[2]]
		if a == b || b == c || c == a {
			continue
		}
		if !seen[[3]int32{a, b, c}] && !seen[[3]int32{b, c, a}] && !seen[[3]int32{c, a, b}] {
			coarse.faces, seen[[3]int32{a, b, c}] = append(coarse.faces, [3]int32{a, b, c}), true
			if l.uv != nil {
				coarse.uv = append(coarse.uv, l.uv[i])
			}
		}
	}
	return coarse
}

// levelFor returns the coarsest level that lacks no detail above a size.
func (m *Mesh) levelFor(detail float32) *level {
	i := len(m.levels) - 1
	for i > 0 && m.levels[i].cell > detail {
		i--
	}
	return &m.levels[i]
}

func (l *level) corners(face int32) (a, b, c Vec) {
	f := l.faces[face]
	return l.vertices[f[0]], l.vertices[f[1]], l.vertices[f[2]]
}
