package camera

import (
	"errors"
	"fmt"
	"hash/maphash"
	"image"

	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/msgs"
)

// Compressed is the Encoding of a Shot that is a JPEG or a PNG file.
const Compressed = "compressed"

// Shot is a picture as a camera sent it.
type Shot struct {
	// Encoding is Compressed, or one of sensor_msgs/Image, such as "rgb8".
	Encoding string
	// Step is the bytes in a row, with any padding. A compressed picture knows its own size.
	Width, Height, Step int
	Data                []byte
}

// RGBShot views an image.
func RGBShot(m *picture.RGB) Shot {
	return Shot{Encoding: "rgb8", Width: m.Width, Height: m.Height, Step: m.Stride, Data: m.Pix}
}

var bytesPerPixel = map[string]int{
	"rgb8": 3, "bgr8": 3, "rgba8": 4, "bgra8": 4, "mono8": 1, "yuyv": 2, "yuv422_yuy2": 2, "uyvy": 2, "yuv422": 2,
}

// image decodes the shot, and may share its memory. For "bgr8" and "bgra8", red and blue are left swapped.
func (s Shot) image() (image.Image, error) {
	if s.Encoding == Compressed {
		m, err := picture.Decode(withHuffmanTables(s.Data))
		if errors.Is(err, image.ErrFormat) {
			return nil, errors.New("it is neither a JPEG nor a PNG")
		}
		return m, err
	}
	depth, known := bytesPerPixel[s.Encoding]
	if !known {
		return nil, fmt.Errorf("its encoding is %.40q, and not rgb8, bgr8, rgba8, bgra8, mono8, yuyv or uyvy",
			s.Encoding)
	}
	if err := picture.CheckSize(s.Width, s.Height); err != nil {
		return nil, err
	}
	if s.Step < depth*s.Width || s.Step > len(s.Data)/s.Height || depth == 2 && s.Width%2 != 0 {
		return nil, fmt.Errorf("%d bytes, with %d in a row, are no %s picture of %dx%d",
			len(s.Data), s.Step, s.Encoding, s.Width, s.Height)
	}
	bounds := image.Rect(0, 0, s.Width, s.Height)
	switch depth {
	case 1:
		return &image.Gray{Pix: s.Data, Stride: s.Step, Rect: bounds}, nil
	case 2:
		return s.unpackYUV(bounds), nil
	case 3:
		return &picture.RGB{Pix: s.Data, Width: s.Width, Height: s.Height, Stride: s.Step}, nil
	}
	return &image.NRGBA{Pix: s.Data, Stride: s.Step, Rect: bounds}, nil
}

// Size decodes the shot, to learn its width and height.
func (s Shot) Size() (image.Point, error) {
	m, err := s.image()
	if err != nil {
		return image.Point{}, err
	}
	return m.Bounds().Size(), nil
}

// A camera's luma runs from 16 to 235 and its chroma from 16 to 240, where image.YCbCr's fill the byte.
var fullLuma, fullChroma = stretch(16, 0, 219), stretch(128, 128, 224)

func stretch(from, to, span float64) (table [256]byte) {
	for i := range table {
		table[i] = byte(min(max(to+(float64(i)-from)*255/span, 0), 255) + 0.5)
	}
	return table
}

// unpackYUV reads pairs of pixels that share their chroma: Y U Y V, or U Y V Y.
func (s Shot) unpackYUV(bounds image.Rectangle) image.Image {
	luma, chroma := 0, 1
	if s.Encoding == "uyvy" || s.Encoding == "yuv422" {
		luma, chroma = 1, 0
	}
	m := image.NewYCbCr(bounds, image.YCbCrSubsampleRatio422)
	for y := range s.Height {
		row, ys, cbs, crs := s.Data[y*s.Step:], m.Y[y*m.YStride:], m.Cb[y*m.CStride:], m.Cr[y*m.CStride:]
		for x := range s.Width / 2 {
			pair := row[4*x:][:4]
			ys[2*x], ys[2*x+1] = fullLuma[pair[luma]], fullLuma[pair[luma+2]]
			cbs[x], crs[x] = fullChroma[pair[chroma]], fullChroma[pair[chroma+2]]
		}
	}
	return m
}

// Frame decodes, crops and resizes a shot.
func (c *Config) Frame(s Shot) (msgs.Frame, error) {
	frame, _, err := c.develop(s)
	return frame, err
}

var hashSeed = maphash.MakeSeed()

// develop also returns a hash of the whole picture, in which a sensor's noise has not been averaged away.
func (c *Config) develop(s Shot) (frame msgs.Frame, hash uint64, err error) {
	m, err := s.image()
	if err != nil {
		return frame, 0, err
	}
	size, seen := m.Bounds().Size(), c.Camera()
	if r := c.Resolution; r != nil && size != image.Pt(r[0], r[1]) {
		return frame, 0, fmt.Errorf("it is %dx%d, but the camera's resolution is %dx%d", size.X, size.Y, r[0], r[1])
	}
	if !c.crop().In(m.Bounds()) {
		return frame, 0, fmt.Errorf("it is %dx%d, and the crop %v reaches outside it", size.X, size.Y, *c.Crop)
	}
	frame = picture.Resize(m, c.crop(), seen.Width, seen.Height)
	if s.Encoding == "bgr8" || s.Encoding == "bgra8" {
		frame = picture.SwapRedBlue(frame)
	}
	if decoded, ok := m.(*image.YCbCr); ok { // a JPEG's header may count on while its picture stands still
		return frame, maphash.Bytes(hashSeed, decoded.Y), nil
	}
	return frame, maphash.Bytes(hashSeed, s.Data), nil
}
