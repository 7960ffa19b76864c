package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/system/ondisk"
	"github.com/stride-rl/stride/msgs"
)

var errNoSteps = inputerr.Errorf("the data has no steps, or none in the chosen episodes")

// Import copies a data set into a new replay folder. The folder appears whole or not at all.
func Import(source Source, dir string) error {
	return build(dir, func(draft string) error {
		w, err := replaylog.Create(draft, source.Header())
		if err != nil {
			return err
		}
		empty := errNoSteps
		err = source.Read(func(s *msgs.Step) error { empty = nil; return w.Step(s) }, w.Mark)
		return cmp.Or(err, w.Close(), empty)
	})
}

// build has fill make a file or a folder in a hidden place beside path, and then moves it there.
// It never replaces anything but an empty folder.
func build(path string, fill func(draft string) error) error {
	if entries, err := os.ReadDir(path); len(entries) > 0 || err != nil && ondisk.Exists(path) {
		return inputerr.Errorf("%s already exists; choose a new name, or delete it first", path)
	}
	target, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	if resolved, err := filepath.EvalSymlinks(target); err == nil {
		target = resolved
	}
	cannotWrite := func(err error) error {
		if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.EROFS) {
			err = inputerr.Mark(err)
		}
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	if err := os.MkdirAll(filepath.Dir(target), 0o755); err != nil {
		return cannotWrite(err)
	}
	scratch, err := os.MkdirTemp(filepath.Dir(target), "."+filepath.Base(target)+".partial-")
	if err != nil {
		return cannotWrite(err)
	}
	defer os.RemoveAll(scratch)

	draft := filepath.Join(scratch, filepath.Base(target))
	if err := fill(draft); err != nil {
		return err
	}
	_ = syscall.Rmdir(target) // which removes only an empty folder
	if err := os.Rename(draft, target); err != nil {
		return cannotWrite(err)
	}
	return nil
}
