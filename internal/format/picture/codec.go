package picture

import (
	"bytes"
	"fmt"
	"image"
	_ "image/jpeg" // for Decode
	"image/png"
	"sync"

	"github.com/stride-rl/stride/msgs"
)

// MaxPixels is the largest image that Decode takes: a little over 4K.
const MaxPixels = 10 << 20

// CheckSize says why a picture cannot have a size.
func CheckSize(width, height int) error {
	if min(width, height) < 1 || width > MaxPixels/height {
		return fmt.Errorf("it is %dx%d, and must have from 1 to %d pixels", width, height, MaxPixels)
	}
	return nil
}

// Decode reads a PNG or a JPEG file.
func Decode(file []byte) (image.Image, error) {
	config, _, err := image.DecodeConfig(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	if min(config.Width, config.Height) < 1 || config.Width > MaxPixels/config.Height {
		return nil, fmt.Errorf("an image of %dx%d; the limit is %d pixels", config.Width, config.Height, MaxPixels)
	}
	m, _, err := image.Decode(bytes.NewReader(file))
	return m, err
}

// DecodeFrame reads a PNG or a JPEG file that must already have a camera's size.
func DecodeFrame(file []byte, camera msgs.Camera) (msgs.Frame, error) {
	m, err := Decode(file)
	if err != nil {
		return msgs.Frame{}, fmt.Errorf("a frame of camera %s: %w", camera.Name, err)
	}
	if size := m.Bounds().Size(); size != image.Pt(camera.Width, camera.Height) {
		return msgs.Frame{}, fmt.Errorf("a frame of %dx%d for camera %v", size.X, size.Y, camera)
	}
	if rgba, ok := m.(*image.RGBA); ok { // as AppendPNG's are: drop the alpha in place
		for i := range camera.Width * camera.Height {
			*(*[3]byte)(rgba.Pix[3*i:]) = [3]byte(rgba.Pix[4*i:])
		}
		return msgs.NewFrame(camera.Width, camera.Height, rgba.Pix[:camera.Size()]), nil
	}
	return Resize(m, image.Rectangle{}, camera.Width, camera.Height), nil
}

// AppendPNG appends a frame, which must have a picture, as a PNG file.
func AppendPNG(file []byte, f msgs.Frame) []byte {
	buffer := bytes.NewBuffer(file)
	if err := encoder.Encode(buffer, ToRGBA(f)); err != nil {
		panic(err) // only for an empty image, as a Buffer takes any write
	}
	return buffer.Bytes()
}

var encoder = png.Encoder{CompressionLevel: png.BestSpeed, BufferPool: new(encoderPool)}

// encoderPool keeps the compressors, each of which is a megabyte.
type encoderPool struct{ pool sync.Pool }

func (p *encoderPool) Get() *png.EncoderBuffer {
	buffer, _ := p.pool.Get().(*png.EncoderBuffer)
	return buffer
}

func (p *encoderPool) Put(buffer *png.EncoderBuffer) { p.pool.Put(buffer) }
