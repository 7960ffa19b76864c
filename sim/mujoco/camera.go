package mujoco

import (
	"cmp"
	"log/slog"
	"math"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim/mujoco/internal/mjscene"
	"github.com/stride-rl/stride/sim/mujoco/internal/raster"
)

const (
	defaultFrameSide = 64
	defaultFovy      = 45 // degrees, as MuJoCo's
	// lookStream is the episode's random stream for its looks, so that they change nothing of its physics.
	lookStream = math.MaxUint64 - 1
)

// film is an instance's cameras, and what they see.
type film struct {
	cameras  []camera
	set      *mjscene.Set
	renderer raster.Renderer
	pixels   []byte
	frames   []msgs.Frame
}

type camera struct {
	raster.Camera
	mount  func() raster.Pose // where it is meant to be now
	jitter raster.Pose        // how far off that it is in this episode
}

func (e *env) buildCameras() error {
	for i, c := range e.def.Camera {
		key := "camera." + strconv.Itoa(i)
		size := *cmp.Or(c.Size, &[2]int{defaultFrameSide, defaultFrameSide})
		e.spec.Cameras = append(e.spec.Cameras, msgs.Camera{Name: c.Name, Width: size[0], Height: size[1]})
		if err := e.spec.Cameras.Validate(); err != nil {
			return e.errorf(key, "%w", err)
		}
		place := e.placeCamera
		if c.Position == nil && c.LookAt == nil {
			place = e.findCamera
		}
		placed, err := place(key, c, size)
		if err == nil {
			err = e.crop(key, c, &placed.Camera, size)
		}
		if err != nil {
			return err
		}
		e.film.cameras = append(e.film.cameras, placed)
	}
	return e.buildSet()
}

func (e *env) buildSet() error {
	def := e.def
	if len(def.Camera) == 0 {
		if def.Appearance != (appearanceConfig{}) {
			return e.errorf("appearance", "[appearance] changes what cameras see, but there is no [[camera]]")
		}
		return nil
	}
	if def.studio == nil {
		if def.studio = mjscene.NewStudio(def.model); def.studio.Undrawn > 0 {
			slog.Warn("cameras do not see height fields or distance fields",
				"model", def.Model, "geoms", def.studio.Undrawn)
		}
	}
	e.film.set = def.studio.NewSet()
	return nil
}

// findCamera takes a camera from the model.
func (e *env) findCamera(key string, c cameraConfig, size [2]int) (camera, error) {
	if c.Body != "" || c.Up != nil {
		return camera{}, e.errorf(key, "body and up go with position and look_at")
	}
	m := e.model
	if len(m.CamFovy) == 0 {
		return camera{}, e.errorf(key, "the model has no cameras, so give this one a position and a look_at")
	}
	id, err := e.findAt(key+".name", mj.Camera, c.Name)
	if err != nil {
		return camera{}, err
	}
	if m.CamProjection[id] != mj.Perspective {
		return camera{}, e.errorf(key+".name", "the camera %q is not a perspective one", c.Name)
	}
	if resolution := m.CamResolution[2*id:]; c.Crop != nil && resolution[0] > 1 {
		size = [2]int{int(resolution[0]), int(resolution[1])}
	} else if c.Crop != nil && c.Resolution == nil {
		return camera{}, e.errorf(key+".crop", needsResolution)
	}
	lens, err := e.lens(key, c, cmp.Or(c.Fovy, m.CamFovy[id]), size)
	if sensor, intrinsic := m.CamSensorsize[2*id:], m.CamIntrinsic[4*id:]; sensor[1] > 0 && c.Fovy == 0 {
		perX, perY := float32(lens.Width)/sensor[0], float32(lens.Height)/sensor[1]
		lens.FocalX, lens.CentreX = intrinsic[0]*perX, lens.CentreX-intrinsic[2]*perX
		lens.FocalY, lens.CentreY = intrinsic[1]*perY, lens.CentreY-intrinsic[3]*perY
	}
	position, axes := e.data.CamXpos[3*id:], e.data.CamXmat[9*id:]
	axis := func(i int) raster.Vec { return raster.VecOf([]float64{axes[i], axes[3+i], axes[6+i]}) }
	return camera{Camera: lens, mount: func() raster.Pose {
		return raster.Pose{Position: raster.VecOf(position), X: axis(0), Y: axis(1), Z: axis(2)}
	}}, err
}

const needsResolution = "a crop is in pixels of the whole picture, so it needs a resolution, such as [640, 480]"

// placeCamera fixes a camera of the task file's own to a body.
func (e *env) placeCamera(key string, c cameraConfig, size [2]int) (camera, error) {
	if c.Position == nil || c.LookAt == nil {
		return camera{}, e.errorf(key, "a camera needs both position and look_at, or neither if it is the model's")
	}
	if c.Crop != nil && c.Resolution == nil {
		return camera{}, e.errorf(key+".crop", needsResolution)
	}
	body, err := e.findAt(key+".body", mj.Body, cmp.Or(c.Body, "world"))
	if err != nil {
		return camera{}, err
	}
	position, up := raster.VecOf(c.Position[:]), raster.VecOf(cmp.Or(c.Up, &[3]float64{0, 0, 1})[:])
	direction := raster.VecOf(c.LookAt[:]).Sub(position)
	if sine := direction.Unit().Cross(up.Unit()).Length(); !(sine > 1e-3 && finite.Is(direction.Length())) {
		return camera{}, e.errorf(key+".look_at",
			"look_at must lie away from position, and not along up; to look straight down, set up = [1, 0, 0]")
	}
	lens, err := e.lens(key, c, cmp.Or(c.Fovy, defaultFovy), size)
	onBody := raster.Looking(position, direction, up)
	return camera{Camera: lens, mount: func() raster.Pose {
		return raster.PoseOf(e.data.Xpos[3*body:], e.data.Xquat[4*body:]).Mul(onBody)
	}}, err
}

// lens returns the camera of the whole picture, which has the given size unless the file says otherwise.
func (e *env) lens(key string, c cameraConfig, fovy float64, size [2]int) (raster.Camera, error) {
	if size = *cmp.Or(c.Resolution, &size); min(size[0], size[1]) < 1 || max(size[0], size[1]) > math.MaxInt16 {
		return raster.Camera{}, e.errorf(key+".resolution", "resolution must be a width and a height in pixels")
	}
	if !(fovy >= 1 && fovy <= 170) {
		return raster.Camera{}, e.errorf(key+".fovy", "fovy must be from 1 to 170 degrees, not %v", fovy)
	}
	width, height := float32(size[0]), float32(size[1])
	focal := height / 2 / float32(math.Tan(fovy*math.Pi/360))
	return raster.Camera{
		Width: size[0], Height: size[1], FocalX: focal, FocalY: focal, CentreX: width / 2, CentreY: height / 2,
	}, nil
}

// crop turns the camera of the whole picture into one that draws its crop, at a frame's size.
func (e *env) crop(key string, c cameraConfig, lens *raster.Camera, size [2]int) error {
	crop := *cmp.Or(c.Crop, &[4]int{0, 0, lens.Width, lens.Height})
	left, top, width, height := crop[0], crop[1], crop[2], crop[3]
	if min(left, top) < 0 || min(width, height) < 1 || width > lens.Width-left || height > lens.Height-top {
		return e.errorf(key+".crop", "crop must be left, top, width and height, within the %dx%d picture",
			lens.Width, lens.Height)
	}
	perX, perY := float32(size[0])/float32(width), float32(size[1])/float32(height)
	lens.Width, lens.FocalX, lens.CentreX = size[0], lens.FocalX*perX, (lens.CentreX-float32(left))*perX
	lens.Height, lens.FocalY, lens.CentreY = size[1], lens.FocalY*perY, (lens.CentreY-float32(top))*perY
	return nil
}

// drawLooks decides, from the episode's seed alone, its colours, its lights and where its cameras are.
func (e *env) drawLooks() {
	if e.film.set == nil {
		return
	}
	e.reseed(lookStream)
	random, a := e.scope.Random, e.def.Appearance
	e.film.set.Vary(random, float32(a.ColourJitter), float32(a.LightJitter))
	for i, c := range e.def.Camera {
		shift, turn := mjscene.Jitter(random, float32(c.PositionJitter)), mjscene.Jitter(random, float32(c.AngleJitter))
		direction, up := raster.Vec{X: turn.X, Y: turn.Y, Z: -1}, raster.Vec{X: turn.Z, Y: 1}
		e.film.cameras[i].jitter = raster.Looking(shift, direction, up)
	}
}

// shoot draws a frame with each camera.
func (f *film) shoot(d *mj.Data) {
	if f.set == nil {
		return
	}
	f.set.Pose(d)
	f.frames = f.frames[:0]
	for _, c := range f.cameras {
		c.Pose = c.mount().Mul(c.jitter)
		size := 3 * c.Width * c.Height
		f.pixels = slices.Grow(f.pixels[:0], size)[:size]
		f.renderer.Render(f.pixels, &f.set.Scene, c.Camera)
		f.frames = append(f.frames, msgs.NewFrame(c.Width, c.Height, f.pixels))
	}
}

func (e *env) Frames() []msgs.Frame { return e.film.frames }

// StopFilming is for an instance whose frames nobody reads. They stay as they are from then on.
func (e *env) StopFilming() { e.film.set = nil }
