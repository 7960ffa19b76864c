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
	"time"

	"github.com/stride-rl/stride/internal/format/picture"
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
	return slices.Concat([]string{"-nostdin", "-loglevel", "error"}, input, video.PPMOutput(p.old))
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
	case !p.old && said.IsOld():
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

func (p *ffmpeg) read(pictures *os.File) error {
	var m picture.RGB
	for in := bufio.NewReader(pictures); ; {
		_ = pictures.SetReadDeadline(time.Now().Add(p.feed.config.Timeout + hungAfter)) // a closed pipe fails below
		if err := video.ReadPPM(in, &m); err != nil {
			return err
		}
		p.feed.Put(RGBShot(&m), 0)
	}
}
