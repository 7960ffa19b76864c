// Package mjscene describes a MuJoCo simulation as shapes to draw, and as a scene for its cameras.
package mjscene

import (
	"slices"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/sim"
)

// MuJoCo's viewer hides this geom group and those above, so models put collision shapes there.
const firstHiddenGroup = 3

// onlyCollisionShapes reports whether a model's bodies have no others, as when a robot comes without its meshes.
func onlyCollisionShapes(m *mj.Model) bool {
	for geom, body := range m.GeomBodyid {
		if body != 0 && m.GeomGroup[geom] < firstHiddenGroup {
			return false
		}
	}
	return true
}

var (
	kinds = map[int32]sim.Kind{
		mj.Plane: sim.Plane, mj.Sphere: sim.Sphere, mj.Capsule: sim.Capsule, mj.Ellipsoid: sim.Ellipsoid,
		mj.Cylinder: sim.Cylinder, mj.Box: sim.Box, mj.Mesh: sim.Mesh,
	}
	defaultColour = [4]float32{0.5, 0.5, 0.5, 1}
)

// Scene holds what never changes of a model's visible geoms. Height fields are left out.
type Scene struct {
	shapes []sim.Shape
	geoms  []int
}

// New copies the shapes out of a model.
func New(m *mj.Model) *Scene {
	s := new(Scene)
	for id, name := range m.Names(mj.Geom) {
		colour, visible := colourOf(m, id)
		shape := sim.Shape{Name: name, Kind: kinds[m.GeomType[id]], Colour: colour}
		if shape.Kind == "" || !visible {
			continue
		}
		narrow(shape.Size[:], m.GeomSize[3*id:])
		if mesh := m.GeomDataid[id]; shape.Kind == sim.Mesh {
			shape.Vertices = slices.Clone(m.MeshVert[3*m.MeshVertadr[mesh]:][:3*m.MeshVertnum[mesh]])
			shape.Faces = slices.Clone(m.MeshFace[3*m.MeshFaceadr[mesh]:][:3*m.MeshFacenum[mesh]])
		}
		s.shapes, s.geoms = append(s.shapes, shape), append(s.geoms, id)
	}
	return s
}

func colourOf(m *mj.Model, geom int) (colour [4]float32, visible bool) {
	colour = [4]float32(m.GeomRgba[4*geom:])
	if material := m.GeomMatid[geom]; material >= 0 && colour == defaultColour {
		colour = [4]float32(m.MatRgba[4*material:])
	}
	group := m.GeomGroup[geom]
	standsIn := group == firstHiddenGroup && m.GeomBodyid[geom] != 0 && onlyCollisionShapes(m)
	return colour, colour[3] != 0 && (group < firstHiddenGroup || standsIn)
}

// Append appends the shapes where the last Step or Forward of d put them.
func (s *Scene) Append(shapes []sim.Shape, d *mj.Data) []sim.Shape {
	for i, shape := range s.shapes {
		narrow(shape.Position[:], d.GeomXpos[3*s.geoms[i]:])
		narrow(shape.Orientation[:], d.GeomXquat[4*s.geoms[i]:])
		shapes = append(shapes, shape)
	}
	return shapes
}

func narrow(to []float32, from []float64) {
	for i := range to {
		to[i] = float32(from[i])
	}
}
