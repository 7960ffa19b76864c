// Package datasets reads the data sets that users already have, and writes replay out again.
//
// [Open] recognises replay folders, LeRobot v2 and v3, D4RL, Minari, robomimic, OGBench, plain .npz
// and HDF5, CSV, and ROS 1 and ROS 2 bags. Every reader streams. A timeout never becomes a
// terminal, and no transition crosses the end of an episode.
package datasets

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/native/hdf5"
	"github.com/stride-rl/stride/internal/replay/replaylog"
)

type (
	// Header describes all the steps of a data set: their Spec, their task, and whether they have rewards.
	Header = replaylog.Header
	// Source is a data set. Its Read method passes on every step and mark, and may be called again.
	Source = replaylog.Source

	frameFilter = replaylog.FrameFilter
)

// Options say what a file does not. The zero value suits most data.
type Options struct {
	// Observation and Action choose columns or arrays, in order. A * stands for any text.
	Observation, Action []string
	// Rename replaces text in the names of fields and their elements. Each entry is "old=new".
	Rename []string
	// Convert changes the unit of the fields or elements that each entry names, after Rename. An entry is
	// "name=deg:rad", or "name=0..100:0..1.7" to map one range onto another. A * stands for any text.
	Convert []string
	// Rate is the control rate in hertz. Data that states a multiple of it is resampled, and any other refused.
	Rate float64
	// Done says what a done flag means where nothing tells a timeout from a terminal: "timeout"
	// (the default), "terminal", or "rewarded" for a terminal only where the reward is above 0.
	Done string
	// EpisodeLimit truncates each episode at this many steps.
	EpisodeLimit int
	// MaxJump ends an episode where the observation moves further than this in one step.
	MaxJump float64
	// SkipInvalid leaves out steps that hold a NaN or an infinity, rather than failing.
	SkipInvalid bool
	// Decimal is "point" or "comma", for a CSV file whose numbers could be read either way.
	Decimal string

	// Cameras chooses cameras, in order. An entry is "name", or "name=new" to rename one. The one entry "none"
	// leaves them all out.
	Cameras []string
	// Sizes and Crops hold entries such as "96x64" and "80,0,480,480" (left, top, width and height), which may
	// start with "camera=". Without them, a whole picture is shrunk to 64x64.
	Sizes, Crops []string
	// Channels is "rgb" or "bgr": the order in which the pictures' colours were stored.
	Channels string

	// Robot is the robot file that a bag is read through. In any data, it gives the cameras, sizes and crops.
	Robot string

	// Reward and Success are expressions over each step's fields. They replace what the data has.
	Reward, Success string
	// Episodes keeps only these episodes, as in "0-2,7".
	Episodes string
	// Where keeps only the episodes for which a condition holds, such as "success and not bad".
	Where string

	// Log is told what was recognised, and what was left out.
	Log *slog.Logger
}

func (o Options) validate() error {
	switch {
	case !(o.Rate >= 0) || math.IsInf(o.Rate, 0) || !(o.MaxJump >= 0) || o.EpisodeLimit < 0:
		return errors.New("--rate, --max-jump and --episode-limit must be finite and not negative")
	case !slices.Contains([]string{"", doneTimeout, doneTerminal, doneRewarded}, o.Done):
		return fmt.Errorf("--done is %q; it must be timeout, terminal or rewarded", o.Done)
	case !slices.Contains([]string{"", "point", "comma"}, o.Decimal):
		return fmt.Errorf("--decimal is %q; it must be point or comma", o.Decimal)
	case !slices.Contains([]string{"", "rgb", "bgr"}, o.Channels):
		return fmt.Errorf("--channels is %q; it must be rgb or bgr", o.Channels)
	}
	return nil
}

// forTables reports whether any option is set that only data in rows can follow.
func (o Options) forTables() bool {
	divides := o.Done != "" || o.EpisodeLimit > 0 || o.MaxJump > 0
	return divides || len(o.Observation)+len(o.Action) > 0 || o.SkipInvalid || o.Decimal != ""
}

// Open recognises the data set at path. It may read all the actions, to find their bounds.
// It keeps no file open. Reading ends when ctx is done.
func Open(ctx context.Context, path string, options Options) (Source, error) {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if err := options.validate(); err != nil {
		return nil, inputerr.Mark(err)
	}
	source, err := recognise(ctx, path, options)
	if err == nil {
		source, err = adjust(ctx, source, options)
	}
	if err == nil && options.Where != "" {
		source, err = where(path, source, options)
	}
	return source, badInput(err)
}

// badInput marks what the data or the options are to blame for.
func badInput(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, hdf5.ErrNoLibrary) {
		return err
	}
	return inputerr.Mark(err)
}
