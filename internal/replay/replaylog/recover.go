package replaylog

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/system/atomicfile"
)

// lock makes this process the folder's only writer until the returned file is closed. The system
// lets go if the process dies, so there is never a stale lock.
func lock(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, writeError(dir, err)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return nil, writeError(dir, err)
	}
	// Some network file systems cannot lock. Files are still created exclusively there.
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		_ = folder.Close()
		const advice = "stop the other recording, or choose another folder"
		return nil, inputerr.Errorf("%s is already being recorded to; %s", dir, advice)
	}
	return folder, nil
}

// prepare checks that a locked folder can take steps with this header, finishes the files that a
// crash left, and returns the number of the next file.
func prepare(dir string, header Header) (next int, err error) {
	paths, err := listFiles(dir)
	if err != nil {
		return 0, writeError(dir, err)
	}
	folder, err := openFiles(paths)
	if err != nil {
		return 0, err
	}
	if len(folder.files) > 0 {
		if err := folder.header.Admits(header); err != nil {
			return 0, inputerr.Errorf("%s holds replay of another kind: %w; choose another folder", dir, err)
		}
	}
	removeLeftovers(dir)

	for _, path := range paths {
		number, notOurs := strconv.Atoi(strings.TrimSuffix(filepath.Base(path), extension))
		if slices.ContainsFunc(folder.files, func(f replayFile) bool { return f.path == path }) {
			next, err = max(next, number+1), finish(path)
		} else if notOurs == nil {
			err = os.Remove(path) // not even its header is whole
		}
		if err != nil {
			return 0, writeError(path, err)
		}
	}
	return next, nil
}

// removeLeftovers deletes the copies that a crash within finish left. They only waste space.
func removeLeftovers(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if leftover, _ := filepath.Match(".*"+extension+".*.tmp", entry.Name()); leftover {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// finish gives an unfinished file the summary that other tools need. It replaces the file with a
// copy of its whole records, so a crash meanwhile loses nothing.
func finish(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || mcap.Finished(file, info.Size()) {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error { return mcap.Recover(w, file, chunkSize) })
}

// Finish makes the files that a crash left in a folder readable by other tools. Create does so too.
func Finish(dir string) error {
	folder, err := Open(dir)
	if err != nil {
		return err
	}
	held, err := lock(folder.Dir())
	if err != nil {
		return err
	}
	defer held.Close()
	for _, file := range folder.files {
		if err := finish(file.path); err != nil {
			return writeError(file.path, err)
		}
	}
	return nil
}
