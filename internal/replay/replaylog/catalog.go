package replaylog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
)

// Catalog lists the episodes of a Source as they were when it was opened, and reads any one of them. Its memory
// grows with their number alone. For a Folder it reads indexes in place of steps, and goes straight to an episode.
type Catalog struct {
	// Info lacks what needs every step: the ranges, Sources and NotFinite.
	*Info
	source Source
	places map[EpisodeID]int // in List
	parts  []part            // nil if the source must be read from its start
}

// part says where a piece of an episode is.
type part struct {
	place, steps int
	file         *replayFile
	offset       int64
}

// OpenCatalog makes any indexes that are missing or stale, and tells the log of it.
func OpenCatalog(ctx context.Context, source Source, log *slog.Logger) (*Catalog, error) {
	if folder, ok := source.(*Folder); ok {
		c, verdicts := newCatalog(source), newVerdicts()
		overlaps, err := c.addFiles(ctx, folder, verdicts, log)
		if err == nil {
			err = folder.surveyBy(func() (bool, error) { return overlaps, nil })
		}
		if err != nil {
			return nil, err
		}
		if !overlaps { // or else only Read can tell the copies and the recordings apart
			c.conclude(c.Header(), verdicts)
			return c, nil
		}
	}
	c, verdicts := newCatalog(source), newVerdicts()
	err := ReadSparing(source, NoFrames, func(s *msgs.Step) error {
		c.List[c.open(EpisodeID{s.Robot, s.Episode})].add(s, c.Action, SuccessTerm(c.termNames))
		return ctx.Err()
	}, func(m msgs.Mark) error {
		verdicts.add(m)
		return nil
	})
	if err != nil {
		return nil, err
	}
	c.conclude(c.Header(), verdicts)
	return c, nil
}

func newCatalog(source Source) *Catalog {
	return &Catalog{Info: newInfo(source.Header()), source: source, places: map[EpisodeID]int{}}
}

func (c *Catalog) open(id EpisodeID) (place int) {
	place, known := c.places[id]
	if !known {
		place, c.places[id] = len(c.List), len(c.List)
		c.List = append(c.List, Episode{EpisodeID: id})
	}
	return place
}

// addFiles reports whether two files start the same episode.
func (c *Catalog) addFiles(ctx context.Context, f *Folder, v Verdicts, log *slog.Logger) (overlaps bool, err error) {
	var started []bool // for each of List
	for i := range f.files {
		x, err := f.indexOf(ctx, i, c.Action, log)
		if err != nil {
			return false, err
		}
		for j := range x.pieces {
			p := &x.pieces[j]
			place := c.open(p.EpisodeID)
			if place == len(started) {
				started = append(started, false)
			}
			overlaps, started[place] = overlaps || p.starts && started[place], started[place] || p.starts
			c.List[place].join(&p.Episode)
			c.parts = append(c.parts, part{place, p.Steps, &f.files[i], p.offset})
		}
		for _, mark := range x.marks {
			v.add(mark)
		}
	}
	return overlaps, nil
}

func (f *Folder) indexOf(ctx context.Context, file int, action []Range, log *slog.Logger) (*index, error) {
	x, path := newIndex(action), f.files[file].path
	of, wanted := x.stampOf(path)
	if wanted && x.load(path, of) {
		return x, nil
	}
	if wanted {
		log.Info(fmt.Sprintf("indexing %s (file %d of %d)", path, file+1, len(f.files)))
	}
	if err := x.scan(ctx, f.files[file]); err != nil || !wanted {
		return x, err
	}
	if err := x.save(path, of); err != nil {
		log.Warn("the index is not kept, so the next opening is as slow", "cause", err)
	}
	return x, nil
}

// Header is the source's.
func (c *Catalog) Header() Header { return c.source.Header() }

// Find returns an episode's place in List.
func (c *Catalog) Find(id EpisodeID) (place int, err error) {
	place, found := c.places[id]
	if !found {
		return 0, inputerr.Errorf("there is no episode %d of %q", id.Episode, id.Robot)
	}
	return place, nil
}

// ReadEpisode passes on the steps of one episode, with their frames. An error from onStep ends the reading.
func (c *Catalog) ReadEpisode(ctx context.Context, id EpisodeID, onStep func(*msgs.Step) error) error {
	place, err := c.Find(id)
	if err != nil {
		return err
	}
	wanted := func(s *msgs.Step) bool { return s.Robot == id.Robot && s.Episode == id.Episode }
	// take runs a reader until it has given so many of the episode's steps.
	take := func(steps int, read func(func(*msgs.Step) error) error) error {
		err := read(func(s *msgs.Step) error {
			if !wanted(s) {
				return ctx.Err()
			}
			if err := onStep(s); err != nil {
				return err
			}
			if steps--; steps == 0 {
				return errFound
			}
			return ctx.Err()
		})
		if errors.Is(err, errFound) {
			return nil
		}
		return cmp.Or(err, fmt.Errorf("episode %d has lost steps since it was listed", id.Episode))
	}
	if c.parts == nil {
		return take(c.List[place].Steps, func(each func(*msgs.Step) error) error {
			return ReadSparing(c.source, wanted, each, nil)
		})
	}
	for _, p := range c.parts {
		if p.place == place && err == nil {
			err = take(p.steps, func(each func(*msgs.Step) error) error { return p.read(wanted, each) })
		}
	}
	return err
}

// read begins amid other episodes, whose earlier pictures it has not seen. So only wanted steps get frames.
func (p part) read(wanted FrameFilter, onStep func(*msgs.Step) error) error {
	f, cameraOn := p.file, p.file.cameraTopics()
	var step msgs.Step
	return f.each(p.offset, func(codec *Codec, m message) (err error) {
		if camera, isImage := cameraOn[m.topic]; isImage {
			codec.count = m.Sequence
			err = codec.TakeImage(camera, m.Data)
		} else if m.topic == stepTopic {
			if err = codec.DecodeStep(&step, m.Data); err == nil && wanted(&step) {
				err = codec.FindFrames(&step, true)
			}
			if codec.recent = nil; err == nil {
				return onStep(&step)
			}
		}
		if err != nil {
			return f.bad(err)
		}
		return nil
	})
}
