package mujoco

import (
	"cmp"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim/mujoco/internal/mjscene"
	"github.com/stride-rl/stride/sim/mujoco/internal/raster"
)

// buildVideo places the camera of [video], which moves with a body but does not turn with it.
func (e *env) buildVideo() error {
	c := e.def.Video
	if c == nil {
		return nil
	}
	body, err := e.findAt("video.follow", mj.Body, cmp.Or(c.Follow, "world"))
	if err != nil {
		return err
	}
	size := *cmp.Or(c.Size, &[2]int{480, 360})
	e.video.spec = msgs.Camera{Name: "video", Width: size[0], Height: size[1]}
	if err := (msgs.Cameras{e.video.spec}).Validate(); err != nil {
		return e.errorf("video.size", "%w", err)
	}
	from := raster.VecOf(cmp.Or(c.Position, &[3]float64{0.6, -1.2, 0.4})[:])
	direction, up := from.Scale(-1), raster.Vec{Z: 1}
	if !(direction.Unit().Cross(up).Length() > 1e-3) {
		return e.errorf("video.position", "position must be to one side of what is followed, not at it or above it")
	}
	e.video.Camera, err = e.lens("video", cameraConfig{}, defaultFovy, size)
	e.video.mount = func() raster.Pose {
		return raster.Looking(raster.VecOf(e.data.Xpos[3*body:]).Add(from), direction, up)
	}
	return err
}

// video is the camera that films for people.
type video struct {
	camera
	spec msgs.Camera
}

// Viewpoint implements sim.Viewable. Until it is called, the camera costs nothing.
func (e *env) Viewpoint() (msgs.Camera, func() msgs.Frame) {
	if e.def.Video == nil || e.closed {
		return msgs.Camera{}, nil
	}
	c := e.video.camera
	c.jitter = raster.Looking(raster.Vec{}, raster.Vec{Z: -1}, raster.Vec{Y: 1}) // none
	f := &film{cameras: []camera{c}, set: mjscene.NewStudio(e.model).NewSet()}
	return e.video.spec, func() msgs.Frame {
		f.shoot(e.data)
		return f.frames[0]
	}
}
