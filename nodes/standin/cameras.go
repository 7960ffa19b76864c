package standin

import (
	"fmt"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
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

// checkCameras finds each of the robot file's cameras in the task, by name. One with no topic is a real one, which
// the bridge opens itself.
func (n *node) checkCameras() error {
	for _, c := range n.robot.Cameras {
		if name := c.Camera().Name; c.Topic != "" && n.spec.Cameras.Index(name) < 0 {
			return fmt.Errorf("the task has no camera %q; it has %v", name, n.spec.Cameras)
		}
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
	if len(n.lenses) == 0 {
		return nil
	}
	frames := sim.Frames(n.env)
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
