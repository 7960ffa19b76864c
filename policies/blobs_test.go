package policies

import (
	"math"
	"slices"
	"testing"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

func TestABlobIsWhereItsColourIsWhateverTheBackground(t *testing.T) {
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		t.Fatal(err)
	}
	defer device.Close()
	camera := msgs.Camera{Name: "scene", Width: 80, Height: 64}
	program, err := device.Compile(nn.NewStore(0), func(b *nn.Builder) {
		b.Output("features", Frame{Encoder: EncoderBlobs}.See(b, msgs.Cameras{camera}, "", 1))
	})
	if err != nil {
		t.Fatal(err)
	}
	defer program.Close()

	const red, cyan, side = 0, blobColours / 2, 4
	for _, table := range [][]float32{{0.5, 0.5, 0.5}, {0.8, 0.7, 0.5}, {0.1, 0.3, 0.4}} {
		for _, corner := range [][2]int{{3, 50}, {4, 50}, {70, 9}} {
			image := program.Input("scene")
			copy(image, slices.Repeat(table, camera.Width*camera.Height))
			for y := corner[1]; y < corner[1]+side; y++ {
				copy(image[3*(y*camera.Width+corner[0]):], slices.Repeat([]float32{1, 0.1, 0.1}, side))
			}
			if err := program.Run(); err != nil {
				t.Fatal(err)
			}
			features := program.Output("features")
			for axis, size := range []int{camera.Width, camera.Height} {
				pixel := (float64(features[axis*blobColours+red])/blobReach + 1) / 2 * float64(size)
				if want := float64(corner[axis] + side/2); math.Abs(pixel-want) > 0.5 {
					t.Errorf("on %v, the square at %v is seen at %.2f on axis %d", table, corner, pixel, axis)
				}
			}
			if sizes := features[2*blobColours:]; sizes[red] < 0.5 || sizes[cyan] != 0 {
				t.Errorf("on %v, red has the size %v and cyan %v", table, sizes[red], sizes[cyan])
			}
		}
	}
}
