package video

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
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
	dir, err := os.MkdirTemp(filepath.Dir(path), ".video-*.tmp")
	if err != nil {
		return inputerr.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.RemoveAll(dir)
	strip, draft := newStrip(cameras), filepath.Join(dir, filepath.Base(path))
	zoom := (leastHeight + strip.height - 1) / strip.height
	enlarge := fmt.Sprintf("scale=iw*%d:ih*%[1]d:flags=neighbor,pad=ceil(iw/2)*2:ceil(ih/2)*2", zoom)
	encoder, err := Encode(ctx, draft, strip.width, strip.height, rate, "-vf", enlarge, "-pix_fmt", "yuv420p")
	if err != nil {
		return err
	}
	if err := encoder.Close(play(func(frames []msgs.Frame) error { return strip.write(encoder, frames) })); err != nil {
		return err
	}
	return os.Rename(draft, path)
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
