package endtoend

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// filmedPendulum has two cameras that each see one colour.
type filmedPendulum struct{ sim.Env }

var orange, azure = []byte{250, 120, 10}, []byte{10, 120, 250}

func plainFrame(colour []byte) msgs.Frame { return msgs.NewFrame(8, 8, bytes.Repeat(colour, 64)) }

func (e filmedPendulum) Spec() msgs.Spec {
	spec := e.Env.Spec()
	spec.Cameras = msgs.Cameras{{Name: "wrist", Width: 8, Height: 8}, {Name: "scene", Width: 8, Height: 8}}
	return spec
}

func (filmedPendulum) Frames() []msgs.Frame {
	return []msgs.Frame{plainFrame(azure), plainFrame(orange)}
}

func (e filmedPendulum) Step(action []float32) (sim.Result, error) {
	result, err := e.Env.Step(action)
	result.Frames = e.Frames()
	return result, err
}

func init() {
	tasks.Register(sim.Task{Name: "filmed-pendulum", New: func() (sim.Env, error) {
		task, err := tasks.Open("pendulum")
		if err != nil {
			return nil, err
		}
		env, err := task.New()
		return filmedPendulum{env}, err
	}})
}

// filmedRobot writes a robot file with a camera for each set of keys.
func (s site) filmedRobot(transport string, cameras ...string) string {
	text := `rate = 20
state_timeout = "1m"
max_steps = 5
[[observation]]
name = "angle"
topic = "/angle"
type = "std_msgs/Float32MultiArray"
names = ["cos", "sin"]
[[observation]]
name = "joint_velocity"
topic = "/speed"
type = "std_msgs/Float32"
joints = ["pivot"]
[[action]]
name = "torque"
topic = "/torque"
type = "std_msgs/Float32"
joints = ["pivot"]
control = "effort"
low = -2
high = 2
[transport]
` + transport
	for _, keys := range cameras {
		text += "\n[[camera]]\nsize = [8, 8]\ntimeout = '1m'\nfrozen_after = '1m'\n" + keys
	}
	return s.write("filmed.toml", text)
}

// recordsColours drives the stand-in for an episode, in which the first camera must see orange and the second azure.
func (s site) recordsColours(robot string) {
	s.launch(s.including(examples+"stand-in.toml", "", "robot", s.path(robot), "task", "filmed-pendulum"))
	driver := s.launch(s.including(examples+"drive.toml", patientGuard,
		"robot", s.path("filmed.toml"), "policy", s.swinger(), "episodes", "1", "record", s.path("driven")))
	driver.await("state is coming in")
	driver.arm()
	driver.wait()
	steps := s.steps(s.path("driven"))["filmed"]
	if len(steps) < 5 {
		s.Fatalf("%d steps were recorded", len(steps))
	}
	near := func(a, b byte) bool { return max(a, b)-min(a, b) <= 3 }
	for _, step := range steps {
		for i, colour := range [][]byte{orange, azure} {
			frame := step.NextFrames[i]
			if !slices.EqualFunc(frame.Pixels(), plainFrame(colour).Pixels(), near) || frame.Age > time.Minute {
				s.Fatalf("camera %d gave a frame of %v: %v", i, frame, frame.Pixels())
			}
		}
	}
}

func TestTheStandInsCamerasAreRecorded(t *testing.T) {
	for _, transport := range transports {
		t.Run(transport.name, func(t *testing.T) {
			if transport.isolated && !testpeer.Isolate(t) {
				return
			}
			s := newSite(t)
			s.filmedRobot(transport.start(s),
				"name = 'scene'\ntopic = '/scene'\nresolution = [64, 48]\ncrop = [20, 10, 32, 32]",
				"name = 'wrist'\ntopic = '/wrist/compressed'")
			s.recordsColours("filmed.toml")
		})
	}
}

// cameraScript publishes orange as a raw 1080p picture, and a JPEG file. It follows lines that define publisher.
const cameraScript = `
import sys, time
from sensor_msgs.msg import CompressedImage, Image
raw = Image(width=1920, height=1080, step=5760, encoding="bgr8", data=bytes([10, 120, 250]) * 1920 * 1080)
packed = CompressedImage(format="jpeg", data=open(sys.argv[1], "rb").read())
scene, wrist = publisher(Image, "/scene"), publisher(CompressedImage, "/wrist/compressed")
while True:
    scene.publish(raw)
    wrist.publish(packed)
    time.sleep(0.5)
`

// filmBesideMQTT has a script play two 1080p cameras on ROS, for a robot that is on MQTT.
func (s site) filmBesideMQTT(ros, python, preamble string) {
	ffmpeg, jpeg := testpeer.Program(s, "ffmpeg"), s.path("azure.jpg")
	testpeer.Output(s, ffmpeg, "-f", "lavfi", "-i", "color=0x0a78fa:1920x1080", "-frames:v", "1", jpeg)
	s.start(python, "-c", preamble+cameraScript, jpeg)
	mqtt, own := mqttTable(brokertest.Start(s, "127.0.0.1"), "arm"), fmt.Sprintf("\ntransport = {%s}", ros)
	s.must(os.Rename(s.filmedRobot(mqtt), s.path("blind.toml")))
	s.filmedRobot(mqtt, "name = 'scene'\ntopic = '/scene'\nqos = 'reliable'"+own,
		"name = 'wrist'\ntopic = '/wrist/compressed'"+own)
	s.recordsColours("blind.toml")
}

func TestRospyCamerasBesideMQTT(t *testing.T) {
	s := newSite(t)
	s.filmBesideMQTT(ros1Table(s, mastertest.Start(t)), mastertest.Python, `import rospy
rospy.init_node("cameras", argv=[])
publisher = lambda kind, topic: rospy.Publisher(topic, kind, queue_size=1)`)
}

func TestRclpyCamerasBesideMQTT(t *testing.T) {
	if !testpeer.Isolate(t) {
		return
	}
	s := newSite(t)
	s.filmBesideMQTT(ros2Table(s), testpeer.Python(t, "rclpy", "sensor_msgs"), `import rclpy
rclpy.init(args=[])
node = rclpy.create_node("cameras")
publisher = lambda kind, topic: node.create_publisher(kind, topic, 2)`)
}

func TestEvalWritesAVideo(t *testing.T) {
	s := newSite(t)
	probe, policy, video := testpeer.Program(t, "ffprobe"), s.swinger(), s.path("eval.mp4")
	s.want(2, "has none", "eval", policy, "--video", video)
	s.want(0, "200.0 steps", "eval", policy, "--video", video, "--task=filmed-pendulum", "--episodes=1")
	got := testpeer.Output(t, probe, "-show_entries", "stream=width,height,nb_frames", "-of", "csv=p=0", video)
	if strings.TrimSpace(string(got)) != "512,256,201" {
		t.Errorf("its width, height and frames are %s", got)
	}
}
