// Package camera turns what a real camera sends into the frames that a policy sees, away from the
// control tick, and says when a camera can no longer be trusted.
package camera

import (
	"cmp"
	"image"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/msgs"
)

const (
	defaultSide       = 64
	defaultTimeout    = 500 * time.Millisecond
	defaultBlackLevel = 24 // above the 16 at which video puts black
	// A sensor's noise changes every picture. A video codec may repeat a still scene until its next key frame.
	sensorFrozenAfter, videoFrozenAfter = time.Second, 5 * time.Second
)

// Config is a [[camera]] of a robot file.
type Config struct {
	Name       string  `toml:"name"`
	Size       *[2]int `toml:"size"`
	Resolution *[2]int `toml:"resolution"`
	Crop       *[4]int `toml:"crop"`

	Topic     string         `toml:"topic"`
	Type      string         `toml:"type"`
	QoS       string         `toml:"qos"`
	Transport map[string]any `toml:"transport"`

	Device      string  `toml:"device"`
	PixelFormat string  `toml:"pixel_format"`
	FPS         float64 `toml:"fps"`

	FFmpeg []string `toml:"ffmpeg"`

	Timeout     time.Duration  `toml:"timeout"`
	FrozenAfter *time.Duration `toml:"frozen_after"`
	BlackLevel  *int           `toml:"black_level"`
}

// Camera describes the frames that the policy sees.
func (c *Config) Camera() msgs.Camera {
	size := cmp.Or(c.Size, &[2]int{defaultSide, defaultSide})
	return msgs.Camera{Name: strings.TrimSpace(c.Name), Width: size[0], Height: size[1]}
}

// UsualTimeout is the default of a camera's timeout.
func UsualTimeout(period time.Duration) time.Duration { return max(defaultTimeout, 3*period) }

// Complete checks the keys, and fills in the defaults for a control period. Its errors name keys.
func (c *Config) Complete(period time.Duration) error {
	c.Topic, c.Device = strings.TrimSpace(c.Topic), strings.TrimSpace(c.Device)
	if c.Device != "" {
		c.Resolution = cmp.Or(c.Resolution, &[2]int{640, 480})
	}
	frozenAfter := sensorFrozenAfter
	if len(c.FFmpeg) > 0 {
		frozenAfter = videoFrozenAfter
	}
	c.Timeout = cmp.Or(c.Timeout, UsualTimeout(period))
	c.FrozenAfter = cmp.Or(c.FrozenAfter, &frozenAfter)
	c.BlackLevel = cmp.Or(c.BlackLevel, new(defaultBlackLevel))
	switch {
	case c.Timeout <= period:
		return tomlfile.KeyErrorf("timeout", "timeout must be above the control period, %v", period)
	case *c.FrozenAfter < 0:
		return tomlfile.KeyErrorf("frozen_after", "frozen_after cannot be negative")
	case *c.BlackLevel < 0 || *c.BlackLevel > 255:
		return tomlfile.KeyErrorf("black_level", "black_level must be from 0 to 255")
	}
	return cmp.Or(c.Camera().Validate(), c.checkSource(), c.checkGeometry())
}

func (c *Config) checkSource() error {
	given := []bool{c.Topic != "", c.Device != "", len(c.FFmpeg) > 0}
	switch first := slices.Index(given, true); {
	case first < 0 || slices.Contains(given[first+1:], true):
		return tomlfile.KeyErrorf("", `a camera needs exactly one of topic, device and ffmpeg, `+
			`such as device = "/dev/video0"`)
	case c.Topic == "" && (c.Type != "" || c.QoS != "" || c.Transport != nil):
		return tomlfile.KeyErrorf("", "type, qos and transport go with a camera's topic")
	case c.Device == "" && (c.PixelFormat != "" || c.FPS != 0):
		return tomlfile.KeyErrorf("", "pixel_format and fps go with a camera's device")
	case !slices.Contains([]string{"", "mjpeg", "yuyv"}, c.PixelFormat):
		return tomlfile.KeyErrorf("pixel_format", `pixel_format must be "mjpeg" or "yuyv", not %q`, c.PixelFormat)
	case !(c.FPS >= 0 && c.FPS <= 1000):
		return tomlfile.KeyErrorf("fps", "fps must be from 0 to 1000")
	case len(c.FFmpeg) > 1 && !slices.Contains(c.FFmpeg[:len(c.FFmpeg)-1], "-i"), slices.Contains(c.FFmpeg, ""):
		return tomlfile.KeyErrorf("ffmpeg", `ffmpeg takes a file, a URL, or a list of options with an input, `+
			`such as ["-f", "avfoundation", "-i", "0"]`)
	}
	return nil
}

func (c *Config) checkGeometry() error {
	if r := c.Resolution; r != nil && picture.CheckSize(r[0], r[1]) != nil {
		return tomlfile.KeyErrorf("resolution", "resolution must be a width and a height, with 1 to %d pixels in all",
			picture.MaxPixels)
	}
	if c.Crop == nil {
		return nil
	}
	left, top, width, height := c.Crop[0], c.Crop[1], c.Crop[2], c.Crop[3]
	if min(left, top) < 0 || min(width, height) < 1 || slices.Max(c.Crop[:]) > picture.MaxPixels ||
		picture.CheckSize(left+width, top+height) != nil {
		return tomlfile.KeyErrorf("crop", "crop must be left, top, width and height, in pixels")
	}
	if r := c.Resolution; r != nil && !c.crop().In(image.Rect(0, 0, r[0], r[1])) {
		return tomlfile.KeyErrorf("crop", "crop (left, top, width and height) reaches outside the %dx%d picture",
			r[0], r[1])
	}
	return nil
}

// crop is empty if the whole picture is used.
func (c *Config) crop() image.Rectangle {
	if c.Crop == nil {
		return image.Rectangle{}
	}
	return image.Rect(c.Crop[0], c.Crop[1], c.Crop[0]+c.Crop[2], c.Crop[1]+c.Crop[3])
}
