package pixels

import (
	"slices"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestStackInterleavesAHistoryAndRepeatsEdges(t *testing.T) {
	camera, image := msgs.Camera{Width: 2, Height: 2}, make([]float32, 24)
	frame := []byte{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}
	Stack(image, camera, 0, frame, 1, 0)
	Stack(image, camera, 1, frame, 0, -3)
	want := []float32{4, 5, 6, 1, 2, 3, 4, 5, 6, 4, 5, 6, 10, 11, 12, 1, 2, 3, 10, 11, 12, 4, 5, 6}
	for i := range want {
		want[i] /= 255
	}
	if !slices.Equal(image, want) {
		t.Errorf("got %v, want %v", image, want)
	}
}

func TestALoneFrameIsStackedAsOneOfAHistoryIs(t *testing.T) {
	camera := msgs.Camera{Width: 11, Height: 2}
	frame := make([]byte, camera.Size())
	for i := range frame {
		frame[i] = byte(1 + i)
	}
	for dx := -12; dx <= 12; dx++ {
		alone, both := make([]float32, len(frame)), make([]float32, 2*len(frame))
		Stack(alone, camera, 0, frame, dx, 1)
		Stack(both, camera, 0, frame, dx, 1)
		for i, got := range alone {
			if want := both[i/3*6+i%3]; got != want {
				t.Fatalf("moved by %d, value %d is %v, not %v", dx, i, got, want)
			}
		}
	}
}
