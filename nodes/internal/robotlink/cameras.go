package robotlink

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// CameraLinks are the transports that carry a robot file's cameras.
type CameraLinks struct {
	// Transports has an entry for each camera, which is nil for one that has no topic.
	Transports []bridges.Transport
	opened     []bridges.Transport
}

// ConnectCameras starts to connect under a name. A transport that is no shared network may not open twice, so
// a camera on such a one uses the robot's link.
func (l *Link) ConnectCameras(s *nodes.Setup, r *robot.Robot, name string) (*CameraLinks, error) {
	links := &CameraLinks{Transports: make([]bridges.Transport, len(r.Cameras))}
	_, shared := l.Transport.(bridges.Shared)
	for i, c := range r.Cameras {
		switch {
		case c.Topic == "":
		case !c.OwnNetwork && !shared:
			links.Transports[i] = l.Transport
		default:
			t, err := c.Connect(name, s.Log().With("camera", c.Camera().Name), l.Refusals)
			if err != nil {
				return nil, errors.Join(fmt.Errorf("camera %s: %w", c.Camera().Name, err), links.Close())
			}
			links.Transports[i], links.opened = t, append(links.opened, t)
		}
	}
	return links, nil
}

// Close disconnects all but the robot's link. Nil has nothing to close.
func (l *CameraLinks) Close() (err error) {
	if l == nil {
		return nil
	}
	for _, t := range l.opened {
		err = errors.Join(err, t.Close())
	}
	return err
}

// Cameras are a robot's cameras, while they are watched.
type Cameras struct {
	robot   *robot.Robot
	links   *CameraLinks
	feeds   []*camera.Feed
	stop    context.CancelFunc
	running sync.WaitGroup
}

// CheckCameras says what this machine lacks to open a robot's cameras.
func CheckCameras(r *robot.Robot) error {
	for _, c := range r.Cameras {
		var err error
		if len(c.FFmpeg) > 0 {
			_, err = video.FFmpeg()
		} else if c.Device != "" {
			err = camera.CheckUSB()
		}
		if err != nil {
			return inputerr.Errorf("camera %s: %w", c.Camera().Name, err)
		}
	}
	return nil
}

// Watch starts to read a robot's cameras. They need not be there yet.
func (l *Link) Watch(s *nodes.Setup, r *robot.Robot, name string) (*Cameras, error) {
	links, err := l.ConnectCameras(s, r, name)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	all := &Cameras{robot: r, links: links, stop: stop}
	for i, c := range r.Cameras {
		feed := camera.NewFeed(c.Config, r.Period(), l.Clock.Now)
		all.feeds = append(all.feeds, feed)
		all.running.Go(func() { feed.Run(ctx) })
		t := links.Transports[i]
		if t == nil {
			all.running.Go(func() { feed.Capture(ctx, c.Dir) })
			continue
		}
		stamps := stamps{Checks: r.Checks}
		err := t.Subscribe(c.Stream, func(m *bridges.Message) {
			feed.Put(camera.ShotOf(m), stamps.age(m.Field("header").Field("stamp").Time(), bridges.Stamp(t)))
		})
		if err != nil {
			const advice = "if it is not on the robot's network, give the camera a transport of its own"
			return nil, errors.Join(inputerr.Errorf("camera %s: %w; %s", c.Camera().Name, err, advice), all.Close())
		}
	}
	return all, nil
}

// stamps dates a camera's messages as the state's are dated.
type stamps struct {
	robot.Checks
	lead        robot.ClockLead
	last, heard time.Duration
}

func (s *stamps) age(stamp, now time.Duration) time.Duration {
	const newClockAfter, setBackBy = time.Second, 5 * time.Second
	switch silence := now - s.heard; {
	case stamp == 0 || !s.Stamps:
		return 0
	case s.SameClock:
		return max(now-stamp, 0)
	case silence < 0 || silence > newClockAfter && stamp != s.last || s.last-stamp > setBackBy:
		s.lead = robot.ClockLead{} // its driver, or a simulator, may have restarted
	}
	s.last, s.heard = stamp, now
	return s.lead.Lateness(stamp, now)
}

// Take gives each camera's newest frame, or the first one's trouble. With no frames to fill, it only checks.
// It neither waits nor allocates.
func (c *Cameras) Take(frames []msgs.Frame, now time.Duration) error {
	for i, feed := range c.feeds {
		frame, err := feed.Take(now)
		if err != nil {
			return err
		}
		if frames != nil {
			frames[i] = frame
		}
	}
	return nil
}

// Explain says why a camera's topic is silent, if that is what an error is about. It may take a second or so.
func (c *Cameras) Explain(err error) string {
	if trouble, ok := errors.AsType[*camera.Trouble](err); ok && trouble.Silent {
		at := c.robot.Spec.Cameras.Index(trouble.Camera)
		if t := c.links.Transports[at]; t != nil {
			topic := c.robot.Cameras[at].Topic
			return topic + ": " + t.Diagnose(topic)
		}
	}
	return ""
}

// Close returns once no device is open and no ffmpeg runs.
func (c *Cameras) Close() error {
	c.stop()
	c.running.Wait()
	return c.links.Close()
}
