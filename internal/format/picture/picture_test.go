package picture

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/draw"
	"image/jpeg"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
)

func noise(width, height int) msgs.Frame {
	pixels := make([]byte, 3*width*height)
	_, _ = rand.NewChaCha8([32]byte{}).Read(pixels)
	return msgs.NewFrame(width, height, pixels)
}

func TestAPixelIsTheMeanOfThoseThatItCovers(t *testing.T) {
	grey := &image.Gray{Pix: []byte{9, 9, 9, 9, 9, 0, 10, 50, 9, 20, 30, 70}, Stride: 4, Rect: image.Rect(0, 0, 4, 3)}
	got := Resize(grey, image.Rect(1, 1, 4, 3), 2, 1).Pixels()
	if want := []byte{15, 15, 15, 40, 40, 40}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEveryKindOfImageResizesAlike(t *testing.T) {
	images := []image.Image{Of(noise(21, 14))}
	for ratio := range image.YCbCrSubsampleRatio410 + 1 {
		m := image.NewYCbCr(image.Rect(0, 0, 21, 14), ratio)
		for _, plane := range [][]byte{m.Y, m.Cb, m.Cr} {
			for i, v := range noise(21, 14).Pixels()[:len(plane)] {
				plane[i] = 96 + v/4 // no colour is clipped, so means commute with the conversion
			}
		}
		images = append(images, m, m.SubImage(image.Rect(1, 1, 21, 14)))
	}
	for i, m := range images {
		plain := image.NewRGBA(m.Bounds())
		draw.Draw(plain, m.Bounds(), m, m.Bounds().Min, draw.Src)
		for _, size := range []int{1, 5, 30} {
			crop := image.Rect(3, 1, 20, 14)
			want := Resize(plain, crop, size, size).Pixels()
			for at, got := range Resize(m, crop, size, size).Pixels() {
				if off := int(got) - int(want[at]); off < -2 || off > 2 {
					t.Fatalf("image %d at size %d: byte %d is %d, want %d", i, size, at, got, want[at])
				}
			}
		}
	}
}

func TestPNGLosesNothing(t *testing.T) {
	frame, camera := noise(7, 5), msgs.Camera{Name: "top", Width: 7, Height: 5}
	file := AppendPNG(nil, frame)
	if got, err := DecodeFrame(file, camera); err != nil || got != frame {
		t.Errorf("got %v, and %v", got, err)
	}
	huge := slices.Clone(file)
	binary.BigEndian.PutUint32(huge[16:], 1<<24)
	binary.BigEndian.PutUint32(huge[29:], crc32.ChecksumIEEE(huge[12:29]))
	for want, bad := range map[string][]byte{
		"camera top: png":        file[:len(file)/2],
		"the limit is":           huge,
		"5x7 for camera top (7x": AppendPNG(nil, noise(5, 7)),
	} {
		if _, err := DecodeFrame(bad, camera); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzDecode holds that whatever decodes can be resized.
func FuzzDecode(f *testing.F) {
	var photo bytes.Buffer
	if err := jpeg.Encode(&photo, ToRGBA(noise(17, 9)), nil); err != nil {
		f.Fatal(err)
	}
	parsetest.Seed(f, 100, photo.Bytes())
	parsetest.Seed(f, 30, AppendPNG(nil, noise(3, 2)))
	f.Fuzz(func(t *testing.T, file []byte) {
		if m, err := Decode(file); err == nil && len(Resize(m, image.Rectangle{}, 5, 3).Pixels()) != 45 {
			t.Errorf("an image of %v was not resized", m.Bounds())
		}
	})
}

func BenchmarkResize(b *testing.B) {
	m := image.NewYCbCr(image.Rect(0, 0, 640, 480), image.YCbCrSubsampleRatio422)
	for b.Loop() {
		Resize(m, image.Rectangle{}, 64, 64)
	}
}

func FuzzFrameJSON(f *testing.F) {
	parsetest.Seed(f, 100, `{"age":5,"width":2,"height":1,"pixels":"YWJjZGVm"}`)
	f.Fuzz(func(t *testing.T, text string) {
		var frame msgs.Frame
		if frame.UnmarshalJSON([]byte(text)) == nil && len(frame.Pixels()) != 3*frame.Width()*frame.Height() {
			t.Errorf("a frame of %v has %d bytes", frame, len(frame.Pixels()))
		}
	})
}
