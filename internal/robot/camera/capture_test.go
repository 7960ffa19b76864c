package camera

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

// capturing runs a feed until stop is called. Its clock stands still, so nothing times out on a busy machine.
func capturing(t *testing.T, dir string, c Config) (f *Feed, stop func()) {
	c.Size = &[2]int{2, 1}
	f = NewFeed(completed(t, c), period, func() time.Duration { return 0 })
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { f.Run(ctx) })
	running.Go(func() { f.Capture(ctx, dir) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return f, stop
}

func awaitFrame(t *testing.T, f *Feed) (frame msgs.Frame) {
	t.Helper()
	testpeer.Eventually(t, "a frame comes", func() bool { frame, _ = f.Take(0); return !frame.IsZero() })
	return frame
}

func awaitLoss(t *testing.T, f *Feed, want string) {
	t.Helper()
	testpeer.Eventually(t, "the camera is lost, and "+want, func() bool {
		_, err := f.Take(0)
		cause, lost := strings.CutPrefix(fmt.Sprint(err), "camera wrist is lost")
		return lost && strings.Contains(cause, want)
	})
}

const redAndBlueSource = "color=red:32x16:d=1[a];color=blue:32x16:d=1[b];[a][b]hstack"

func TestFFmpegPlaysAFileAndIsStartedAgain(t *testing.T) {
	t.Parallel()
	program, dir := testpeer.Program(t, "ffmpeg"), t.TempDir()
	f, _ := capturing(t, dir, Config{FFmpeg: []string{"a clip.avi"}})
	awaitLoss(t, f, "No such file")
	testpeer.Output(t, program, "-filter_complex", redAndBlueSource, "-c:v", "mjpeg", filepath.Join(dir, "a clip.avi"))
	if frame := awaitFrame(t, f); !shows(frame, redAndBlue) {
		t.Errorf("it shows %v", frame.Pixels())
	}
	awaitLoss(t, f, "ffmpeg has stopped")
}

func TestFFmpegEndsWithItsFeed(t *testing.T) {
	t.Parallel()
	testpeer.Program(t, "ffmpeg")
	mark := t.TempDir()
	runs := func() bool { return exec.Command(testpeer.Program(t, "pgrep"), "-f", mark).Run() == nil }
	options := []string{"-re", "-f", "lavfi", "-i", "testsrc=64x48", "-metadata", "title=" + mark}
	f, stop := capturing(t, ".", Config{FFmpeg: options})
	awaitFrame(t, f)
	before := runs()
	if stop(); !before || runs() {
		t.Errorf("ffmpeg runs: %v while it is read, and %v after", before, runs())
	}
}
