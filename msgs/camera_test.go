package msgs

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"
)

func filmed(cameras ...Camera) Spec {
	spec := arm("a", "b")
	spec.Cameras = cameras
	return spec
}

func wantCause(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

var wrist, top = Camera{"wrist", 2, 1}, Camera{"top", 4, 4}

func TestBadCamerasAreNamed(t *testing.T) {
	for want, cameras := range map[string]Cameras{
		"has no name":                 {{"", 1, 1}},
		`camera "../x": a name`:       {{"../x", 1, 1}},
		`camera "a" is 0x1`:           {{"a", 0, 1}},
		`camera "a" is 1x2049`:        {{"a", 1, 2049}},
		`two cameras are named "top"`: {top, wrist, top},
		"17 cameras":                  make(Cameras, 17),
	} {
		wantCause(t, filmed(cameras...).Validate(), want)
	}
}

func TestCamerasBindByName(t *testing.T) {
	robot, pixelsOnly := filmed(top, wrist), filmed(wrist, top)
	pixelsOnly.Observation = nil
	if err := pixelsOnly.Validate(); err != nil {
		t.Error(err)
	}
	for _, c := range []struct {
		spec Spec
		want []int
	}{{filmed(), nil}, {filmed(wrist), []int{1}}, {pixelsOnly, []int{1, 0}}} {
		if binding, err := c.spec.Bind(robot); err != nil || !slices.Equal(binding.Cameras, c.want) {
			t.Errorf("%v bound as %v, with %v", c.spec.Cameras, binding.Cameras, err)
		}
	}
	_, err := robot.Bind(filmed())
	wantCause(t, err, "it needs the camera top (4x4), but the robot has no camera")
	_, err = filmed(Camera{"wrist", 1, 2}).Bind(robot)
	wantCause(t, err, "wrist (1x2), but the robot has top (4x4), wrist (2x1)")
}

func TestFramesAreChecked(t *testing.T) {
	cameras, pixels := Cameras{wrist}, make([]byte, 6)
	if err := cameras.Check([]Frame{NewFrame(2, 1, pixels)}); err != nil {
		t.Error(err)
	}
	wantCause(t, cameras.Check(nil), "0 frames for wrist")
	wantCause(t, cameras.Check([]Frame{{}}), "no frame of camera wrist")
	wantCause(t, cameras.Check([]Frame{NewFrame(1, 2, pixels)}), "a frame of 1x2 for camera wrist (2x1)")
}

func TestAFrameOutlivesItsSourceAndJSON(t *testing.T) {
	pixels := []byte{1, 2, 3, 4, 5, 6}
	frames := []Frame{NewFrame(2, 1, pixels), {}}
	frames[0].Age, pixels[0] = time.Millisecond, 9
	text, _ := json.Marshal(frames)
	var back []Frame
	if err := json.Unmarshal(text, &back); err != nil || !slices.Equal(back, frames) || back[0].Pixels()[0] != 1 {
		t.Errorf("%s came back as %v, with %v", text, back, err)
	}
	wantCause(t, json.Unmarshal([]byte(`[{"width":2,"height":2,"pixels":"AAAA"}]`), &back), "cannot have 3 bytes")
}

func TestAnActionFitsTheSameJointsInSeveralFields(t *testing.T) {
	field := func(name string, control Control, joints ...string) Field {
		return Field{Name: name, Shape: []int{len(joints)}, Control: control, Names: joints}
	}
	whole := Spec{Action: Fields{field("position", Position, "a", "b", "finger")}}
	split := func(gripper Field) Spec { return Spec{Action: Fields{gripper, field("arm", Position, "a", "b")}} }

	robot := split(field("gripper", Position, "finger"))
	if binding, err := whole.Bind(robot); err != nil || !slices.Equal(binding.Action, []int{1, 2, 0}) {
		t.Errorf("whole to split: %v, %v", binding, err)
	}
	if binding, err := robot.Bind(whole); err != nil || !slices.Equal(binding.Action, []int{2, 0, 1}) {
		t.Errorf("split to whole: %v, %v", binding, err)
	}
	observed := func(s Spec) Spec { return Spec{Observation: s.Action} }
	binding, err := observed(whole).Bind(observed(robot))
	if err != nil || !slices.Equal(binding.Observation, []int{1, 2, 0}) {
		t.Errorf("observed: %v, %v", binding, err)
	}
	for _, gripper := range []Field{field("gripper", Effort, "finger"), field("gripper", Position, "a")} {
		if binding, err := whole.Bind(split(gripper)); err == nil {
			t.Errorf("%+v is bound as %v", gripper, binding)
		}
	}
}
