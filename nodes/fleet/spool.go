package fleet

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

const (
	spoolSuffix  = ".spool"
	segmentBytes = 1 << 20
)

// spool is a folder of files, each a run of sealed batches. Only the newest file of this process
// grows, so whatever a crash has left is never written to again. It is safe for concurrent use.
type spool struct {
	dir  string
	lock *os.File

	mu       sync.Mutex
	segments []segment // the oldest first
	file     *os.File  // the last segment, while it grows
	number   int
	total    int64
}

type segment struct {
	name    string
	size    int64
	growing bool
}

func openSpool(dir string) (*spool, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, inputerr.Errorf("cannot make the spool: %w", err)
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if errors.Is(unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		taken := inputerr.Errorf("another actor is using the spool %s; each needs its own", dir)
		return nil, errors.Join(taken, lock.Close())
	}
	s := &spool{dir: dir, lock: lock}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		digits, _, _ := strings.Cut(entry.Name(), "-")
		number, notOurs := strconv.Atoi(digits)
		if info, gone := entry.Info(); gone == nil && notOurs == nil && strings.HasSuffix(entry.Name(), spoolSuffix) {
			s.segments = append(s.segments, segment{name: entry.Name(), size: info.Size()})
			s.number, s.total = max(s.number, number), s.total+info.Size()
		}
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return s, nil
}

func (s *spool) path(name string) string { return filepath.Join(s.dir, name) }

// add appends a batch. From then on it outlives the process.
func (s *spool) add(batch []byte) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file == nil {
		s.number++
		name := fmt.Sprintf("%09d-%s%s", s.number, strings.ToLower(rand.Text()), spoolSuffix)
		if s.file, err = os.OpenFile(s.path(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644); err != nil {
			return fmt.Errorf("cannot write to the spool: %w", err)
		}
		s.segments = append(s.segments, segment{name: name, growing: true})
	}
	if _, err := s.file.Write(batch); err != nil {
		return errors.Join(fmt.Errorf("cannot write to the spool: %w", err), s.finish())
	}
	last := &s.segments[len(s.segments)-1]
	last.size += int64(len(batch))
	if s.total += int64(len(batch)); last.size >= segmentBytes {
		return s.finish()
	}
	return nil
}

// finish ends the growing file. The mutex is held.
func (s *spool) finish() error {
	file := s.file
	if file == nil {
		return nil
	}
	s.file, s.segments[len(s.segments)-1].growing = nil, false
	return file.Close()
}

// seal ends the growing file, so that it can be removed once it has been stored.
func (s *spool) seal() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.finish()
}

func (s *spool) oldest() (first segment, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.segments) == 0 {
		return first, false
	}
	return s.segments[0], true
}

func (s *spool) size() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.total
}

// read returns the batch at an offset of a segment, and the Spec that heads it.
func (s *spool) read(from segment, offset int64, spec any) ([]byte, error) {
	file, err := os.Open(s.path(from.name))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	preamble := make([]byte, preambleSize)
	n, err := file.ReadAt(preamble, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	size, err := measure(preamble[:n])
	if err != nil {
		return nil, err
	}
	if offset+size > from.size {
		return nil, errTruncated
	}
	batch := make([]byte, size)
	if _, err := file.ReadAt(batch, offset); err != nil {
		return nil, err
	}
	_, err = unseal(batch, spec)
	return batch, err
}

// drop takes the oldest segment out of the spool. With a suffix, its file is kept under that name.
func (s *spool) drop(suffix string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.segments[0]
	if first.growing {
		_ = s.finish() // it is being given up
	}
	s.segments, s.total = slices.Delete(s.segments, 0, 1), s.total-first.size
	if suffix != "" {
		return os.Rename(s.path(first.name), s.path(first.name+suffix))
	}
	return os.Remove(s.path(first.name))
}

func (s *spool) close() error { return errors.Join(s.seal(), s.lock.Close()) }
