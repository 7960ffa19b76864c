package datasets

import (
	"fmt"
	"image"

	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/msgs"
)

// reframed is replay with its cameras chosen, cropped and resized anew.
type reframed struct {
	source Source
	header Header
	lenses []lens
}

func reframe(path string, source Source, o Options) (Source, error) {
	r := &reframed{source: source, header: source.Header()}
	var offers []offer
	for _, c := range r.header.Spec.Cameras {
		size := image.Pt(c.Width, c.Height)
		offers = append(offers, offer{source: c.Name, name: c.Name, size: size, usual: true, sized: true})
	}
	robots, err := robotCameras(path, "replay", o)
	if err != nil {
		return nil, err
	}
	if r.lenses, err = chooseCameras(offers, robots, o); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	r.header.Spec.Cameras = camerasOf(r.lenses)
	return r, nil
}

func (r *reframed) Header() Header { return r.header }

func (r *reframed) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return r.ReadSparing(nil, onStep, onMark)
}

func (r *reframed) ReadSparing(wanted frameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	if onStep == nil {
		return r.source.Read(nil, onMark)
	}
	if len(r.lenses) == 0 {
		wanted = replaylog.NoFrames
	}
	var frames, next []msgs.Frame
	return replaylog.ReadSparing(r.source, wanted, func(s *msgs.Step) (err error) {
		if frames, err = r.appendFrames(frames[:0], s.Frames); err != nil {
			return err
		}
		if next, err = r.appendFrames(next[:0], s.NextFrames); err != nil {
			return err
		}
		changed := *s
		changed.Frames, changed.NextFrames = frames, next
		return onStep(&changed)
	}, onMark)
}

func (r *reframed) appendFrames(dst, frames []msgs.Frame) ([]msgs.Frame, error) {
	for i := 0; i < len(r.lenses) && len(frames) > 0; i++ {
		old := frames[r.lenses[i].index]
		frame, err := r.lenses[i].frame(camera.RGBShot(picture.Of(old)))
		if err != nil {
			return nil, err
		}
		frame.Age = old.Age
		dst = append(dst, frame)
	}
	return dst, nil
}
