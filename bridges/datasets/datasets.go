// Package datasets reads the data sets that users already have, and writes replay out again.
//
// [Open] recognises replay folders, LeRobot v2 and v3, D4RL, Minari, robomimic, OGBench, plain .npz
// and HDF5, CSV, and ROS 1 and ROS 2 bags. Every reader streams. A timeout never becomes a
// terminal, and no transition crosses the end of an episode.
package datasets

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bridges/datasets/internal/rosbag"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/native/hdf5"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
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

const formats = "replay, LeRobot, D4RL, Minari, robomimic, OGBench, .npz, CSV or a ROS bag"

func recognise(ctx context.Context, path string, o Options) (Source, error) {
	info, err := os.Stat(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %s: %w", path, pathErr.Err)
	} else if err != nil {
		return nil, err
	}
	var t *table
	var bags [][]string
	folder, replayErr := replaylog.Open(path)
	notReplay := errors.Is(replayErr, replaylog.ErrEmpty) || errors.Is(replayErr, replaylog.ErrForeign)
	switch {
	case replayErr == nil && o.forTables():
		return nil, fmt.Errorf("%s is already replay, so only --reward, --success, --episodes, --rename, "+
			"--where, --convert, --rate and the cameras' flags apply to it", path)
	case replayErr == nil:
		oddities, err := folder.Oddities()
		for _, oddity := range oddities {
			o.Log.Warn(oddity)
		}
		if err == nil && o.forCameras() {
			return reframe(path, folder, o)
		}
		return folder, err
	case !notReplay && (info.IsDir() || filepath.Ext(path) == ".mcap"):
		return nil, replayErr
	case info.IsDir():
		t, bags, err = recogniseFolder(ctx, path, o)
	default:
		t, bags, err = recogniseFile(path, o)
	}
	switch {
	case err != nil:
		return nil, err
	case bags != nil:
		return openBags(ctx, path, bags, o)
	}
	return openTable(ctx, path, t, o)
}

// recogniseFolder returns a table, or the files of each recording of a bag.
func recogniseFolder(ctx context.Context, dir string, o Options) (*table, [][]string, error) {
	if exists(filepath.Join(dir, "meta", "info.json")) {
		t, err := openLeRobot(ctx, dir, o)
		return t, nil, err
	}
	for _, data := range []string{dir, filepath.Join(dir, "data")} {
		if file := filepath.Join(data, "main_data.hdf5"); exists(file) {
			return recogniseFile(file, o)
		} else if exists(filepath.Join(data, "metadata.json")) && exists(filepath.Join(data, "0")) {
			const format = "%s is Minari data stored as Arrow or Parquet; only its HDF5 storage can be read"
			return nil, nil, fmt.Errorf(format, dir)
		}
	}
	bags := filesIn(dir, bagExtensions...)
	for _, file := range bags {
		if _, _, err := recogniseFile(file, o); err != nil {
			return nil, nil, err
		}
	}
	archives, hdf5s := filesIn(dir, ".npz"), filesIn(dir, ".hdf5", ".h5")
	switch sheets, inner := filesIn(dir, ".csv", ".tsv"), bagFolders(dir); {
	case len(bags) > 0 && exists(filepath.Join(dir, "metadata.yaml")):
		return nil, [][]string{bags}, nil
	case len(bags) > 0 || len(inner) > 0 && len(archives)+len(hdf5s)+len(sheets) == 0:
		return nil, append(slices.Collect(slices.Chunk(bags, 1)), inner...), nil
	case len(archives) > 0 && len(hdf5s) > 0:
		const format = "%s is a folder; name a file in it, such as %s, since it has both .npz and HDF5 files"
		return nil, nil, fmt.Errorf(format, dir, archives[0])
	case len(archives)+len(hdf5s) > 0:
		t, err := openArrayFiles(append(archives, hdf5s...), o)
		return t, nil, err
	case len(sheets) > 0:
		t, err := openCSV(sheets, o)
		return t, nil, err
	}
	others := strings.TrimPrefix(formats, "replay, ")
	return nil, nil, fmt.Errorf("%s holds no replay files, nor any other data that Stride reads (%s)", dir, others)
}

var bagExtensions = []string{".bag", ".mcap", ".db3", ".zstd"}

// bagFolders returns the files of each ROS 2 bag that is a folder inside dir.
func bagFolders(dir string) (recordings [][]string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be read has already failed as replay
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return naturally(a.Name(), b.Name()) })
	for _, entry := range entries {
		folder := filepath.Join(dir, entry.Name())
		if files := filesIn(folder, bagExtensions...); files != nil && exists(filepath.Join(folder, "metadata.yaml")) {
			recordings = append(recordings, files)
		}
	}
	return recordings
}

func openArrayFiles(paths []string, o Options) (*table, error) {
	first, last := filepath.Base(paths[0]), filepath.Base(paths[len(paths)-1])
	o.Log.Info(fmt.Sprintf("reading %d files, from %s to %s", len(paths), first, last))
	return openEach(paths, func(path string) (*table, error) {
		t, _, err := recogniseFile(path, o)
		if err == nil && (t == nil || t.scalars) {
			err = fmt.Errorf("%s is not what its name says", path)
		}
		return t, err
	})
}

func recogniseFile(path string, o Options) (t *table, bags [][]string, err error) {
	start, err := rosbag.Start(path)
	is := func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case err != nil:
	case len(start) == 0:
		err = fmt.Errorf("%s is empty", path)
	case is(lfsPointer):
		err = fmt.Errorf("%s: %w", path, errLFS)
	case rosbag.Recognise(start):
		bags = [][]string{{path}}
	case is(rosbag.ZstdMagic) || is("\x1f\x8b"):
		err = fmt.Errorf("%s is compressed; unpack it first, with unzstd or gunzip", path)
	case is("PAR1"):
		err = fmt.Errorf("%s is one Parquet file; name the LeRobot folder that holds meta/info.json", path)
	case is("\x93NUMPY"):
		err = fmt.Errorf("%s is one array; save observations and actions together with numpy.savez", path)
	case extension == ".xlsx" || extension == ".xls" || extension == ".ods":
		err = fmt.Errorf("%s is a workbook; save the sheet as CSV", path)
	case is("PK"):
		t, err = openNPZ(path)
	case is(hdf5.Magic) || extension == ".hdf5" || extension == ".h5":
		t, err = openHDF5(path)
	default:
		if t, err = openCSV([]string{path}, o); err != nil && extension != ".csv" && extension != ".tsv" {
			err = fmt.Errorf("%s is not %s (read as CSV, %w)", path, formats, err)
		}
	}
	return t, bags, err
}

const lfsPointer = "version https://git-lfs"

var errLFS = errors.New("it is a Git LFS pointer, not the data; run `git lfs pull`")

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// filesIn lists a folder's files that have one of the extensions, with 2 before 10.
func filesIn(dir string, extensions ...string) (paths []string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be read has already failed as replay
	for _, entry := range entries {
		name := entry.Name()
		if name[0] != '.' && !entry.IsDir() && slices.Contains(extensions, strings.ToLower(filepath.Ext(name))) {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	slices.SortFunc(paths, naturally)
	return paths
}

// naturally orders names with their numbers by value.
func naturally(a, b string) int {
	for a != "" && b != "" {
		i, j := len(a)-len(strings.TrimLeft(a, digits)), len(b)-len(strings.TrimLeft(b, digits))
		if i == 0 || j == 0 {
			i, j = 1, 1
		}
		if order := cmp.Or(cmp.Compare(i, j), strings.Compare(a[:i], b[:j])); order != 0 {
			return order
		}
		a, b = a[i:], b[j:]
	}
	return cmp.Compare(len(a), len(b))
}

const digits = "0123456789"

// emitter numbers steps into episodes. It holds each back until the next, so that it can still
// truncate it when its episode turns out to go no further.
type emitter struct {
	onStep   func(*msgs.Step) error
	held     msgs.Step
	holding  bool
	episodes uint64
	sequence uint32
	steps    int
}

// push adds a step to the current episode, and ends the episode if the step does.
func (e *emitter) push(s *msgs.Step) error {
	if e.holding {
		if err := e.onStep(&e.held); err != nil {
			return err
		}
	}
	h := &e.held
	observation, action, next, terms := h.Observation[:0], h.Action[:0], h.Next[:0], h.RewardTerms[:0]
	frames, nextFrames := h.Frames[:0], h.NextFrames[:0]
	*h = *s
	h.Frames, h.NextFrames = append(frames, s.Frames...), append(nextFrames, s.NextFrames...)
	h.Observation, h.Action = append(observation, s.Observation...), append(action, s.Action...)
	h.Next, h.RewardTerms = append(next, s.Next...), append(terms, s.RewardTerms...)
	h.Episode, h.Sequence, e.holding = e.episodes, e.sequence, true
	e.sequence++
	e.steps++
	if s.Terminated || s.Truncated {
		return e.cut()
	}
	return nil
}

// gap skips a number within an episode, so that no row of a batch crosses the place.
func (e *emitter) gap() {
	if e.holding {
		e.sequence++
	}
}

// cut ends the current episode, if it has any steps.
func (e *emitter) cut() error {
	if e.sequence = 0; !e.holding {
		return nil
	}
	e.holding, e.held.Truncated = false, !e.held.Terminated
	e.episodes++
	return e.onStep(&e.held)
}

// readSteps runs a reader, whose own errors are bad input while those of onStep pass unchanged.
func readSteps(onStep func(*msgs.Step) error, read func(*emitter) error) error {
	if onStep == nil {
		return nil
	}
	var theirs error
	err := read(&emitter{onStep: func(s *msgs.Step) error { theirs = onStep(s); return theirs }})
	return cmp.Or(theirs, badInput(err))
}
