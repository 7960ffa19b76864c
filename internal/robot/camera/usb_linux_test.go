package camera

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/blackjack/webcam"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// fakeDriver has one format at 32x16. It gives one picture, and is then unplugged.
type fakeDriver struct {
	format  webcam.PixelFormat
	picture []byte
	buffers uint32
	calls   int
	closed  bool
}

func (d *fakeDriver) GetSupportedFrameSizes(f webcam.PixelFormat) []webcam.FrameSize {
	if f != d.format {
		return nil
	}
	return []webcam.FrameSize{{MinWidth: 32, MaxWidth: 32, MinHeight: 16, MaxHeight: 16}}
}

func (d *fakeDriver) SetImageFormat(_ webcam.PixelFormat, w, h uint32) (webcam.PixelFormat, uint32, uint32, error) {
	return d.format, w, h, nil
}

func (d *fakeDriver) GetFrame() ([]byte, uint32, error) {
	d.calls++
	return d.picture, 0, []error{syscall.EAGAIN, nil, syscall.ENODEV}[d.calls-1]
}

func (d *fakeDriver) ReleaseFrame(uint32) error     { clear(d.picture); return nil } // the driver reuses it
func (d *fakeDriver) SetBufferCount(n uint32) error { d.buffers = n; return nil }
func (d *fakeDriver) Close() error                  { d.closed = true; return nil }
func (*fakeDriver) SetFramerate(float32) error      { return nil }
func (*fakeDriver) StartStreaming() error           { return nil }
func (*fakeDriver) WaitForFrame(uint32) error       { return nil }

func TestUSBFormatsAndUnplugging(t *testing.T) {
	const mjpg, yuyv = 0x47504A4D, 0x56595559
	_, _, stripped := files()
	padded := halves("yuyv", []byte{81, 90, 81, 240}, []byte{41, 240, 41, 110}).Data
	for _, d := range []*fakeDriver{{format: mjpg, picture: stripped}, {format: yuyv, picture: padded}} {
		c := completed(t, Config{Device: "cam", Resolution: &[2]int{32, 16}, Size: &[2]int{2, 1}})
		f := NewFeed(c, period, func() time.Duration { return 0 })
		err := f.captureUSB(t.Context(), func(c *Config) (device, error) { return startUSB(d, c) })
		frame, _ := c.Frame(f.waiting)
		if err.Error() != "cam: it was unplugged" || !shows(frame, redAndBlue) || !d.closed || d.buffers != 4 {
			t.Errorf("%x: %v after %v; closed: %v; %d buffers", d.format, err, frame.Pixels(), d.closed, d.buffers)
		}
	}
	d := &fakeDriver{format: yuyv}
	_, err := startUSB(d, completed(t, Config{Device: "cam"}))
	if err == nil || !strings.HasSuffix(err.Error(), "as 640x480; it has yuyv 32x16") || !d.closed {
		t.Errorf("for a resolution that it lacks: %v", err)
	}
}

func TestADeviceThatIsNoCamera(t *testing.T) {
	path := filepath.Join(t.TempDir(), "video0")
	f, _ := capturing(t, ".", Config{Device: path})
	awaitLoss(t, f, "not plugged in")
	parsetest.Write(t, path, "text")
	awaitLoss(t, f, "cannot be opened as a camera")
}
