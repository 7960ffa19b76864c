package camera

import (
	"image"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/msgs"
)

// The types of a camera's topic.
const (
	ImageType      = "sensor_msgs/Image"
	CompressedType = "sensor_msgs/CompressedImage"
)

// MaxMessage is the most bytes in a camera's message: enough for 1080p, even as a JSON list of numbers.
const MaxMessage = 32 << 20

// ShotOf views a message of either type.
func ShotOf(m *bridges.Message) Shot {
	if m.Type.Name == CompressedType {
		return Shot{Encoding: Compressed, Data: m.Field("data").Bytes()}
	}
	number := func(name string) int { return int(m.Field(name).Float()) }
	return Shot{
		Encoding: m.Field("encoding").Text(), Data: m.Field("data").Bytes(),
		Width: number("width"), Height: number("height"), Step: number("step"),
	}
}

// Imitate fills a message with a picture whose crop shows a frame, as this camera would send it. One bit of it
// follows grain, which stands for a sensor's noise: without that, a still scene would count as frozen.
func (c *Config) Imitate(m *bridges.Message, frame msgs.Frame, grain bool) error {
	place := c.crop()
	if size := c.Resolution; place.Empty() && size != nil {
		place = image.Rect(0, 0, size[0], size[1])
	} else if place.Empty() {
		place = image.Rect(0, 0, frame.Width(), frame.Height())
	}
	width, height := place.Max.X, place.Max.Y
	if c.Resolution != nil {
		width, height = c.Resolution[0], c.Resolution[1]
	}
	data, row := make([]byte, 3*width*height), 3*place.Dx()
	enlarged := picture.Resize(picture.Of(frame), image.Rectangle{}, place.Dx(), place.Dy()).Pixels()
	for y := range place.Dy() {
		copy(data[3*((place.Min.Y+y)*width+place.Min.X):], enlarged[y*row:][:row])
	}
	if grain {
		data[0] ^= 1
	}

	if m.Type.Name == CompressedType {
		m.Field("format").SetText("png")
		data = picture.AppendPNG(nil, msgs.NewFrame(width, height, data))
	} else {
		m.Field("encoding").SetText("rgb8")
		m.Field("width").SetFloat(float64(width))
		m.Field("height").SetFloat(float64(height))
		m.Field("step").SetFloat(float64(3 * width))
	}
	if err := m.Field("data").Resize(len(data)); err != nil {
		return err
	}
	copy(m.Field("data").Bytes(), data)
	return nil
}
