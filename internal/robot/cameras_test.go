package robot

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestCameraTables(t *testing.T) {
	load := func(keys string) (*Robot, error) {
		return Load(parsetest.Write(t, filepath.Join(t.TempDir(), "robot.toml"), `rate = 20
observation = [{name = "speed", topic = "/state", type = "std_msgs/Float32"}]
action = [{name = "push", topic = "/command", type = "std_msgs/Float32", control = "effort", low = -1, high = 1}]
[[camera]]
name = "scene"
topic = "/scene/compressed"
[[camera]]
`+keys), Options{})
	}
	r, err := load("name = 'wrist'\nffmpeg = 'clip.mp4'\nsize = [96, 72]")
	if err != nil {
		t.Fatal(err)
	}
	got := r.Describe().Spec.Cameras.String() + " " + r.Cameras[0].Stream.Type.Name
	if got != "scene (64x64), wrist (96x72) sensor_msgs/CompressedImage" {
		t.Error(got)
	}
	for keys, want := range map[string]string{
		"device = 'a'":                                          "7: a camera has no name",
		"name = 'scene'\ndevice = 'a'":                          "7: two cameras",
		"name = 'w'":                                            "7: a camera needs exactly one",
		"name = 'w'\ndevice = 'a'\ntopic = 'b'":                 "7: a camera needs exactly one",
		"name = 'w'\ndevice = 'a'\nsize = [0, 1]":               "each side",
		"name = 'w'\ndevice = 'a'\ncrop = [200, 0, 480, 480]":   "outside the 640x480 picture",
		"name = 'w'\ntopic = 'a'\ncrop = [0, 0, 0, 9]":          "10: crop must be",
		"name = 'w'\ntopic = 'a'\nfps = 30":                     "go with a camera's device",
		"name = 'w'\ntopic = 'a'\ntype = 'std_msgs/Bool'":       "10: a camera's type",
		"name = 'w'\ntopic = 'a'\ntimeout = '1ms'":              "10: timeout must be above",
		"name = 'w'\ntopic = 'a'\ntransport = {kind = 'smoke'}": "smoke",
		"name = 'w'\ntopic = '/state'":                          "9: /state is already used",
		"name = 'w'\nffmpeg = ['-f', 'v4l2']":                   "9: ffmpeg takes",
	} {
		if _, err := load(keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", keys, err, want)
		}
	}
}
