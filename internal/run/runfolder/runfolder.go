// Package runfolder keeps the files of a training run, and keeps two runs from mixing.
package runfolder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

// The names in a run folder.
const (
	Best       = "policy.safetensors"
	Last       = "last.safetensors"
	Pretrained = "pretrained.safetensors"
	Teacher    = "teacher.safetensors"
	Checkpoint = "checkpoint.bin"
	Metrics    = "metrics.jsonl"
	Curves     = "curves.png"
	Launch     = "launch.toml"
	Replay     = "replay"
	History    = "history"
	Params     = "params.json"
	Inputs     = "inputs"
	IndexFile  = "inputs/index.json"
	lockFile   = ".lock"
)

// Override says how to resume a run whose data, replay or reward has changed.
const Override = "give --accept-changes, or set accept_changes = true on the critic node"

// results are the files that a new run would overwrite.
var results = []string{Checkpoint, Best, Last, Pretrained, Teacher, Metrics, Curves, Launch, History}

// Folder is an open run folder, which no other process can open.
type Folder struct {
	dir         string
	lock        *os.File
	metrics     *os.File
	metricsSize int64
	events      *os.File
	began       float64 // in seconds since the Unix epoch, as if the run had never been interrupted
	used        bool    // it had a checkpoint when it was opened
}

// Fresh returns the name of a folder in parent that does not exist yet.
func Fresh(parent string) string {
	base := filepath.Join(parent, time.Now().Format("2006-01-02-150405"))
	dir := base
	for n := 2; ondisk.Taken(dir); n++ {
		dir = fmt.Sprintf("%s-%d", base, n)
	}
	return dir
}

// Policy returns the file that a user means by a policy's path: for a run folder, its best policy.
func Policy(path string) string {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return filepath.Join(path, Best)
	}
	return path
}

// Check reports, without writing anything, why a run cannot start or resume in dir.
func Check(dir string, resume bool) error {
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist) && resume:
		return inputerr.Errorf("cannot resume %s: there is no such folder; "+
			"to start a new run there, do not resume", dir)
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return inputerr.Errorf("cannot use %s as a run folder: %w", dir, err)
	case !info.IsDir():
		return inputerr.Errorf("cannot use %s as a run folder: it is a file", dir)
	}
	if lock, err := os.Open(filepath.Join(dir, lockFile)); err == nil {
		err = take(lock, dir)
		_ = lock.Close()
		if err != nil {
			return err
		}
	}
	if !resume && !diedEarly(dir) {
		if ondisk.Taken(filepath.Join(dir, Checkpoint)) {
			return errOccupied(dir, Checkpoint)
		}
		if next, err := replaylog.NextEpisode(filepath.Join(dir, Replay)); next > 0 || err != nil {
			return errOccupied(dir, Replay)
		}
	}
	if recorded, _ := fs.Glob(os.DirFS(dir), "*.mcap"); len(recorded) > 0 && !resume {
		return inputerr.Errorf("cannot use %s as a run folder: it holds a data set (%s); choose another folder",
			dir, recorded[0])
	}
	return checkResults(dir, resume)
}

// checkResults lets a run resume without a checkpoint only if it was killed before writing any.
func checkResults(dir string, resume bool) error {
	if diedEarly(dir) {
		return nil
	}
	for _, name := range results {
		switch {
		case !ondisk.Taken(filepath.Join(dir, name)):
		case !resume:
			return errOccupied(dir, name)
		case name == Checkpoint:
			return nil
		default:
			return inputerr.Errorf("cannot resume %s: it has %s but no %s", dir, name, Checkpoint)
		}
	}
	return nil
}

func errOccupied(dir, name string) error {
	return inputerr.Errorf("%s already holds a run (%s): choose another folder, or resume it with `%s`",
		dir, name, ResumeCommand(dir))
}

var plainWord = regexp.MustCompile(`^[\pL\pN_./:=+@,-]+$`)

// ShellWord makes a path fit to be pasted into a shell.
func ShellWord(path string) string {
	if plainWord.MatchString(path) {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

// ResumeCommand is the command that carries a run on.
func ResumeCommand(dir string) string { return "stride train --resume --out " + ShellWord(dir) }

// Open makes and locks a run folder. The lock ends with the process, however that ends.
func Open(dir string, resume bool) (*Folder, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("cannot make the run folder: %w", err)
	}
	lock, err := os.OpenFile(filepath.Join(dir, lockFile), os.O_CREATE|os.O_RDWR, 0o644)
	if err != nil {
		return nil, fmt.Errorf("cannot lock the run folder: %w", err)
	}
	if err = take(lock, dir); err == nil {
		err = checkResults(dir, resume)
	}
	if err != nil {
		_ = lock.Close()
		return nil, err
	}
	f := &Folder{dir: dir, lock: lock, used: ondisk.Taken(filepath.Join(dir, Checkpoint))}
	f.removeLeftovers()
	return f, nil
}

func take(lock *os.File, dir string) error {
	err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		return inputerr.Errorf("%s is in use by another run", dir)
	}
	if err != nil {
		return fmt.Errorf("cannot lock %s: %w", dir, err)
	}
	return nil
}

// removeLeftovers deletes the half-written files of a process that was killed.
func (f *Folder) removeLeftovers() {
	for _, name := range append([]string{Params}, results...) {
		leftovers, _ := fs.Glob(os.DirFS(f.dir), "."+name+".*.tmp")
		for _, leftover := range leftovers {
			_ = os.Remove(f.Path(leftover))
		}
	}
}

// Path is the path of a file in the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.dir, name) }

// Has reports whether the folder holds a file.
func (f *Folder) Has(name string) bool { return ondisk.Taken(f.Path(name)) }

// Write replaces a file atomically. It may lie in a folder within.
func (f *Folder) Write(name string, data []byte) error {
	if filepath.Dir(name) != "." {
		if err := os.MkdirAll(filepath.Dir(f.Path(name)), 0o755); err != nil {
			return explain(err)
		}
	}
	return explain(atomicfile.WriteBytes(f.Path(name), data))
}

// Remember keeps the policy of an evaluation under its number of environment steps.
func (f *Folder) Remember(steps int, policy []byte) error { return f.Write(historyName(steps), policy) }

// Remembered is the path of such a policy.
func (f *Folder) Remembered(steps int) string { return f.Path(historyName(steps)) }

func historyName(steps int) string {
	return filepath.Join(History, fmt.Sprintf("%d.safetensors", steps))
}

// Abandon removes what a run that was refused at its start has written, unless it took over from another.
func (f *Folder) Abandon() {
	if !f.used {
		_ = os.Remove(f.Path(Launch))
		_ = os.Remove(f.Path(Checkpoint))
	}
}

// Close releases the folder.
func (f *Folder) Close() error {
	var err error
	if f.metrics != nil {
		err = f.metrics.Close()
	}
	if f.events != nil {
		err = errors.Join(err, f.events.Close())
	}
	return errors.Join(explain(err), f.lock.Close())
}

func explain(err error) error {
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return fmt.Errorf("the disk is full; make room, then resume from the last checkpoint: %w", err)
	}
	return err
}
