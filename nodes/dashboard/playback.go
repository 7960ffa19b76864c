package dashboard

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/dashboard/internal/archive"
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
	Spec    msgs.Spec `json:"spec"`
	Moments []moment  `json:"moments"`
	Forms   []form    `json:"forms"` // empty if it has no scene
	Note    string    `json:"note,omitempty"`
	// Rewards is empty if the data has none. Terms has a list for each of the Spec's.
	Rewards numbers    `json:"rewards"`
	Terms   []numbers  `json:"terms"`
	Value   *valuation `json:"value"` // only in an archive

	steps []msgs.Step
	cut   bool // it lacks its last steps
	reel  *reel
}

// valuation sets what a critic expects of each step beside what came of it.
type valuation struct {
	Expected numbers `json:"expected"`
	Earned   numbers `json:"earned"`
	// Note says whose critic it is, or why there is none.
	Note string `json:"note"`
}

// episodeKey names an episode. Only an archive has several sets.
type episodeKey struct {
	set int
	replaylog.EpisodeID
}

func keyIn(r *http.Request) (episodeKey, error) {
	id, err := episodeIn(r)
	return episodeKey{setIn(r), id}, err
}

func (n *node) playback(r *http.Request) (any, error) {
	ctx := r.Context()
	key, err := keyIn(r)
	if err != nil {
		return nil, err
	}
	n.playing.Lock()
	defer n.playing.Unlock()
	f, err := n.readPlayback(ctx, key)
	if err != nil {
		return nil, err
	}
	if n.archive != nil {
		set := n.archive.Sets[key.set]
		f.Value = f.value(set)
		f.draw(ctx, func(recording *watch.Recording) error {
			task, seeds, err := set.Task()
			if err != nil {
				return err
			}
			return recording.Replay(task, seeds...)
		})
	} else if n.redraw.Connected() {
		f.draw(ctx, func(recording *watch.Recording) error { return n.redraw.Call(ctx, recording, &struct{}{}) })
	}
	return f, nil
}

func (n *node) catalog(ctx context.Context, place int) (*replaylog.Catalog, error) {
	if n.archive != nil {
		set, err := n.archive.Set(place)
		if err != nil {
			return nil, err
		}
		return set.Catalog()
	}
	dir := n.replayDir(ctx)
	if dir == "" {
		return nil, errors.New("playback needs a replay node with a dir")
	}
	if err := n.store.Call(ctx, &struct{}{}, &struct{}{}); err != nil {
		return nil, err
	}
	folder, err := replaylog.Open(dir)
	if err != nil {
		return nil, err
	}
	return replaylog.OpenCatalog(ctx, folder, slog.New(slog.DiscardHandler))
}

// readPlayback is called with playing locked. It keeps the episode's frames.
func (n *node) readPlayback(ctx context.Context, key episodeKey) (*playback, error) {
	catalog, err := n.catalog(ctx, key.set)
	if err != nil {
		return nil, err
	}
	n.reel.Store(nil) // the frames of two episodes need not be in memory at once
	header := catalog.Header()
	f := &playback{Spec: header.Spec, reel: &reel{key: key, cameras: header.Spec.Cameras}}
	err = catalog.ReadEpisode(ctx, key.EpisodeID, func(s *msgs.Step) error {
		values := len(s.Observation) + 2*len(s.Action) + len(s.RewardTerms)
		if f.cut = len(f.steps)*values > maxPlayback || len(f.steps)*f.Spec.Cameras.Size() > maxReel; f.cut {
			f.Note = fmt.Sprintf("Only the first %d steps are shown.", len(f.steps))
			return errEnough
		}
		f.steps = append(f.steps, nodes.Clone(s))
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	place, _ := catalog.Find(key.EpisodeID) // it has just been read
	catalog.Settle(&catalog.List[place], f.steps)
	f.lay(header.NoRewards)
	n.reel.Store(f.reel)
	return f, nil
}

// lay spreads the steps out for the page.
func (f *playback) lay(noRewards bool) {
	f.Terms = make([]numbers, len(f.Spec.RewardTerms))
	for _, s := range f.steps {
		f.Moments = append(f.Moments, moment{
			Observation: s.Observation,
			Action:      s.Action,
			Proposed:    s.Proposed,
			Source:      s.Source,
			Weights:     s.Weights,
		})
		f.reel.frames = append(f.reel.frames, s.Frames)
		if !noRewards {
			f.Rewards = append(f.Rewards, s.Reward)
		}
		terms := slices.Concat(s.RewardTerms, make([]float32, len(f.Terms))) // a step may lack them
		for i := range f.Terms {
			f.Terms[i] = append(f.Terms[i], terms[i])
		}
	}
	last := f.steps[len(f.steps)-1]
	f.Moments = append(f.Moments, moment{Observation: last.Next, Source: last.Source, Weights: last.Weights})
	f.reel.frames = append(f.reel.frames, last.NextFrames)
}

func (f *playback) value(set *archive.Set) *valuation {
	v := new(valuation)
	policy, name, err := set.Policy()
	if err == nil {
		v.Expected, err = player.Values(policy, f.Spec, f.steps)
	}
	if err != nil {
		v.Note = err.Error()
		return v
	}
	v.Note = fmt.Sprintf("the value is that of the %s critic in %s", policy.Method, name)
	if discount := float32(player.Discount(policy)); discount > 0 && !f.cut {
		v.Earned = slices.Clone(f.Rewards)
		for i := len(v.Earned) - 2; i >= 0; i-- {
			if !f.steps[i].Success || !set.Header.GoalIsTerminal {
				v.Earned[i] += discount * v.Earned[i+1]
			}
		}
	}
	return v
}

// draw adds the scenes, which replay does not store: a simulator plays the actions again.
func (f *playback) draw(ctx context.Context, simulate func(*watch.Recording) error) {
	drawn, id := 0, f.reel.key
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
	if err := simulate(&recording); err != nil && !errors.Is(err, archive.ErrNoScene) {
		f.Note = "The scene is missing: " + err.Error() + "."
	}
}
