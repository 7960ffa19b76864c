package mjscene

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/sim/mujoco/internal/raster"
)

// Studio is a model as its cameras see it. It never changes, so instances share one.
type Studio struct {
	// Undrawn counts the visible geoms that no camera shows: height fields and distance fields.
	Undrawn int

	scene         raster.Scene
	geoms, lights []int // the ids of the scene's objects and lights
	extent        float32
}

// NewStudio copies the shapes, materials and lights out of a model.
func NewStudio(m *mj.Model) *Studio {
	s := &Studio{extent: float32(m.Extent())}
	s.scene.Near, s.scene.Far = m.DepthRange()
	a := assets{m, map[int32]*raster.Mesh{}, map[int32]*raster.Texture{}}
	for id := range m.GeomType {
		colour, visible := colourOf(m, id)
		switch {
		case !visible:
		case kinds[m.GeomType[id]] == "":
			s.Undrawn++
		default:
			object := raster.Object{Mesh: a.shape(id, s.scene.Far), Material: a.material(id, colour)}
			s.scene.Objects, s.geoms = append(s.scene.Objects, object), append(s.geoms, id)
		}
	}
	if sky := slices.Index(m.TexType, mj.SkyTexture); sky >= 0 {
		s.scene.Sky = a.texture(int32(sky))
	}
	s.addLights(m)
	return s
}

func (s *Studio) addLights(m *mj.Model) {
	for id, kind := range m.LightType {
		if !m.LightActive[id] || kind != mj.SpotLight && kind != mj.DirectionalLight { // as MuJoCo's own renderer
			continue
		}
		s.lights, s.scene.Lights = append(s.lights, id), append(s.scene.Lights, raster.Light{
			Ambient:     raster.VecOf(m.LightAmbient[3*id:]),
			Diffuse:     raster.VecOf(m.LightDiffuse[3*id:]),
			Specular:    raster.VecOf(m.LightSpecular[3*id:]),
			Spot:        kind == mj.SpotLight,
			Cutoff:      float32(math.Cos(float64(m.LightCutoff[id]) * math.Pi / 180)),
			Exponent:    m.LightExponent[id],
			Attenuation: raster.VecOf(m.LightAttenuation[3*id:]),
		})
	}
	ambient, diffuse, specular := m.Headlight()
	s.scene.Headlight = raster.Light{
		Ambient: raster.VecOf(ambient[:]), Diffuse: raster.VecOf(diffuse[:]), Specular: raster.VecOf(specular[:]),
	}
	if len(s.lights) == 0 && s.scene.Headlight == (raster.Light{}) {
		s.scene.Headlight.Ambient = raster.Vec{X: 0.3, Y: 0.3, Z: 0.3}
	}
}

// Set is one instance's copy of a Studio, which may look different in each episode.
type Set struct {
	raster.Scene
	studio *Studio
	shifts []raster.Vec // of each light
}

// NewSet returns a set that looks as the model says.
func (s *Studio) NewSet() *Set {
	set := &Set{Scene: s.scene, studio: s, shifts: make([]raster.Vec, len(s.lights))}
	set.Objects, set.Lights = slices.Clone(s.scene.Objects), slices.Clone(s.scene.Lights)
	return set
}

// Vary moves each channel of the model's colours by up to colours. It changes each light's brightness by up
// to the share lights, and moves it by up to that share of the model's extent.
func (s *Set) Vary(random *rand.Rand, colours, lights float32) {
	model := &s.studio.scene
	for i, o := range model.Objects {
		// The parts of one thing have one colour, and keep it.
		first := slices.IndexFunc(model.Objects, func(other raster.Object) bool { return other.Material == o.Material })
		if s.Objects[i].Colour = s.Objects[first].Colour; first == i {
			c := o.Colour.Add(Jitter(random, colours))
			s.Objects[i].Colour = raster.Vec{X: min(max(c.X, 0), 1), Y: min(max(c.Y, 0), 1), Z: min(max(c.Z, 0), 1)}
		}
	}
	dim := func(l raster.Light) raster.Light {
		k := 1 + lights*(2*random.Float32()-1)
		l.Ambient, l.Diffuse, l.Specular = l.Ambient.Scale(k), l.Diffuse.Scale(k), l.Specular.Scale(k)
		return l
	}
	s.Headlight = dim(model.Headlight)
	for i, l := range model.Lights {
		s.Lights[i], s.shifts[i] = dim(l), Jitter(random, lights)
	}
}

// Jitter draws each element evenly from -most to most.
func Jitter(random *rand.Rand, most float32) raster.Vec {
	draw := func() float32 { return most * (2*random.Float32() - 1) }
	return raster.Vec{X: draw(), Y: draw(), Z: draw()}
}

// Pose puts the objects and lights where the last Step or Forward of d put them.
func (s *Set) Pose(d *mj.Data) {
	for i, id := range s.studio.geoms {
		s.Objects[i].Pose = raster.PoseOf(d.GeomXpos[3*id:], d.GeomXquat[4*id:])
	}
	for i, id := range s.studio.lights {
		l := &s.Lights[i]
		l.Position = raster.VecOf(d.LightXpos[3*id:]).Add(s.shifts[i].Scale(s.studio.extent))
		if l.Direction = raster.VecOf(d.LightXdir[3*id:]); !l.Spot {
			l.Direction = l.Direction.Sub(s.shifts[i])
		}
	}
}

// Geom returns the id of an object's geom, or -1 for the background.
func (s *Set) Geom(object int) int {
	if object < 0 {
		return -1
	}
	return s.studio.geoms[object]
}
