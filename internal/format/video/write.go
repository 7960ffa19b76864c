package video

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
)

// leastHeight is what small frames are enlarged to, as a player would blur them.
const leastHeight = 256

// Write makes a video of cameras side by side, in the format that the path's extension names. Play calls add
// with a frame of each camera for each moment. On an error, a file that is at the path stays as it was.
func Write(
	ctx context.Context, path string, cameras msgs.Cameras, rate float64, play func(add func([]msgs.Frame) error) error,
) error {
	program, err := FFmpeg()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp(filepath.Dir(path), ".video-*.tmp")
	if err != nil {
		return inputerr.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.RemoveAll(dir)
	strip, name := newStrip(cameras), filepath.Base(path)
	zoom := (leastHeight + strip.height - 1) / strip.height
	// It ends with its input, and so with us.
	ffmpeg := exec.CommandContext(ctx, program, "-loglevel", "error", "-f", "rawvideo", "-pix_fmt", "rgb24",
		"-s", fmt.Sprintf("%dx%d", strip.width, strip.height), "-r", fmt.Sprint(rate), "-i", "pipe:0",
		"-vf", fmt.Sprintf("scale=iw*%d:ih*%[1]d:flags=neighbor,pad=ceil(iw/2)*2:ceil(ih/2)*2", zoom),
		"-pix_fmt", "yuv420p", "file:"+name)
	var said Complaints
	ffmpeg.Dir, ffmpeg.Stderr = dir, &said
	in, err := ffmpeg.StdinPipe()
	if err == nil {
		err = ffmpeg.Start()
	}
	if err != nil {
		return err
	}
	err = play(func(frames []msgs.Frame) error { return strip.write(in, frames) })
	_ = in.Close() // Wait reports what went wrong
	switch failed := ffmpeg.Wait(); {
	case ctx.Err() != nil:
		return ctx.Err()
	case failed != nil && (err == nil || said.String() != ""):
		return fmt.Errorf("ffmpeg cannot write %s (%w): %s", path, failed, said.String())
	case err != nil:
		return err
	}
	return os.Rename(filepath.Join(dir, name), path)
}

// strip is one picture of all the cameras.
type strip struct {
	cameras       msgs.Cameras
	width, height int
	pixels        []byte
}

func newStrip(cameras msgs.Cameras) *strip {
	s := &strip{cameras: cameras}
	for _, c := range cameras {
		s.width, s.height = s.width+c.Width, max(s.height, c.Height)
	}
	s.pixels = make([]byte, 3*s.width*s.height)
	return s
}

func (s *strip) write(w io.Writer, frames []msgs.Frame) error {
	if err := s.cameras.Check(frames); err != nil {
		return err
	}
	left := 0
	for _, f := range frames {
		row := 3 * f.Width()
		for y := range f.Height() {
			copy(s.pixels[3*s.width*y+left:], f.Pixels()[row*y:][:row])
		}
		left += row
	}
	_, err := w.Write(s.pixels)
	return err
}
