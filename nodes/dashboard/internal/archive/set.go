package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/gym"
	"github.com/stride-rl/stride/sim/tasks"
)

// holdFor is how long the folder stays locked after a mark, so that marks given in a row share a file.
const holdFor = 10 * time.Second

// Set is some episodes: a replay folder, or a data set in another format.
type Set struct {
	Name   string
	Header replaylog.Header
	// ReadOnly says why it cannot be marked, if it cannot.
	ReadOnly string

	ctx         context.Context // outlasts a request, as a long reading should
	options     Options
	foreign     replaylog.Source // nil for replay
	dir         string           // of replay's files
	home        string           // where its policy may be, and a copy of its task
	seeds       []uint64
	calibration string

	mu       sync.Mutex
	catalog  *replaylog.Catalog
	files    string    // their names, sizes and dates when it was opened
	keepTill time.Time // so that a folder which is being recorded to is not read without rest
	order    order
	writer   *replaylog.Writer
	idle     *time.Timer
}

// Catalog lists the episodes as they are on disk, whoever has recorded or marked them.
func (s *Set) Catalog() (*replaylog.Catalog, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.current()
}

func (s *Set) current() (*replaylog.Catalog, error) {
	began, files := time.Now(), listing(s.dir)
	if s.catalog != nil && (files == s.files || began.Before(s.keepTill)) {
		return s.catalog, nil
	}
	source, first := s.foreign, s.catalog == nil
	var folder *replaylog.Folder
	if source == nil {
		var err error
		if folder, err = replaylog.Open(s.Name); err != nil {
			return nil, err
		}
		source = folder
	}
	s.catalog, s.order = nil, order{} // two need not be in memory at once
	catalog, err := replaylog.OpenCatalog(s.ctx, source, s.options.Log)
	if err != nil {
		return nil, err
	}
	if first && folder != nil {
		oddities, _ := folder.Oddities() // OpenCatalog has met any error
		for _, oddity := range oddities {
			s.options.Log.Warn(oddity)
		}
	}
	s.catalog, s.files, s.keepTill = catalog, files, time.Now().Add(min(4*time.Since(began), holdFor))
	return catalog, nil
}

// listing changes whenever a replay file in dir does.
func listing(dir string) string {
	var text strings.Builder
	entries, _ := os.ReadDir(dir) // one that has gone is empty, and fails to open
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && filepath.Ext(entry.Name()) == ".mcap" {
			fmt.Fprintln(&text, entry.Name(), info.Size(), info.ModTime().UnixNano())
		}
	}
	return text.String()
}

// Mark returns once the mark would outlive a power cut. Like `stride data mark`, it adds to a new file, and is
// refused while another program records to the folder.
func (s *Set) Mark(mark msgs.Mark) error {
	if s.ReadOnly != "" {
		return errors.New(s.ReadOnly)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	catalog, err := s.current()
	if err == nil {
		_, err = catalog.Find(replaylog.EpisodeID{Robot: mark.Robot, Episode: mark.Episode})
	}
	if err != nil {
		return err
	}
	if s.writer == nil {
		folder, err := replaylog.Open(s.dir) // for the newest header, which the new file must not undo
		if err == nil {
			s.writer, err = replaylog.Create(s.dir, folder.Header())
		}
		if err != nil {
			return fmt.Errorf("the mark was not stored: %w", err)
		}
		s.idle = time.AfterFunc(holdFor, func() {
			if err := s.release(); err != nil {
				s.options.Log.Warn(err.Error())
			}
		})
	}
	s.idle.Reset(holdFor)
	s.keepTill = time.Time{}
	if err = s.writer.Mark(mark); err == nil {
		_, err = s.writer.Sync()
	}
	if err != nil {
		_ = s.closeWriter() // it has nothing to add, and the next mark tries a new file
		return fmt.Errorf("the mark was not stored: %w", err)
	}
	return nil
}

func (s *Set) release() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.closeWriter()
}

func (s *Set) closeWriter() error {
	writer := s.writer
	if writer == nil {
		return nil
	}
	s.idle.Stop()
	s.writer = nil
	return writer.CloseOrRemove()
}

// ErrNoScene says that the episodes are not of a simulator that could draw them.
var ErrNoScene = errors.New("there is no scene")

// Task returns the task to draw the episodes in, and the seeds that their numbers may count from.
func (s *Set) Task() (task sim.Task, seeds []uint64, err error) {
	name := s.options.Task
	if name == "" {
		name = s.Header.Task
		isFile := strings.EqualFold(filepath.Ext(name), ".toml")
		if !isFile && !slices.ContainsFunc(tasks.All(), func(t sim.Task) bool { return t.Name == name }) {
			return task, nil, ErrNoScene // a real robot's task is a sentence
		}
		if _, err := os.Stat(name); isFile && errors.Is(err, fs.ErrNotExist) {
			if name = runfolder.KeptTask(s.home, name); name == "" {
				return task, nil, fmt.Errorf("%s is not there; give its place with --task", s.Header.Task)
			}
		}
	}
	if strings.HasPrefix(name, gym.Prefix) {
		return task, nil, ErrNoScene
	}
	if task, err = tasks.Open(name); err == nil {
		task, err = calibration.Simulate(task, cmp.Or(s.options.Calibration, s.calibration))
	}
	return task, append(slices.Clone(s.seeds), sim.EpisodeSeed(0, 0)), err
}

// Policy returns the policy whose critics are to value the episodes, and what to call it.
func (s *Set) Policy() (policy *policies.Policy, name string, err error) {
	if name = s.options.Policy; name == "" {
		if _, err := os.Stat(filepath.Join(s.home, runfolder.Best)); err != nil || s.home == "" {
			return nil, "", errors.New("--policy can name a policy that has a critic")
		}
		name = s.home
	}
	policy, err = player.Open(name)
	return policy, name, err
}
