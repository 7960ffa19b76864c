package camera

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/blackjack/webcam"
)

// driverBuffers is few, as the driver hands over the oldest first.
const driverBuffers = 4

// pixelFormats are in the order of preference: two cameras on one USB 2 bus have no room for YUYV.
var pixelFormats = []pixelFormat{
	{"mjpeg", 'M' | 'J'<<8 | 'P'<<16 | 'G'<<24, Compressed},
	{"yuyv", 'Y' | 'U'<<8 | 'Y'<<16 | 'V'<<24, "yuyv"},
}

type pixelFormat struct {
	name     string
	code     webcam.PixelFormat
	encoding string
}

// driver is what is used of a Video4Linux device.
type driver interface {
	GetSupportedFrameSizes(webcam.PixelFormat) []webcam.FrameSize
	SetImageFormat(f webcam.PixelFormat, width, height uint32) (webcam.PixelFormat, uint32, uint32, error)
	SetFramerate(float32) error
	SetBufferCount(uint32) error
	StartStreaming() error
	WaitForFrame(seconds uint32) error
	GetFrame() ([]byte, uint32, error)
	ReleaseFrame(uint32) error
	Close() error
}

type usb struct {
	driver
	shot Shot
}

// CheckUSB says why this system cannot open a camera's device.
func CheckUSB() error { return nil }

func openUSB(c *Config) (device, error) {
	d, err := webcam.OpenWithCloseOnExec(c.Device)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("it is not plugged in; /dev/v4l/by-id lists the cameras that are")
	case errors.Is(err, fs.ErrPermission):
		return nil, errors.New("you may not open it; join the group video")
	case err != nil:
		return nil, fmt.Errorf("it cannot be opened as a camera: %w", err)
	}
	return startUSB(d, c)
}

// startUSB closes the driver if it fails.
func startUSB(d driver, c *Config) (_ device, err error) {
	defer func() {
		if err != nil {
			_ = d.Close()
		}
	}()
	format, err := chooseFormat(d, c)
	if err != nil {
		return nil, err
	}
	width, height := c.Resolution[0], c.Resolution[1]
	switch code, _, _, err := d.SetImageFormat(format.code, uint32(width), uint32(height)); {
	case errors.Is(err, syscall.EBUSY):
		return nil, errors.New("another program is using it")
	case err != nil:
		return nil, fmt.Errorf("it refuses %s at %dx%d: %w", format.name, width, height, err)
	case code != format.code:
		return nil, fmt.Errorf("it refuses %s at %dx%d", format.name, width, height)
	}
	if c.FPS > 0 {
		if err := d.SetFramerate(float32(c.FPS)); err != nil {
			return nil, fmt.Errorf("it refuses fps = %v: %w", c.FPS, err)
		}
	}
	if err := errors.Join(d.SetBufferCount(driverBuffers), d.StartStreaming()); err != nil {
		return nil, fmt.Errorf("%w; if it shares a USB bus, lower its resolution or use another port", err)
	}
	return &usb{d, Shot{Encoding: format.encoding, Width: width, Height: height}}, nil
}

// chooseFormat goes by the driver's list, as the library does not say which size the driver has really set.
func chooseFormat(d driver, c *Config) (pixelFormat, error) {
	within := func(value int, low, high, step uint32) bool {
		v := uint32(value)
		return low <= v && v <= high && (step == 0 || (v-low)%step == 0)
	}
	var offers []string
	for _, format := range pixelFormats {
		for _, s := range d.GetSupportedFrameSizes(format.code) {
			if slices.Contains([]string{"", format.name}, c.PixelFormat) &&
				within(c.Resolution[0], s.MinWidth, s.MaxWidth, s.StepWidth) &&
				within(c.Resolution[1], s.MinHeight, s.MaxHeight, s.StepHeight) {
				return format, nil
			}
			offers = append(offers, format.name+" "+s.GetString())
		}
	}
	if len(offers) == 0 {
		return pixelFormat{}, errors.New("it gives neither MJPEG nor YUYV; " +
			"use the camera's device that ends in index0, or open it with ffmpeg")
	}
	return pixelFormat{}, fmt.Errorf("it has no such resolution and pixel_format as %s; it has %s",
		strings.TrimSpace(fmt.Sprintf("%s %dx%d", c.PixelFormat, c.Resolution[0], c.Resolution[1])),
		strings.Join(offers, ", "))
}

func (u *usb) next(use func(Shot)) error {
	err := u.WaitForFrame(1)
	if _, timedOut := errors.AsType[*webcam.Timeout](err); timedOut {
		return nil
	} else if err != nil {
		return err
	}
	data, index, err := u.GetFrame()
	switch {
	case errors.Is(err, syscall.EAGAIN):
		time.Sleep(time.Millisecond) // a driver in trouble may wake us for ever
		return nil
	case errors.Is(err, syscall.ENODEV):
		return errors.New("it was unplugged")
	case err != nil:
		return err
	}
	shot := u.shot
	shot.Data, shot.Step = data, len(data)/shot.Height // rows may be padded
	use(shot)
	return u.ReleaseFrame(index)
}
