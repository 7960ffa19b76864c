package replaylog

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/msgs"
)

// Pictures are messages of their own, which steps refer to by number. The numbers count from 0 in each stream:
// a replay file, or a fleet's batch. A step may refer to the pictures that came just before it, and to those
// that ended the last step of its episode, so a reader need keep no others.

const (
	imageDefinition = "std_msgs/Header header\nstring format\nuint8[] data\n"
	// maxOpenBytes and maxOpen bound what is kept for episodes that never end. At either, all is forgotten.
	// They are part of the format: a reader must remember at least what the writer did.
	maxOpenBytes, maxOpen = 256 << 20, 1 << 13
)

// framesDefinition returns what a step's definition gains with cameras: its first members, and their type.
func framesDefinition(cameras msgs.Cameras) (members, types string) {
	if len(cameras) == 0 {
		return "", ""
	}
	members = fmt.Sprintf("stride_msgs/Frame[%d] frames\nstride_msgs/Frame[%[1]d] next_frames\n", len(cameras))
	return members, "\n" + strings.Repeat("=", 80) + "\nMSG: stride_msgs/Frame\nint64 age_ns\nuint32 number\n"
}

// Image is a picture as a sensor_msgs/CompressedImage in CDR.
type Image struct {
	Camera int
	Number uint32
	Time   time.Duration // of the observation that first had it
	Data   []byte
}

// numbered is a picture of a stream. A reader decodes its file only if it is wanted.
type numbered struct {
	camera int
	number uint32
	frame  msgs.Frame
	file   []byte
}

// frameCodec is the part of a Codec that follows the pictures of one stream.
type frameCodec struct {
	cameras  msgs.Cameras
	period   time.Duration
	mostOpen int
	image    *rosmsg.Message
	refs     [2]rosmsg.Value // the step's frames and next_frames

	count  uint32                    // pictures so far
	open   map[EpisodeID][]*numbered // by camera
	recent []*numbered               // those that the step at hand may refer to
	images []Image                   // that the last step to be encoded needs
	file   []byte
}

func newFrameCodec(spec msgs.Spec, step *rosmsg.Message) (frameCodec, error) {
	imageType, err := rosmsg.Parse(rosmsg.ROS2, "sensor_msgs/CompressedImage", imageDefinition)
	if err != nil {
		return frameCodec{}, err
	}
	c := frameCodec{
		cameras:  spec.Cameras,
		mostOpen: min(maxOpen, maxOpenBytes/max(spec.Cameras.Size(), 1)),
		image:    imageType.New(),
		refs:     [2]rosmsg.Value{step.Field("frames"), step.Field("next_frames")},
		open:     map[EpisodeID][]*numbered{},
	}
	if spec.Rate > 0 {
		c.period = time.Duration(float64(time.Second) / spec.Rate)
	}
	return c, nil
}

// Restart begins a new stream.
func (c *frameCodec) Restart() {
	c.count, c.recent = 0, nil
	clear(c.open)
}

// Images returns the pictures that must go before the step that AppendStep last encoded.
func (c *frameCodec) Images() []Image { return c.images }

// encodeFrames sets the step's references, and encodes the pictures that are new.
func (c *frameCodec) encodeFrames(s *msgs.Step) error {
	for _, frames := range [...][]msgs.Frame{s.Frames, s.NextFrames} {
		if err := c.cameras.Check(frames); err != nil {
			return fmt.Errorf("step %d of episode %d has %w", s.Sequence, s.Episode, err)
		}
	}
	if c.images = c.images[:0]; len(c.cameras) == 0 {
		return nil
	}
	last := c.open[EpisodeID{s.Robot, s.Episode}]
	if last == nil {
		last = make([]*numbered, len(c.cameras))
	}
	for side, frames := range [...][]msgs.Frame{s.Frames, s.NextFrames} {
		for camera, frame := range frames {
			if last[camera] == nil || !last[camera].frame.SamePicture(frame) {
				last[camera] = &numbered{number: c.count, frame: frame}
				if err := c.addImage(camera, frame, s.Robot, s.Time+time.Duration(side)*c.period); err != nil {
					return err
				}
			}
			ref := c.refs[side].Index(camera)
			ref.Field("age_ns").SetInt(int64(frame.Age))
			ref.Field("number").SetUint(uint64(last[camera].number))
		}
	}
	c.remember(s, last)
	return nil
}

func (c *frameCodec) addImage(camera int, frame msgs.Frame, robot string, at time.Duration) (err error) {
	c.file = picture.AppendPNG(c.file[:0], frame)
	header, data := c.image.Field("header"), c.image.Field("data")
	header.Field("stamp").SetTime(max(at-frame.Age, 0))
	header.Field("frame_id").SetText(robot)
	c.image.Field("format").SetText("png")
	if err := data.Resize(len(c.file)); err != nil {
		return err
	}
	copy(data.Bytes(), c.file)

	c.images = slices.Grow(c.images, 1)[:len(c.images)+1]
	image := &c.images[len(c.images)-1]
	image.Camera, image.Number, image.Time = camera, c.count, at
	c.count++
	image.Data, err = c.image.AppendCDR(image.Data[:0])
	return err
}

// remember keeps the pictures that end a step, for the next of its episode.
func (c *frameCodec) remember(s *msgs.Step, last []*numbered) {
	id := EpisodeID{s.Robot, s.Episode}
	if delete(c.open, id); s.Terminated || s.Truncated {
		return
	}
	if len(c.open) >= c.mostOpen {
		clear(c.open)
	}
	c.open[id] = last
}

// TakeImage reads the next picture of the stream.
func (c *frameCodec) TakeImage(camera int, data []byte) error {
	if camera < 0 || camera >= len(c.cameras) || len(c.recent) >= 2*len(c.cameras) {
		return fmt.Errorf("picture %d belongs to no camera or to no step", c.count)
	}
	if err := c.image.DecodeCDR(data); err != nil {
		return fmt.Errorf("picture %d: %w", c.count, err)
	}
	file := c.image.Field("data").Bytes()
	if len(file) > 2*c.cameras[camera].Size()+64<<10 {
		return fmt.Errorf("picture %d has %d bytes, too many for camera %v", c.count, len(file), c.cameras[camera])
	}
	c.recent = append(c.recent, &numbered{camera: camera, number: c.count, file: slices.Clone(file)})
	c.count++
	return nil
}

// FindFrames follows DecodeStep, for every step of a stream, and gives the step its frames if they are wanted.
func (c *frameCodec) FindFrames(s *msgs.Step, wanted bool) (err error) {
	if len(c.cameras) == 0 {
		return nil
	}
	known, last := append(c.recent, c.open[EpisodeID{s.Robot, s.Episode}]...), make([]*numbered, len(c.cameras))
	c.recent = known[:0]
	for side, frames := range [...]*[]msgs.Frame{&s.Frames, &s.NextFrames} {
		*frames = (*frames)[:0]
		for camera := range c.cameras {
			ref := c.refs[side].Index(camera)
			number := uint32(ref.Field("number").Uint())
			at := slices.IndexFunc(known, func(p *numbered) bool { return p.number == number && p.camera == camera })
			if at < 0 {
				return fmt.Errorf("step %d of episode %d lacks its picture from camera %s",
					s.Sequence, s.Episode, c.cameras[camera].Name)
			}
			p := known[at]
			if last[camera] = p; !wanted {
				continue
			}
			if p.frame.IsZero() {
				if p.frame, err = picture.DecodeFrame(p.file, c.cameras[camera]); err != nil {
					return fmt.Errorf("step %d of episode %d: %w", s.Sequence, s.Episode, err)
				}
			}
			p.file, p.frame.Age = nil, time.Duration(ref.Field("age_ns").Int())
			*frames = append(*frames, p.frame)
		}
	}
	c.remember(s, last)
	return nil
}

// imageTopic is named as ROS's image_transport would.
func imageTopic(camera msgs.Camera) string { return "/stride/camera/" + camera.Name + "/compressed" }
