package replaylog

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/mcap"
	"github.com/stride-rl/stride/msgs"
)

const (
	extension = ".mcap"
	stepTopic = "/stride/step"
	markTopic = "/stride/mark"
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
}

type replayFile struct {
	path   string
	header Header
}

// Open reads the headers of a replay folder. It also takes a run folder, or one replay file.
func Open(path string) (*Folder, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, inputerr.Errorf("cannot read replay: %w", err)
	}
	paths := []string{path}
	if info.IsDir() {
		if paths, err = listFiles(path); err == nil && len(paths) == 0 {
			paths, _ = listFiles(filepath.Join(path, "replay"))
		}
		if err != nil {
			return nil, inputerr.Errorf("cannot read replay: %w", err)
		}
	}
	folder, err := openFiles(paths)
	if err == nil && len(folder.files) == 0 {
		return nil, inputerr.Errorf("%s: %w", path, ErrEmpty)
	}
	return folder, err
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
	f := &Folder{}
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
		f.header, f.files = header, append(f.files, replayFile{path, header})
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
	return parseHeader(metadata.Values)
}

// Header returns the header of the newest file.
func (f *Folder) Header() Header { return f.header }

// Dir is the folder that holds the files.
func (f *Folder) Dir() string { return filepath.Dir(f.files[0].path) }

// Read implements Source. It takes what is whole from a file that a crash left unfinished.
func (f *Folder) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	for _, file := range f.files {
		if err := file.read(onStep, onMark); err != nil {
			return err
		}
	}
	return nil
}

func (f replayFile) read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	bad := func(err error) error { return inputerr.Errorf("%s: %w", f.path, err) }
	codec, err := NewCodec(f.header.Spec)
	if err != nil {
		return bad(err)
	}
	file, err := os.Open(f.path)
	if err != nil {
		return bad(err)
	}
	defer file.Close()

	var step msgs.Step
	var mark msgs.Mark
	for r := mcap.NewReader(file); ; {
		record, err := r.Next()
		if errors.Is(err, io.EOF) || errors.Is(err, mcap.ErrUnfinished) {
			return nil
		} else if err != nil {
			return bad(err)
		}
		message, ok := record.(*mcap.Message)
		if !ok {
			continue
		}
		switch channel, _ := r.Channel(message.ChannelID); {
		case channel.Topic == stepTopic && onStep != nil:
			if err = codec.DecodeStep(&step, message.Data); err != nil {
				return bad(err)
			}
			err = onStep(&step)
		case channel.Topic == markTopic && onMark != nil:
			if mark, err = codec.DecodeMark(message.Data); err != nil {
				return bad(err)
			}
			err = onMark(mark)
		}
		if err != nil {
			return err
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
	err = folder.Read(
		func(s *msgs.Step) error { next = max(next, s.Episode+1); return nil },
		func(m msgs.Mark) error { next = max(next, m.Episode+1); return nil })
	return next, err
}

func fileName(number int) string { return fmt.Sprintf("%06d%s", number, extension) }
