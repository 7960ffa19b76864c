package dashboard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/sim"
)

// maxPlayback bounds the numbers in a playback's steps, and those in its scenes.
const maxPlayback = 2 << 20

// maxReel bounds the bytes in its frames.
const maxReel = 256 << 20

var errEnough = errors.New("enough has been read")

// playback is an episode to play back: a moment for each step, and one for how it ended.
type playback struct {
	Moments []moment `json:"moments"`
	Forms   []form   `json:"forms"` // empty if it has no scene
	Note    string   `json:"note,omitempty"`
	reel    *reel
}

func (n *node) playback(r *http.Request) (any, error) {
	ctx := r.Context()
	id, err := episodeIn(r)
	if err != nil {
		return nil, err
	}
	n.playing.Lock()
	defer n.playing.Unlock()
	f, err := n.readPlayback(ctx, id)
	if err == nil && n.redraw.Connected() {
		n.draw(ctx, f, id)
	}
	return f, err
}

// readPlayback is called with playing locked. It keeps the episode's frames.
func (n *node) readPlayback(ctx context.Context, id replaylog.EpisodeID) (*playback, error) {
	dir := folderOf(ctx, n.replayFolder)
	if dir == "" {
		return nil, errors.New("playback needs a replay node with a dir")
	}
	if err := n.store.Call(ctx, &struct{}{}, &struct{}{}); err != nil {
		return nil, err
	}
	f := new(playback)
	if err := f.read(ctx, dir, id); err != nil {
		return nil, err
	}
	n.reel.Store(f.reel)
	return f, nil
}

func (f *playback) read(ctx context.Context, dir string, id replaylog.EpisodeID) error {
	folder, err := replaylog.Open(dir)
	if err != nil {
		return err
	}
	var last moment
	var lastFrames []msgs.Frame
	f.reel = &reel{id: id, cameras: folder.Header().Spec.Cameras}
	wanted := func(s *msgs.Step) bool { return s.Robot == id.Robot && s.Episode == id.Episode }
	err = replaylog.FramesOnlyFor(folder, wanted).Read(func(s *msgs.Step) error {
		if !wanted(s) {
			return ctx.Err()
		}
		f.Moments = append(f.Moments, moment{
			Observation: slices.Clone(s.Observation),
			Action:      slices.Clone(s.Action),
			Proposed:    slices.Clone(s.Proposed),
			Source:      s.Source,
			Weights:     s.Weights,
		})
		last = moment{Observation: slices.Clone(s.Next), Source: s.Source, Weights: s.Weights}
		f.reel.frames, lastFrames = append(f.reel.frames, slices.Clone(s.Frames)), slices.Clone(s.NextFrames)
		switch {
		case s.Terminated || s.Truncated:
			return errEnough
		case len(f.Moments)*(len(s.Observation)+2*len(s.Action)) > maxPlayback,
			len(f.Moments)*f.reel.cameras.Size() > maxReel:
			f.Note = fmt.Sprintf("Only the first %d steps are shown.", len(f.Moments))
			return errEnough
		}
		return nil
	}, nil)
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	if len(f.Moments) == 0 {
		return fmt.Errorf("%s has no episode %d of %q", dir, id.Episode, id.Robot)
	}
	f.Moments, f.reel.frames = append(f.Moments, last), append(f.reel.frames, lastFrames)
	return nil
}

// draw adds the scenes, which replay does not store: the simulator plays the actions again.
func (n *node) draw(ctx context.Context, f *playback, id replaylog.EpisodeID) {
	drawn := 0
	recording := watch.Recording{Robot: id.Robot, Episode: id.Episode, Draw: func(shapes []sim.Shape) error {
		poses := posesOf(shapes)
		if drawn == 0 {
			f.Forms = formsOf(shapes)
		}
		f.Moments[drawn].Poses = poses
		if drawn++; drawn*len(poses) > maxPlayback {
			return fmt.Errorf("it is too large to send beyond step %d", drawn)
		}
		return ctx.Err()
	}}
	for _, m := range f.Moments {
		recording.Observations = append(recording.Observations, m.Observation)
		recording.Actions = append(recording.Actions, m.Action)
	}
	recording.Actions = recording.Actions[:len(f.Moments)-1]
	if err := n.redraw.Call(ctx, &recording, &struct{}{}); err != nil {
		f.Note = "The scene is missing: " + err.Error() + "."
	}
}
