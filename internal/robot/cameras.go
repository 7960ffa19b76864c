package robot

import (
	"cmp"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/internal/robot/transports"
)

// Camera is a [[camera]] of a robot file.
type Camera struct {
	*camera.Config
	// Stream is its topic, and has no name if the camera is a device or ffmpeg.
	Stream bridges.Topic
	// OwnNetwork says that the topic is on another transport than the robot's.
	OwnNetwork bool
	// Dir is the folder from which its relative paths start.
	Dir string

	transport bridges.Config
}

// Connect opens a connection for the camera's topic alone, so that no state or command waits behind a picture.
func (c *Camera) Connect(name string, log *slog.Logger, refusals *bridges.Refusals) (bridges.Transport, error) {
	return c.transport.Open(bridges.Options{
		Name: transports.PeerName(name + "_" + c.Camera().Name),
		Log:  log, MaxMessage: camera.MaxMessage, Refusals: refusals,
	})
}

func (b *builder) readCameras() error {
	for i := range b.config.Camera {
		c := Camera{Config: &b.config.Camera[i], Dir: filepath.Dir(b.file.Path), transport: b.transport}
		key := fmt.Sprintf("camera.%d", i)
		b.Spec.Cameras = append(b.Spec.Cameras, c.Camera())
		if err := cmp.Or(c.Complete(b.Period()), b.Spec.Cameras.Validate()); err != nil {
			return b.file.Locate(key, err)
		}
		dialect := b.Dialect
		if c.OwnNetwork = c.Transport != nil; c.OwnNetwork && !b.options.Offline {
			var err error
			if dialect, c.transport, err = transports.Configure(c.Transport, c.Dir); err != nil {
				return b.file.Locate(key+".transport", err)
			}
		}
		if c.Device != "" {
			c.Device = b.path(c.Device)
		} else if c.Topic != "" {
			if err := b.readStream(&c, dialect); err != nil {
				return b.file.Locate(key, err)
			}
		}
		b.Cameras = append(b.Cameras, c)
	}
	return nil
}

func (b *builder) readStream(c *Camera, dialect bridges.Dialect) error {
	typeName := camera.ImageType
	if strings.HasSuffix(c.Topic, "/compressed") { // as image_transport names it
		typeName = camera.CompressedType
	}
	typeName = cmp.Or(strings.Replace(strings.TrimSpace(c.Type), "/msg/", "/", 1), typeName)
	if !slices.Contains([]string{camera.ImageType, camera.CompressedType}, typeName) {
		return keyError("type", "a camera's type must be %s or %s, not %q",
			camera.ImageType, camera.CompressedType, c.Type)
	}
	var layout Layout
	if _, err := b.addTopic(&layout, c.Topic, portConfig{Type: typeName, QoS: c.QoS}, false); err != nil {
		return err
	}
	var err error
	c.Stream = layout.Topics[0]
	c.Stream.Needed, c.Stream.Optional = []string{"data"}, true
	c.Stream.Type, err = rosmsg.Builtin(dialect, typeName)
	return err
}
