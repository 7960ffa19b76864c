package gym

import (
	"slices"
	"testing"
)

func TestImagesBecomeCameras(t *testing.T) {
	e, result := started(t, "odd_envs:Filmed-v0?stride.cameras=True", 0)
	if got := e.spec.Cameras.String(); got != "front_rgb (12x8), grey (12x8), planes (12x8)" {
		t.Fatalf("the cameras are %s", got)
	}
	const at = 3 * (5*12 + 7)
	for i, want := range [][]byte{{5, 7, 1}, {7, 7, 7}, {5, 7, 1}} {
		if got := result.Frames[i].Pixels()[at:][:3]; !slices.Equal(got, want) {
			t.Errorf("%v has %v in row 5 and column 7, want %v", e.spec.Cameras[i], got, want)
		}
	}
	if len(result.Observation) != 12 {
		t.Errorf("a small table of bytes gave %d values", len(result.Observation))
	}

	e, result = started(t, "odd_envs:Filmed-v0?stride.size=4", 0)
	if err := e.spec.Cameras.Check(result.Frames); err != nil || result.Frames[0].Pixels()[4] != 4 {
		t.Errorf("resized, the first frame is %v, with %v", result.Frames[0].Pixels(), err)
	}
	if _, result = started(t, "odd_envs:Filmed-v0", 0); len(result.Observation) != 7*96+12 {
		t.Errorf("without cameras, there are %d values and %d frames", len(result.Observation), len(result.Frames))
	}
	_, err := Open("Pendulum-v1?stride.size=big")
	wantError(t, err, "stride.size must be from 1 to 2048 pixels")
}
