package msgs

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unsafe"
)

// The limits on cameras, so that a damaged Spec cannot exhaust memory.
const (
	MaxCameras   = 16
	MaxFrameSide = 2048 // pixels
)

// Camera describes the frames that a policy sees from one camera, after any crop and resizing.
type Camera struct {
	// Name is made of letters, digits, '_', '-' and '.', as it also names topics and files.
	Name   string `json:"name"`
	Width  int    `json:"width"`
	Height int    `json:"height"`
}

// Size is the number of bytes in a frame.
func (c Camera) Size() int { return 3 * c.Width * c.Height }

func (c Camera) String() string { return fmt.Sprintf("%s (%dx%d)", c.Name, c.Width, c.Height) }

// Validate reports the first thing that makes the camera unusable.
func (c Camera) Validate() error {
	const maxName = 100
	odd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.", r)
	}
	switch {
	case c.Name == "":
		return errors.New("a camera has no name")
	case len(c.Name) > maxName || strings.ContainsFunc(c.Name, odd) || c.Name[0] == '.':
		return fmt.Errorf("camera %.100q: a name has up to %d letters, digits, '_', '-' and '.', and no '.' first",
			c.Name, maxName)
	case min(c.Width, c.Height) < 1 || max(c.Width, c.Height) > MaxFrameSide:
		return fmt.Errorf("camera %q is %dx%d; each side must be from 1 to %d pixels",
			c.Name, c.Width, c.Height, MaxFrameSide)
	}
	return nil
}

// Cameras lists a robot's cameras. Wherever frames travel together, they are in this order.
type Cameras []Camera

// Size is the number of bytes in one frame of each camera.
func (cs Cameras) Size() int {
	size := 0
	for _, c := range cs {
		size += c.Size()
	}
	return size
}

// Index returns the place of the camera with a name, or -1.
func (cs Cameras) Index(name string) int {
	return slices.IndexFunc(cs, func(c Camera) bool { return c.Name == name })
}

func (cs Cameras) String() string {
	if len(cs) == 0 {
		return "no camera"
	}
	described := make([]string, len(cs))
	for i, c := range cs {
		described[i] = c.String()
	}
	return strings.Join(described, ", ")
}

// Validate reports the first thing that makes the cameras unusable.
func (cs Cameras) Validate() error {
	if len(cs) > MaxCameras {
		return fmt.Errorf("%d cameras; the limit is %d", len(cs), MaxCameras)
	}
	for i, c := range cs {
		if err := c.Validate(); err != nil {
			return err
		}
		if cs.Index(c.Name) != i {
			return fmt.Errorf("two cameras are named %q", c.Name)
		}
	}
	return nil
}

// Check says why frames are not one of each camera, in its size.
func (cs Cameras) Check(frames []Frame) error {
	if len(frames) != len(cs) {
		return fmt.Errorf("%d frames for %v", len(frames), cs)
	}
	for i, c := range cs {
		switch f := frames[i]; {
		case f.IsZero():
			return fmt.Errorf("no frame of camera %v", c)
		case f.Width() != c.Width || f.Height() != c.Height:
			return fmt.Errorf("a frame of %dx%d for camera %v", f.Width(), f.Height(), c)
		}
	}
	return nil
}

// bind finds each camera among the robot's, by name.
func (cs Cameras) bind(robot Cameras) ([]int, error) {
	var places []int
	for _, c := range cs {
		at := robot.Index(c.Name)
		if at < 0 || robot[at] != c {
			return nil, fmt.Errorf("it needs the camera %v, but the robot has %v", c, robot)
		}
		places = append(places, at)
	}
	return places, nil
}

// Frame is one picture from a camera. Its pixels never change, so a copy of a Frame shares them, and
// may be kept for as long as it is wanted, on any goroutine. The zero Frame has no picture.
type Frame struct {
	// Age is how long before its observation the picture was taken.
	Age time.Duration

	width, height int32
	pixels        string
}

// NewFrame copies a picture: rows from the top, with a byte each of red, green and blue for a pixel.
// It panics if their number does not fit the size.
func NewFrame(width, height int, pixels []byte) Frame {
	if min(width, height) < 1 || len(pixels) != 3*width*height {
		panic(fmt.Sprintf("a frame of %dx%d cannot have %d bytes", width, height, len(pixels)))
	}
	return Frame{width: int32(width), height: int32(height), pixels: string(pixels)}
}

// Width is in pixels.
func (f Frame) Width() int { return int(f.width) }

// Height is in pixels.
func (f Frame) Height() int { return int(f.height) }

// Pixels returns the picture, laid out as for NewFrame. Callers must not write to it.
func (f Frame) Pixels() []byte { return unsafe.Slice(unsafe.StringData(f.pixels), len(f.pixels)) }

// IsZero reports whether the frame has no picture.
func (f Frame) IsZero() bool { return f.pixels == "" }

// SamePicture reports whether two frames show the same, whatever their ages. For copies of one
// Frame it reads no pixel.
func (f Frame) SamePicture(other Frame) bool {
	return f.width == other.width && f.pixels == other.pixels
}

// Equal reports whether two frames have the same picture and age.
func (f Frame) Equal(other Frame) bool { return f == other }

func (f Frame) String() string { return fmt.Sprintf("%dx%d, %v old", f.width, f.height, f.Age) }

type frameJSON struct {
	Age    time.Duration `json:"age"`
	Width  int           `json:"width"`
	Height int           `json:"height"`
	Pixels []byte        `json:"pixels"`
}

// MarshalJSON writes the age, the width, the height, and the pixels in base64.
func (f Frame) MarshalJSON() ([]byte, error) {
	return json.Marshal(frameJSON{f.Age, f.Width(), f.Height(), f.Pixels()})
}

// UnmarshalJSON reads what MarshalJSON writes.
func (f *Frame) UnmarshalJSON(data []byte) error {
	var j frameJSON
	if err := json.Unmarshal(data, &j); err != nil {
		return err
	}
	if min(j.Width, j.Height) < 0 || max(j.Width, j.Height) > MaxFrameSide || len(j.Pixels) != 3*j.Width*j.Height {
		return fmt.Errorf("a frame of %dx%d cannot have %d bytes", j.Width, j.Height, len(j.Pixels))
	}
	if *f = (Frame{}); len(j.Pixels) > 0 {
		*f = NewFrame(j.Width, j.Height, j.Pixels)
	}
	f.Age = j.Age
	return nil
}

// FrameBatch holds one camera's frames for a Batch: History of them for each row, the newest first.
type FrameBatch struct {
	Pixels []byte    // one frame after another, each laid out as for NewFrame
	Ages   []float32 // in seconds
}

func newFrameBatches(cameras Cameras, frames int) []FrameBatch {
	var batches []FrameBatch
	for _, c := range cameras {
		batches = append(batches, FrameBatch{Pixels: make([]byte, frames*c.Size()), Ages: make([]float32, frames)})
	}
	return batches
}
