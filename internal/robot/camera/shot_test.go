package camera

import (
	"bufio"
	"bytes"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
)

const period = 50 * time.Millisecond

func completed(t testing.TB, c Config) *Config {
	t.Helper()
	if c.Name = "wrist"; c.Device == "" && c.FFmpeg == nil {
		c.Topic = "/image"
	}
	if err := c.Complete(period); err != nil {
		t.Fatal(err)
	}
	return &c
}

// halves is a 32x16 picture whose rows have a pattern of bytes on the left, one on the right, and 5 of padding.
func halves(encoding string, left, right []byte) Shot {
	count := 16 * bytesPerPixel[encoding] / len(left)
	row := slices.Concat(bytes.Repeat(left, count), bytes.Repeat(right, count), []byte{9, 9, 9, 9, 9})
	return Shot{Encoding: encoding, Width: 32, Height: 16, Step: len(row), Data: bytes.Repeat(row, 16)}
}

var redAndBlue = []byte{255, 0, 0, 0, 0, 255}

// files has a picture that is red on the left and blue on the right: a PNG, a JPEG, and that with no Huffman tables.
func files() (asPNG, asJPEG, stripped []byte) {
	m := image.NewRGBA(image.Rect(0, 0, 32, 16))
	for i := range 32 * 16 {
		m.Set(i%32, i/32, []color.RGBA{{R: 255, A: 255}, {B: 255, A: 255}}[i%32/16])
	}
	var p, j bytes.Buffer
	_, _ = png.Encode(&p, m), jpeg.Encode(&j, m, nil)
	tables := bytes.Index(j.Bytes(), []byte{0xFF, huffmanMarker})
	return p.Bytes(), j.Bytes(), slices.Concat(j.Bytes()[:tables], j.Bytes()[tables+420:])
}

func shows(frame msgs.Frame, want []byte) bool {
	return slices.EqualFunc(frame.Pixels(), want, func(a, b byte) bool { return max(a, b)-min(a, b) <= 3 })
}

func TestEveryEncodingGivesTrueColours(t *testing.T) {
	asPNG, asJPEG, stripped := files()
	if _, err := jpeg.Decode(bytes.NewReader(stripped)); err == nil {
		t.Fatal("the stripped JPEG needs no tables")
	}
	c := completed(t, Config{Size: &[2]int{2, 1}})
	for i, shot := range []Shot{
		halves("rgb8", []byte{255, 0, 0}, []byte{0, 0, 255}),
		halves("bgr8", []byte{0, 0, 255}, []byte{255, 0, 0}),
		halves("rgba8", []byte{255, 0, 0, 0}, []byte{0, 0, 255, 0}),
		halves("bgra8", []byte{0, 0, 255, 7}, []byte{255, 0, 0, 7}),
		// In BT.601, red is Y 81, U 90 and V 240, and blue is Y 41, U 240 and V 110.
		halves("yuyv", []byte{81, 90, 81, 240}, []byte{41, 240, 41, 110}),
		halves("yuv422_yuy2", []byte{81, 90, 81, 240}, []byte{41, 240, 41, 110}),
		halves("yuv422", []byte{90, 81, 240, 81}, []byte{240, 41, 110, 41}),
		{Encoding: Compressed, Data: asPNG}, {Encoding: Compressed, Data: asJPEG},
		{Encoding: Compressed, Data: stripped},
	} {
		if frame, err := c.Frame(shot); err != nil || !shows(frame, redAndBlue) {
			t.Errorf("shot %d, %s: %v, %v", i, shot.Encoding, frame.Pixels(), err)
		}
	}
	c = completed(t, Config{Size: &[2]int{1, 1}, Crop: &[4]int{12, 2, 16, 4}})
	if frame, err := c.Frame(halves("mono8", []byte{40}, []byte{200})); !shows(frame, []byte{160, 160, 160}) {
		t.Errorf("a crop that is a quarter 40 and the rest 200: %v, %v", frame.Pixels(), err)
	}
}

func TestUnusableShotsAreRefused(t *testing.T) {
	_, asJPEG, _ := files()
	huge := slices.Clone(asJPEG)
	copy(huge[bytes.Index(huge, []byte{0xFF, 0xC0})+5:], "\x7f\xff\x7f\xff")
	grey := halves("mono8", []byte{1}, []byte{2})
	for want, c := range map[string]struct {
		Config
		Shot
	}{
		`"16UC1", and not`:       {Shot: Shot{Encoding: "16UC1"}},
		"must have from 1 to":    {Shot: Shot{Encoding: "rgb8", Width: 1 << 30, Height: 1 << 30}},
		"no rgb8 picture of 2x2": {Shot: Shot{Encoding: "rgb8", Width: 2, Height: 2, Step: 6, Data: make([]byte, 11)}},
		"no yuyv picture of 1x1": {Shot: Shot{Encoding: "yuyv", Width: 1, Height: 1, Step: 2, Data: make([]byte, 2)}},
		"neither a JPEG":         {Shot: Shot{Encoding: Compressed, Data: []byte("depth")}},
		"the limit is":           {Shot: Shot{Encoding: Compressed, Data: huge}},
		"resolution is 64x48":    {Config{Resolution: &[2]int{64, 48}}, grey},
		"reaches outside":        {Config{Crop: &[4]int{1, 0, 32, 16}}, grey},
	} {
		config := completed(t, c.Config)
		parsetest.Refuses(t, want, parsetest.MiB, func() error { _, err := config.Frame(c.Shot); return err })
	}
}

// decodingLimit is what a progressive JPEG of the largest size may take.
const decodingLimit = 320 * parsetest.MiB

func FuzzShot(f *testing.F) {
	asPNG, asJPEG, stripped := files()
	for _, file := range [][]byte{asPNG, asJPEG, stripped} {
		parsetest.Seed(f, 60, file, Compressed, 0, 0, 0)
	}
	for encoding := range bytesPerPixel {
		s := halves(encoding, []byte{1}, []byte{2})
		parsetest.Seed(f, 5, s.Data, encoding, s.Width, s.Height, s.Step)
		for _, odd := range []int{-1, 0, 1, 31, 1 << 30} {
			f.Add(s.Data, encoding, odd, s.Height, s.Step)
			f.Add(s.Data, encoding, s.Width, odd, s.Step)
			f.Add(s.Data, encoding, s.Width, s.Height, odd)
		}
	}
	c := completed(f, Config{Size: &[2]int{5, 3}})
	f.Fuzz(func(t *testing.T, data []byte, encoding string, width, height, step int) {
		parsetest.Within(t, decodingLimit, func() {
			frame, err := c.Frame(Shot{encoding, width, height, step, data})
			if err == nil && len(frame.Pixels()) != c.Camera().Size() {
				t.Errorf("it gave %v", frame)
			}
		})
	})
}

func FuzzPPM(f *testing.F) {
	parsetest.Seed(f, 200, "P6\n2 1\n255\nabcdef")
	f.Add("P6\n99999 99999\n255\n")
	f.Add(strings.Repeat("P", 10_000))
	f.Fuzz(func(t *testing.T, stream string) {
		parsetest.Within(t, 32*parsetest.MiB, func() {
			var m picture.RGB
			err := video.ReadPPM(bufio.NewReader(strings.NewReader(stream)), &m)
			if _, bad := RGBShot(&m).image(); err == nil && bad != nil {
				t.Errorf("it read a picture of which %v", bad)
			}
		})
	})
}

func BenchmarkJPEG(b *testing.B) {
	for name, size := range map[string]image.Point{"480p": {640, 480}, "1080p": {1920, 1080}} {
		m := image.NewYCbCr(image.Rectangle{Max: size}, image.YCbCrSubsampleRatio420)
		for i := range m.Y {
			m.Y[i] = byte(i%size.X/8 + i*i%7)
		}
		var file bytes.Buffer
		_ = jpeg.Encode(&file, m, nil)
		c := completed(b, Config{})
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := c.Frame(Shot{Encoding: Compressed, Data: file.Bytes()}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
