package camera

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/internal/system/process"
)

// ffmpeg reads whatever the user's ffmpeg opens, as a stream of PPM pictures.
type ffmpeg struct {
	feed *Feed
	dir  string
	old  bool // it is older than 5.1, and knows -fps_mode as -vsync
}

func (p *ffmpeg) arguments() []string {
	input := p.feed.config.FFmpeg
	if len(input) == 1 {
		path := input[0]
		if !filepath.IsAbs(path) {
			path = filepath.Join(p.dir, path)
		}
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			input = []string{"-re", "-i", "file:" + input[0]} // at the speed at which it was recorded
		} else {
			input = []string{"-fflags", "nobuffer", "-flags", "low_delay", "-i", input[0]}
		}
	}
	mode := "-fps_mode"
	if p.old {
		mode = "-vsync"
	}
	// Passing frames through keeps ffmpeg from repeating one to fill a gap.
	return slices.Concat([]string{"-nostdin", "-loglevel", "error"}, input,
		[]string{"-an", mode, "passthrough", "-pix_fmt", "rgb24", "-c:v", "ppm", "-f", "image2pipe", "pipe:1"})
}

// capture runs ffmpeg once, and returns why it has stopped.
func (p *ffmpeg) capture(ctx context.Context) error {
	program, err := video.FFmpeg()
	if err != nil {
		return err
	}
	pictures, sink, err := os.Pipe()
	if err != nil {
		return err
	}
	defer pictures.Close()
	var said video.Complaints
	spec := process.Spec{Command: append([]string{program}, p.arguments()...), Dir: p.dir, Grace: time.Second}
	running, err := process.Start(spec, sink, &said)
	_ = sink.Close() // the child has its own
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = pictures.Close() })()
	err = p.read(pictures)
	p.feed.loseOnce(errors.New("ffmpeg has stopped"))
	_ = pictures.Close() // or it might wait to write for ever
	running.Stop()
	<-running.Done()

	switch ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); {
	case !p.old && strings.Contains(said.String(), "fps_mode"):
		p.old = true
		return p.capture(ctx)
	case ended && said.String() != "":
		return fmt.Errorf("ffmpeg has stopped: %s", said.String())
	case ended:
		return errors.New("ffmpeg has stopped")
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errors.New("ffmpeg gives no pictures")
	}
	return fmt.Errorf("ffmpeg's output cannot be used: %w", err)
}

func (p *ffmpeg) read(pictures *os.File) (err error) {
	var shot Shot
	for in := bufio.NewReader(pictures); ; {
		_ = pictures.SetReadDeadline(time.Now().Add(p.feed.config.Timeout + hungAfter)) // a closed pipe fails below
		if shot, err = readPPM(in, shot.Data); err != nil {
			return err
		}
		p.feed.Put(shot, 0)
	}
}

// readPPM reads one picture as ffmpeg writes it, into a buffer that it may grow.
func readPPM(in *bufio.Reader, buffer []byte) (Shot, error) {
	var header []byte
	for range 3 {
		line, err := in.ReadSlice('\n') // no longer than the reader's buffer
		if err != nil {
			return Shot{}, err
		}
		header = append(header, line...)
	}
	s := Shot{Encoding: "rgb8"}
	if _, err := fmt.Sscanf(string(header), "P6\n%d %d\n255\n", &s.Width, &s.Height); err != nil {
		return s, fmt.Errorf("%.30q does not start a PPM picture", header)
	}
	if err := checkSize(s.Width, s.Height); err != nil {
		return s, err
	}
	s.Step = 3 * s.Width
	s.Data = slices.Grow(buffer[:0], s.Step*s.Height)[:s.Step*s.Height]
	_, err := io.ReadFull(in, s.Data)
	return s, err
}
