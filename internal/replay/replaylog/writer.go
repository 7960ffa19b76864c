package replaylog

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/msgs"
)

const (
	chunkSize = 1 << 20
	// fileSize bounds the time and the free space that finishing a file takes after a crash.
	fileSize = 128 << 20
	// A killed process loses what was not flushed, and a power cut what was not synced.
	flushEvery = 200 * time.Millisecond
	syncEvery  = 5 * time.Second

	stepChannel, markChannel, firstCameraChannel = 1, 2, 3
)

var fileHeader = mcap.Header{Profile: "ros2", Library: "stride"}

// Writer appends to a replay folder. It is safe for concurrent use. Its calls may wait for the
// disk, so in real time they belong behind a queue.
//
// The same steps and marks give the same bytes, however they are timed.
type Writer struct {
	dir      string
	metadata *mcap.Metadata
	action   []Range
	fileSize int64
	folder   *os.File // holds the lock
	stop     chan struct{}
	workers  sync.WaitGroup
	closing  sync.Once

	mu          sync.Mutex
	err         error // the first failure; nothing is written after it
	codec       *Codec
	number      int      // of the next file
	earlier     []string // the files before this one
	file        *os.File
	out         *mcap.Writer
	index       *index // of that file
	successTerm int
	encoded     []byte
	message     mcap.Message
	unsynced    bool
	appended    bool
	steps       int // that have been appended
}

// Create makes a replay folder, or resumes one, and starts a new file in it. Until Close, no
// other Writer can open the folder. Like Open, it takes a run folder for the replay within.
func Create(dir string, header Header) (*Writer, error) {
	if err := header.Spec.Validate(); err != nil {
		return nil, inputerr.Errorf("cannot record to %s: %w", dir, err)
	}
	dir = within(dir)
	w := &Writer{dir: dir, action: newRanges(header.Spec.Action), fileSize: fileSize, stop: make(chan struct{})}
	w.successTerm = SuccessTerm(header.Spec.RewardTerms)
	var err error
	if w.metadata, err = header.metadata(); err != nil {
		return nil, err
	}
	if w.codec, err = NewCodec(header.Spec); err != nil {
		return nil, err
	}
	if w.folder, err = lock(dir); err != nil {
		return nil, err
	}
	if w.number, w.err = prepare(dir, header); w.err == nil {
		w.earlier, _ = listFiles(dir) // prepare has just listed them
		w.fail(w.startFile())
	}
	if w.err != nil {
		return nil, w.Close()
	}
	w.workers.Go(func() { w.every(flushEvery, func() { _ = w.Flush() }) }) // the next call reports a failure
	w.workers.Go(func() { w.every(syncEvery, w.sync) })
	return w, nil
}

func (w *Writer) startFile() error {
	file, err := os.OpenFile(filepath.Join(w.dir, fileName(w.number)), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	w.number++
	w.file, w.out = file, mcap.NewWriter(file, fileHeader, chunkSize)
	w.index = newIndex(w.action)
	w.codec.Restart()
	err = cmp.Or(
		w.out.Write(w.metadata),
		w.declare(stepChannel, stepTopic, w.codec.step.Type),
		w.declare(markChannel, markTopic, w.codec.mark.Type))
	for i, camera := range w.codec.cameras {
		err = cmp.Or(err, w.declare(firstCameraChannel+uint16(i), imageTopic(camera), w.codec.image.Type))
	}
	return cmp.Or(err, w.out.Flush())
}

func (w *Writer) declare(id uint16, topic string, t *rosmsg.Type) error {
	schema := &mcap.Schema{ID: id, Name: t.FullName(), Encoding: "ros2msg", Data: []byte(t.Definition())}
	channel := &mcap.Channel{
		ID:              id,
		SchemaID:        id,
		Topic:           topic,
		MessageEncoding: "cdr",
		Metadata:        map[string]string{"offered_qos_profiles": ""},
	}
	return cmp.Or(w.out.Write(schema), w.out.Write(channel))
}

func (w *Writer) endFile() error {
	file := w.file
	w.file = nil
	if err := cmp.Or(w.out.Close(), file.Sync(), inPlace(file), file.Close()); err != nil {
		return err
	}
	if of, wanted := w.index.stampOf(file.Name()); wanted {
		_ = w.index.save(file.Name(), of) // a reader can make it again
	}
	return nil
}

// inPlace fails for a file that has lost its name. The system would go on taking writes to it, and keep none.
func inPlace(file *os.File) error {
	open, err := file.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(file.Name())
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(open, named) {
		return fmt.Errorf("%s was deleted or moved while it was being recorded to", filepath.Base(file.Name()))
	}
	return nil
}

// Step appends a step, and keeps no part of it.
func (w *Writer) Step(s *msgs.Step) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.makeRoom(); err != nil {
		return err
	}
	if w.encoded, err = w.codec.AppendStep(w.encoded[:0], s); err != nil {
		return err
	}
	offset := w.out.Offset()
	for _, image := range w.codec.Images() {
		// The step's own write reports a failure.
		_ = w.write(firstCameraChannel+uint16(image.Camera), image.Number, image.Time, image.Data)
	}
	if err = w.write(stepChannel, s.Sequence, s.Time, w.encoded); err == nil {
		w.steps++
		w.index.addStep(s, offset, w.successTerm)
	}
	return err
}

// Mark appends a mark.
func (w *Writer) Mark(m msgs.Mark) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.makeRoom(); err != nil {
		return err
	}
	if w.encoded, err = w.codec.AppendMark(w.encoded[:0], m); err != nil {
		return err
	}
	w.index.marks = append(w.index.marks, m)
	return w.write(markChannel, 0, m.Time, w.encoded)
}

// makeRoom starts another file if this one is full. A step and its pictures are always in one file.
func (w *Writer) makeRoom() error {
	if w.err == nil && w.file == nil {
		return fmt.Errorf("cannot write replay to %s: %w", w.dir, os.ErrClosed)
	}
	if w.err == nil && w.out.Size() >= w.fileSize {
		w.earlier = append(w.earlier, w.file.Name())
		if w.fail(w.endFile()); w.err == nil {
			w.fail(w.startFile())
		}
	}
	return w.err
}

func (w *Writer) write(channel uint16, sequence uint32, at time.Duration, data []byte) error {
	if w.err == nil {
		m := &w.message
		m.Data = data
		m.ChannelID, m.Sequence, m.LogTime, m.PublishTime = channel, sequence, uint64(max(at, 0)), uint64(max(at, 0))
		w.fail(w.out.Write(m))
		w.unsynced, w.appended = true, true
	}
	return w.err
}

// Flush makes all that has been appended outlive this process. It happens by itself five times a
// second, so only a caller that needs a promise now, or wants to learn of a failure, calls it.
func (w *Writer) Flush() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil && w.file != nil {
		w.fail(cmp.Or(w.out.Flush(), inPlace(w.file)))
	}
	return w.err
}

// Sync makes all that has been appended outlive a power cut, and returns how many steps that is.
func (w *Writer) Sync() (steps int, err error) {
	w.mu.Lock()
	steps = w.steps
	w.mu.Unlock()
	w.sync()
	return steps, w.Flush()
}

// sync waits for the disk without holding the lock, so that steps and flushes carry on.
func (w *Writer) sync() {
	w.mu.Lock()
	file, unsynced := w.file, w.unsynced
	w.unsynced = false
	w.mu.Unlock()
	if file == nil || !unsynced {
		return
	}
	if err := cmp.Or(w.Flush(), file.Sync()); err != nil && !errors.Is(err, os.ErrClosed) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.fail(err)
	}
	_ = w.folder.Sync() // for the file's name; not every file system can
}

func (w *Writer) every(period time.Duration, do func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			do()
		case <-w.stop:
			return
		}
	}
}

// Lost lists the finished files that have left the folder since Create.
func (w *Writer) Lost() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(w.earlier), func(path string) bool {
		_, err := os.Stat(path)
		return !errors.Is(err, fs.ErrNotExist)
	})
}

// CloseOrRemove is Close, but leaves no file behind if nothing was appended.
func (w *Writer) CloseOrRemove() error {
	w.mu.Lock()
	if w.file != nil && !w.appended {
		w.fail(cmp.Or(w.file.Close(), os.Remove(w.file.Name())))
		w.file = nil
	}
	w.mu.Unlock()
	return w.Close()
}

// Close finishes the file and frees the folder. It returns the first failure, if there was one.
func (w *Writer) Close() error {
	w.closing.Do(func() {
		close(w.stop)
		w.workers.Wait()
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.file != nil {
			w.fail(w.endFile())
		}
		_ = w.folder.Sync()
		w.fail(w.folder.Close())
	})
	return w.Flush()
}

// fail keeps the first error. The caller holds the lock.
func (w *Writer) fail(err error) {
	if err != nil && w.err == nil {
		w.err = writeError(w.dir, err)
	}
}

func writeError(path string, err error) error {
	switch {
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		const format = "cannot write replay to %s: the disk is full; what was already written is safe (%w)"
		return fmt.Errorf(format, path, err)
	case errors.Is(err, os.ErrPermission) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, mcap.ErrCorrupt):
		err = inputerr.Mark(err)
	}
	return fmt.Errorf("cannot write replay to %s: %w", path, err)
}
