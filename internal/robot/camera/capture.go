package camera

import (
	"context"
	"time"
)

const (
	reopenAfter = time.Second
	// hungAfter is how long past its timeout a source may be silent before it is opened again.
	hungAfter = 10 * time.Second
)

// Capture feeds from the camera's device or ffmpeg until the context ends, and opens it again after any
// failure. Relative paths start from dir.
func (f *Feed) Capture(ctx context.Context, dir string) {
	capture := func() error { return f.captureUSB(ctx, openDevice) }
	if len(f.config.FFmpeg) > 0 {
		program := &ffmpeg{feed: f, dir: dir}
		capture = func() error { return program.capture(ctx) }
	}
	for {
		if err := capture(); ctx.Err() == nil {
			f.lose(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(reopenAfter):
		}
	}
}
