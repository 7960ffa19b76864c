package camera

import (
	"errors"
	"image"
	"image/color"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// Only a kernel module can make a video device. So an emulated camera is a link to a socket, on which
// come the YUYV pictures that a driver would hand over.

// Emulated is a USB camera for a stand-in.
type Emulated struct {
	config   *Config
	listener net.Listener
	frames   chan msgs.Frame // the newest
	clients  chan net.Conn
	running  sync.WaitGroup
}

// Emulate makes the device of a completed Config. Nothing may be at its path yet.
func Emulate(c *Config) (*Emulated, error) {
	dir, err := os.MkdirTemp("", "stride-camera-") // a socket's own path must be short
	if err != nil {
		return nil, err
	}
	e := &Emulated{config: c, frames: make(chan msgs.Frame, 1), clients: make(chan net.Conn, 1)}
	if e.listener, err = net.Listen("unix", filepath.Join(dir, "socket")); err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	if err := os.Symlink(e.listener.Addr().String(), c.Device); err != nil {
		return nil, errors.Join(err, e.listener.Close(), os.Remove(dir))
	}
	e.running.Go(e.accept)
	e.running.Go(e.stream)
	return e, nil
}

// Show has a picture sent whose crop shows a frame. It never waits.
func (e *Emulated) Show(frame msgs.Frame) {
	select {
	case <-e.frames:
	default:
	}
	e.frames <- frame
}

// Close unplugs the camera.
func (e *Emulated) Close() error {
	err := errors.Join(os.Remove(e.config.Device), e.listener.Close())
	close(e.frames)
	e.running.Wait()
	for client := range e.clients {
		_ = client.Close()
	}
	return errors.Join(err, os.Remove(filepath.Dir(e.listener.Addr().String())))
}

func (e *Emulated) accept() {
	defer close(e.clients)
	for {
		client, err := e.listener.Accept()
		if err != nil {
			return
		}
		select {
		case e.clients <- client:
		default:
			_ = client.Close()
		}
	}
}

// stream serves one client at a time, as a camera does.
func (e *Emulated) stream() {
	var client net.Conn
	data, grain := make([]byte, e.config.yuyvSize()), byte(0)
	for frame := range e.frames {
		if client == nil && len(e.clients) > 0 {
			client = <-e.clients
		}
		if client == nil {
			continue
		}
		e.config.drawYUYV(data, frame)
		data[0], grain = grain, grain+1 // for a sensor's noise, without which a still scene is frozen
		_ = client.SetWriteDeadline(time.Now().Add(e.config.Timeout))
		if _, err := client.Write(data); err != nil {
			_, client = client.Close(), nil
		}
	}
	if client != nil {
		_ = client.Close()
	}
}

func (c *Config) yuyvSize() int { return 2 * c.Resolution[0] * c.Resolution[1] }

// drawYUYV stretches a frame over the crop of a whole picture, and its edges over the rest.
func (c *Config) drawYUYV(data []byte, frame msgs.Frame) {
	width, height, place := c.Resolution[0], c.Resolution[1], c.crop()
	if place.Empty() {
		place = image.Rect(0, 0, width, height)
	}
	nearest := func(at, from, span, size int) int { return min(max((2*(at-from)+1)*size/(2*span), 0), size-1) }
	for y, last := 0, -1; y < height; y++ {
		row, source := data[2*width*y:][:2*width], nearest(y, place.Min.Y, place.Dy(), frame.Height())
		if source == last {
			copy(row, data[2*width*(y-1):])
			continue
		}
		last = source
		for x := range width {
			p := frame.Pixels()[3*(source*frame.Width()+nearest(x, place.Min.X, place.Dx(), frame.Width())):]
			luma, blue, red := color.RGBToYCbCr(p[0], p[1], p[2])
			row[2*x] = byte(16 + (int(luma)*219+127)/255)
			row[2*x+1] = byte(16 + (int([2]byte{blue, red}[x%2])*224+127)/255)
		}
	}
}

// openDevice opens a USB camera, or an emulated one.
func openDevice(c *Config) (device, error) {
	path, _ := filepath.EvalSymlinks(c.Device) // openUSB explains what is missing
	if info, err := os.Stat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return openUSB(c)
	}
	conn, err := net.Dial("unix", path)
	if err != nil {
		return nil, errors.New("its stand-in is not running")
	}
	width, height := c.Resolution[0], c.Resolution[1]
	shot := Shot{Encoding: "yuyv", Width: width, Height: height, Step: 2 * width, Data: make([]byte, c.yuyvSize())}
	return &socket{Conn: conn, shot: shot}, nil
}

// socket is the reading end of an emulated camera.
type socket struct {
	net.Conn
	shot   Shot
	filled int
}

func (s *socket) next(use func(Shot)) error {
	_ = s.SetReadDeadline(time.Now().Add(time.Second)) // a closed socket fails below
	n, err := s.Read(s.shot.Data[s.filled:])
	if s.filled += n; s.filled == len(s.shot.Data) {
		s.filled = 0
		use(s.shot)
	}
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return errors.New("its stand-in has ended")
	}
	return nil
}
