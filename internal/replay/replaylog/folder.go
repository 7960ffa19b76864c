package replaylog

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/msgs"
)

const (
	extension = ".mcap"
	stepTopic = "/stride/step"
	markTopic = "/stride/mark"
	runReplay = "replay" // where a run folder has its replay
)

var (
	// ErrEmpty is wrapped by the error for a folder that holds no replay file.
	ErrEmpty = errors.New("it holds no replay files")
	// ErrForeign is wrapped by the error for an MCAP file that another program wrote.
	ErrForeign = errors.New("it is not a Stride replay file")
)

// Folder is a replay folder opened for reading. A Writer may be adding to it meanwhile.
type Folder struct {
	header Header
	files  []replayFile
	whole  bool // it was opened as a folder, not as one file

	surveying sync.Once
	surveyErr error
	overlaps  bool // some episode is in two files
	oddities  []string
}

type replayFile struct {
	path   string
	header Header
	suffix string // added to the robots' names, if it is of a second recording
	copied bool   // earlier files hold all its steps
}

// Open reads the headers of a replay folder. It also takes a run folder, or one replay file.
func Open(path string) (*Folder, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, inputerr.Errorf("cannot read replay: %w", err)
	}
	paths := []string{path}
	if info.IsDir() {
		if paths, err = listFiles(within(path)); err != nil {
			return nil, inputerr.Errorf("cannot read replay: %w", err)
		}
	}
	folder, err := openFiles(paths)
	if err != nil {
		return nil, err
	}
	if len(folder.files) == 0 {
		return nil, inputerr.Errorf("%s: %w", path, ErrEmpty)
	}
	folder.whole = info.IsDir()
	inner := filepath.Join(path, runReplay)
	if hidden, _ := listFiles(inner); len(hidden) > 0 && folder.Dir() != inner {
		folder.note("%s has replay files of its own, so those in %s are left out; name that folder to read them",
			path, inner)
	}
	return folder, nil
}

// within returns the folder that dir stands for: itself, or for a run folder, its replay.
func within(dir string) string {
	inner := filepath.Join(dir, runReplay)
	if own, _ := listFiles(dir); len(own) == 0 {
		if info, err := os.Stat(inner); err == nil && info.IsDir() {
			return inner
		}
	}
	return dir
}

// listFiles returns the MCAP files of a folder in the order of their names.
func listFiles(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var paths []string
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, extension) && name[0] != '.' && !entry.IsDir() {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths, err
}

func openFiles(paths []string) (*Folder, error) {
	f, tasks := &Folder{}, map[EpisodeID]string{}
	for _, path := range paths {
		header, err := readHeader(path)
		if errors.Is(err, mcap.ErrUnfinished) {
			continue // cut short before its first step
		} else if err != nil {
			return nil, inputerr.Errorf("%s: %w", path, err)
		}
		if len(f.files) > 0 {
			if err := header.Admits(f.header); err != nil {
				return nil, inputerr.Errorf("%s does not belong with %s: %w", path, f.files[0].path, err)
			}
		}
		maps.Copy(tasks, header.Tasks)
		header.Task = cmp.Or(header.Task, f.header.Task) // a real robot names none
		header.Tasks, header.Seeds = nil, WithSeeds(f.header.Seeds, header.Seeds, 0)
		f.header, f.files = header, append(f.files, replayFile{path: path, header: header})
	}
	if len(tasks) > 0 {
		f.header.Tasks = tasks
	}
	return f, nil
}

func readHeader(path string) (Header, error) {
	file, err := os.Open(path)
	if err != nil {
		return Header{}, err
	}
	defer file.Close()
	r := mcap.NewReader(file)
	record, err := r.Next()
	if err != nil {
		return Header{}, err
	}
	if header, ok := record.(*mcap.Header); !ok || header.Library != fileHeader.Library {
		return Header{}, ErrForeign
	}
	if record, err = r.Next(); err != nil && !errors.Is(err, io.EOF) {
		return Header{}, err
	}
	metadata, ok := record.(*mcap.Metadata)
	if !ok || metadata.Name != metadataName {
		return Header{}, ErrForeign
	}
	return parseHeader(metadata.Metadata)
}

// Header returns the header of the newest file, with the Tasks and the Seeds of them all,
// and the newest Task that any names.
func (f *Folder) Header() Header { return f.header }

// Dir is the folder that holds the files.
func (f *Folder) Dir() string { return filepath.Dir(f.files[0].path) }

// Read implements Source. It takes what is whole from a file that a crash left unfinished. A copied
// step comes once, and two recordings are kept apart: see Oddities.
func (f *Folder) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return f.ReadSparing(nil, onStep, onMark)
}

// ReadSparing implements Sparing.
func (f *Folder) ReadSparing(wanted FrameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	if err := f.survey(); err != nil {
		return err
	}
	if f.overlaps && onStep != nil {
		onStep = once(onStep)
	}
	for _, file := range f.files {
		if err := file.read(wanted, onStep, onMark); err != nil {
			return err
		}
	}
	return nil
}

func (f replayFile) read(wanted FrameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	if f.copied { // its marks would overrule later ones
		return nil
	}
	cameraOn := f.cameraTopics()
	var step msgs.Step
	return f.each(0, func(codec *Codec, m message) error {
		switch {
		case m.topic == stepTopic && onStep != nil:
			if err := codec.DecodeStep(&step, m.Data); err != nil {
				return f.bad(err)
			}
			step.Robot += f.suffix
			if err := codec.FindFrames(&step, wanted.Wants(&step)); err != nil {
				return f.bad(err)
			}
			return onStep(&step)
		case m.topic == markTopic && onMark != nil:
			mark, err := codec.DecodeMark(m.Data)
			if err != nil {
				return f.bad(err)
			}
			mark.Robot += f.suffix
			return onMark(mark)
		}
		if camera, isImage := cameraOn[m.topic]; isImage && onStep != nil {
			if err := codec.TakeImage(camera, m.Data); err != nil {
				return f.bad(err)
			}
		}
		return nil
	})
}

func (f replayFile) bad(err error) error { return inputerr.Errorf("%s: %w", f.path, err) }

func (f replayFile) cameraTopics() map[string]int {
	cameraOn := map[string]int{}
	for i, camera := range f.header.Spec.Cameras {
		cameraOn[imageTopic(camera)] = i
	}
	return cameraOn
}

type message struct {
	*mcap.Message
	topic  string
	offset int64 // from which reading comes to it soon
}

// each passes on the file's messages, from an offset on.
func (f replayFile) each(from int64, do func(codec *Codec, m message) error) error {
	codec, err := NewCodec(f.header.Spec)
	if err != nil {
		return f.bad(err)
	}
	file, err := os.Open(f.path)
	if err != nil {
		return f.bad(err)
	}
	defer file.Close()

	for r := mcap.NewReader(file); ; {
		record, err := r.Next()
		if errors.Is(err, io.EOF) || errors.Is(err, mcap.ErrUnfinished) {
			return nil
		} else if err != nil {
			return f.bad(err)
		}
		if m, ok := record.(*mcap.Message); ok && r.Offset() < from {
			r.SkipTo(file, from)
		} else if ok {
			channel, _ := r.Channel(m.ChannelID)
			if err := do(codec, message{m, channel.Topic, r.Offset()}); err != nil {
				return err
			}
		}
	}
}

// NextEpisode returns a number above that of every episode in a folder, which need not exist.
func NextEpisode(dir string) (uint64, error) {
	folder, err := Open(dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrEmpty) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	var next uint64
	err = FramesOnlyFor(folder, nil).Read(
		func(s *msgs.Step) error { next = max(next, s.Episode+1); return nil },
		func(m msgs.Mark) error { next = max(next, m.Episode+1); return nil })
	return next, err
}

func fileName(number int) string { return fmt.Sprintf("%06d%s", number, extension) }
