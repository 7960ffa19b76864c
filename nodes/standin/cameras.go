package standin

import (
	"fmt"
	"strings"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/sim"
)

// lens publishes one of the task's cameras.
type lens struct {
	robot.Camera
	from      int // the task's camera
	transport bridges.Transport
	publisher bridges.Publisher
	message   *bridges.Message
	grain     bool
}

// webcam is one of the task's cameras, as a USB device.
type webcam struct {
	*camera.Emulated
	name string
}

// plays reports whether a camera is the stand-in's to play. Any other is real, and the bridge opens it itself.
func (n *node) plays(c robot.Camera) bool { return c.Topic != "" || n.config.StandIn }

// findCamera returns the task's camera of a name, which may start with that of an arm.
func (n *node) findCamera(name string, prefixes ...string) (arm, index int) {
	for arm, prefix := range prefixes {
		if short, ours := strings.CutPrefix(name, prefix); ours {
			return arm, n.spec.Cameras.Index(short)
		}
	}
	return 0, n.spec.Cameras.Index(name)
}

// checkCameras finds each of the robot file's cameras in the task.
func (n *node) checkCameras(prefixes ...string) error {
	for _, c := range n.robot.Cameras {
		name := c.Camera().Name
		if _, index := n.findCamera(name, prefixes...); index < 0 && n.plays(c) {
			return fmt.Errorf("the task has no camera %q; it has %v", name, n.spec.Cameras)
		}
	}
	return nil
}

// showFrames gives each USB camera the frame of its scene, which is the first unless its name has an arm's prefix.
func (n *node) showFrames(scenes []*scene, prefixes ...string) error {
	for _, w := range n.devices {
		arm, index := n.findCamera(w.name, prefixes...)
		frames := sim.Frames(scenes[arm].env)
		if err := n.spec.Cameras.Check(frames); err != nil {
			return fmt.Errorf("the task gave %w", err)
		}
		w.Show(frames[index])
	}
	return nil
}

func (n *node) openCameras(name string) (err error) {
	if n.cameraLinks, err = n.link.ConnectCameras(n.setup, n.robot, name); err != nil {
		return err
	}
	for i, c := range n.robot.Cameras {
		t := n.cameraLinks.Transports[i]
		if t == nil {
			continue
		}
		l := &lens{Camera: c, from: n.spec.Cameras.Index(c.Camera().Name), transport: t, message: c.Stream.Type.New()}
		if l.publisher, err = t.Advertise(c.Stream); err != nil {
			return err
		}
		n.lenses = append(n.lenses, l)
	}
	return nil
}

func (n *node) publishFrames() error {
	if err := n.showFrames([]*scene{n.scene}); err != nil || len(n.lenses) == 0 {
		return err
	}
	frames := sim.Frames(n.scene.env)
	if err := n.spec.Cameras.Check(frames); err != nil {
		return fmt.Errorf("the task gave %w", err)
	}
	for _, l := range n.lenses {
		l.grain = !l.grain
		l.message.Field("header").Field("stamp").SetTime(bridges.Stamp(l.transport))
		if err := l.Imitate(l.message, frames[l.from], l.grain); err != nil {
			return err
		}
		_ = l.publisher.Publish(l.message) // the transport logs a lost link
	}
	return nil
}
