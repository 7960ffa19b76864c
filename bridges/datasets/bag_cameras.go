package datasets

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/datasets/internal/rosbag"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/msgs"
)

// pictureType returns the name of a topic's type if it carries pictures, and otherwise "".
func pictureType(t *rosbag.Topic) string {
	if name := strings.Replace(t.TypeName, "/msg/", "/", 1); name == camera.ImageType || name == camera.CompressedType {
		return name
	}
	return ""
}

func (s *bagSource) chooseCameras(topics []*rosbag.Topic) (err error) {
	var offers []offer
	for _, t := range topics {
		source := "/" + strings.TrimPrefix(t.Name, "/")
		if pictureType(t) != "" && findOffer(offers, source) < 0 {
			offers = append(offers, offer{source: source, name: cameraName(source)})
		}
	}
	if s.lenses, err = chooseCameras(offers, s.robot.Cameras, s.options); err != nil {
		return fmt.Errorf("%s: %w", s.path, err)
	}
	s.robot.Spec.Cameras = camerasOf(s.lenses)
	for i := range s.lenses {
		s.lenses[i].Timeout = cmp.Or(s.lenses[i].Timeout, camera.UsualTimeout(s.robot.Period()))
	}
	return nil
}

func (l *lens) takes(t *rosbag.Topic) bool {
	return l.source[1:] == strings.TrimPrefix(t.Name, "/") && pictureType(t) != ""
}

func (s *bagSource) isCamera(t *rosbag.Topic) bool {
	return slices.ContainsFunc(s.lenses, func(l lens) bool { return l.takes(t) })
}

// bagCamera does for a topic what the live feed does: a tick takes the newest picture, and only that is decoded.
type bagCamera struct {
	*lens
	waiting  rosbag.Message // has no Topic once it is decoded
	message  *bridges.Message
	typedFor *rosbag.Topic

	newest  msgs.Frame
	taken   time.Duration
	refused error // why the last picture was not used
}

func (c *bagCamera) hear(m rosbag.Message) {
	m.Data = append(c.waiting.Data[:0], m.Data...)
	c.waiting = m
}

func (c *bagCamera) decode(m rosbag.Message) (msgs.Frame, error) {
	if c.typedFor != m.Topic {
		// The bag's own definition could lack the fields.
		t, err := rosmsg.Builtin(m.Topic.Dialect, pictureType(m.Topic))
		if err != nil {
			return msgs.Frame{}, err
		}
		c.message, c.typedFor = t.New(), m.Topic
	}
	if err := m.Topic.Decode(c.message, m.Data); err != nil {
		return msgs.Frame{}, err
	}
	return c.frame(camera.ShotOf(c.message))
}

// take skips a damaged picture, as long as the one before is young enough.
func (c *bagCamera) take(now time.Duration, damaged *tally) (msgs.Frame, error) {
	if m := c.waiting; m.Topic != nil {
		c.waiting.Topic, c.refused = nil, nil
		if frame, err := c.decode(m); err == nil {
			c.newest, c.taken = frame, m.Time
		} else {
			c.refused = fmt.Errorf("the picture on %s at %.3f s cannot be used: %w", c.source, m.Time.Seconds(), err)
			damaged.add(c.refused)
		}
	}
	frame := c.newest
	if frame.Age = now - c.taken; frame.IsZero() || frame.Age > c.Timeout {
		return frame, cmp.Or(c.refused, fmt.Errorf("%s has had no picture for over %v", c.source, c.Timeout))
	}
	return frame, nil
}

// film takes the frames of a tick.
func (r *resampler) film(now time.Duration) (gap error) {
	for i := range r.cameras {
		if r.frames[i], r.blind = r.cameras[i].take(now, &r.log.damaged); r.blind != nil {
			break
		}
	}
	return r.blind
}
