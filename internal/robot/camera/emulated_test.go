package camera

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

func TestAnEmulatedCameraShowsItsFrameThroughTheCrop(t *testing.T) {
	c := &Config{
		Name: "scene", Device: filepath.Join(t.TempDir(), "scene.camera"), Timeout: time.Minute,
		Size: &[2]int{2, 2}, Resolution: &[2]int{32, 24}, Crop: &[4]int{6, 2, 20, 20},
	}
	if err := c.Complete(time.Second / 30); err != nil {
		t.Fatal(err)
	}
	emulated, err := Emulate(c)
	if err != nil {
		t.Fatal(err)
	}
	start := time.Now()
	feed := NewFeed(c, time.Millisecond, func() time.Duration { return time.Since(start) })
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	running.Go(func() { feed.Run(ctx) })
	running.Go(func() { feed.Capture(ctx, "") })

	want := []byte{240, 90, 40, 40, 180, 100, 30, 120, 220, 250, 250, 250}
	var got msgs.Frame
	testpeer.Eventually(t, "a frame comes", func() bool {
		emulated.Show(msgs.NewFrame(2, 2, want))
		got, err = feed.Take(time.Since(start))
		return err == nil
	})
	for i, value := range got.Pixels() {
		if off := int(value) - int(want[i]); off*off > 9 {
			t.Fatalf("got %v, want %v", got.Pixels(), want)
		}
	}
	if err := emulated.Close(); err != nil {
		t.Fatal(err)
	}
	testpeer.Eventually(t, "the camera is lost", func() bool {
		_, err := feed.Take(time.Since(start))
		return err != nil && strings.Contains(err.Error(), "is lost")
	})
	if _, err := os.Lstat(c.Device); err == nil {
		t.Error("its device is still there")
	}
}
