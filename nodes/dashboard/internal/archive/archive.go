// Package archive opens the runs and the data sets that `stride view` shows.
package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/curves"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/sim"
)

// maxDepth is how far below a folder runs and replay are looked for, as in runs/sac/seed-0.
const maxDepth = 2

// Options say what the files do not. The first three outrank what they do say.
type Options struct {
	Task, Calibration, Policy string
	// Import is for data that is not replay.
	Import datasets.Options
	Log    *slog.Logger
}

// Archive is what some paths hold.
type Archive struct {
	// Runs are the run folders that have metrics.
	Runs []string
	Sets []*Set

	options Options
	seen    []os.FileInfo
}

// Open recognises each path. It lists no episodes yet. Reading ends when ctx is done.
func Open(ctx context.Context, paths []string, options Options) (*Archive, error) {
	a := &Archive{options: options}
	for _, path := range paths {
		path = filepath.Clean(path)
		found, err := a.search(ctx, path, 0)
		if err == nil && !found {
			err = a.addForeign(ctx, path)
		}
		if err != nil {
			return nil, err
		}
	}
	// What the runs learnt from comes last, if it is still there.
	for _, run := range a.Runs {
		for _, path := range runfolder.ReadRecipe(run).Data {
			if folder, err := replaylog.Open(path); err == nil && a.isNew(path) {
				a.add(ctx, nearby(path), folder, run)
			}
		}
	}
	if len(a.Runs)+len(a.Sets) == 0 {
		return nil, inputerr.Errorf("there are no metrics or episodes yet in %s", strings.Join(paths, ", "))
	}
	return a, nil
}

// search adds the run or the replay at a path, or else those within it.
func (a *Archive) search(ctx context.Context, path string, depth int) (found bool, err error) {
	isRun := runfolder.IsRun(path)
	folder, err := replaylog.Open(path)
	switch {
	case err != nil && !errors.Is(err, replaylog.ErrEmpty) && isRun:
		return false, err
	case (err == nil || isRun) && !a.isNew(path):
		return true, nil
	case isRun:
		if _, err := os.Stat(filepath.Join(path, runfolder.Metrics)); err == nil {
			a.Runs = append(a.Runs, path)
		}
		if folder != nil {
			a.add(ctx, path, folder, path)
		}
		return true, nil
	case err == nil:
		a.add(ctx, path, folder, "")
		return true, nil
	case depth > 0 && !errors.Is(err, replaylog.ErrEmpty) && !errors.Is(err, replaylog.ErrForeign):
		a.options.Log.Warn(path+" is left out", "cause", err)
	}
	if depth == maxDepth || !errors.Is(err, replaylog.ErrEmpty) {
		return false, nil
	}
	for _, inner := range foldersIn(path) {
		has, err := a.search(ctx, inner, depth+1)
		if found = found || has; err != nil {
			return false, err
		}
	}
	return found, nil
}

// foldersIn lists seeds first, and in the order of their numbers.
func foldersIn(dir string) []string {
	folders := runfolder.Seeds(dir)
	entries, _ := os.ReadDir(dir) // it has just been read as replay
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if entry.IsDir() && entry.Name()[0] != '.' && !slices.Contains(folders, path) {
			folders = append(folders, path)
		}
	}
	return folders
}

func (a *Archive) isNew(path string) bool {
	info, err := os.Stat(path)
	if err != nil || slices.ContainsFunc(a.seen, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
		return false
	}
	a.seen = append(a.seen, info)
	return true
}

// nearby writes a path from the working folder, if it lies within that.
func nearby(path string) string {
	here, _ := os.Getwd()
	if relative, err := filepath.Rel(here, path); err == nil && filepath.IsLocal(relative) {
		return relative
	}
	return path
}

// add takes the run that the episodes are of or were given to, if there is one.
func (a *Archive) add(ctx context.Context, path string, folder *replaylog.Folder, run string) {
	s := &Set{Name: path, Header: folder.Header(), ctx: ctx, options: a.options, home: path, dir: folder.Dir()}
	s.seeds = slices.Clone(s.Header.Seeds)
	if run != "" {
		s.home = run
	}
	if run == path {
		recipe := runfolder.ReadRecipe(run)
		s.seeds, s.calibration = append(s.seeds, sim.EpisodeSeed(recipe.Seed, 0)), recipe.Calibration
	}
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		s.ReadOnly = fmt.Sprintf("marks are stored in a whole folder: view %s to give them", s.dir)
	}
	a.Sets = append(a.Sets, s)
}

func (a *Archive) addForeign(ctx context.Context, path string) error {
	source, err := datasets.Open(ctx, path, a.options.Import)
	if err != nil {
		return err
	}
	a.Sets = append(a.Sets, &Set{
		Name: path, Header: source.Header(), ctx: ctx, options: a.options, foreign: source,
		ReadOnly: "only replay can store marks, so run stride data import on this data to give them",
	})
	return nil
}

// Compare reads the metrics of the Runs as they are now.
func (a *Archive) Compare() (*curves.Comparison, error) { return curves.Compare(a.Runs...) }

// Set returns one of the Sets.
func (a *Archive) Set(place int) (*Set, error) {
	if place < 0 || place >= len(a.Sets) {
		return nil, fmt.Errorf("there is no data set %d", place)
	}
	return a.Sets[place], nil
}

// Close finishes the files of marks.
func (a *Archive) Close() (err error) {
	for _, s := range a.Sets {
		err = errors.Join(err, s.release())
	}
	return err
}
