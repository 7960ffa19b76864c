package mujoco_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
	"github.com/stride-rl/stride/sim/simtest"
)

// gallery is the first five lines of a task file, which end as a camera begins.
const gallery = "model = 'gallery.xml'\nrate = 20\nmax_steps = 4\naction = [{actuators = ['spin']}]\n[[camera]]\n"

func firstFrame(t *testing.T, camera string) msgs.Frame {
	t.Helper()
	env, _ := start(t, gallery+camera)
	return sim.Frames(env)[0]
}

// difference is the mean over bytes.
func difference(a, b []byte) (mean float64) {
	for i := range a {
		mean += float64(max(a[i], b[i])-min(a[i], b[i])) / float64(len(a))
	}
	return mean
}

func TestAPlacedCameraSeesAsTheModelsDoes(t *testing.T) {
	for name, placed := range map[string]string{
		"front": "position = [0, -1.3, 0.7]\nlook_at = [0, -0.3, 0.25]",
		"rider": "body = 'die'\nposition = [0.02, 0, 0.1]\nlook_at = [0.02, 1, -0.2]\nfovy = 100",
	} {
		name = "name = '" + name + "'\n"
		if off := difference(firstFrame(t, name).Pixels(), firstFrame(t, name+placed).Pixels()); off > 0.1 {
			t.Errorf("%sis off by %v", name, off)
		}
	}
}

func TestACropIsPartOfTheWholePicture(t *testing.T) {
	whole := firstFrame(t, "name = 'calibrated'\nsize = [64, 48]").Pixels()
	var part []byte
	for row := 8; row < 40; row++ {
		part = append(part, whole[3*(64*row+20):][:3*30]...)
	}
	cropped := firstFrame(t, "name = 'calibrated'\nsize = [30, 32]\ncrop = [200, 80, 300, 320]")
	if off := difference(part, cropped.Pixels()); off > 0.1 {
		t.Errorf("it is off by %v", off)
	}
}

func TestLooksVaryWithTheSeedAlone(t *testing.T) {
	const front = "name = 'front'\nsize = [24, 24]\n"
	plain := firstFrame(t, front)
	for _, jitter := range []string{
		"position_jitter = 0.1", "angle_jitter = 0.1",
		"[appearance]\ncolour_jitter = 0.2", "[appearance]\nlight_jitter = 0.3",
	} {
		task, err := openIn(t, folder(t), gallery+front+jitter)
		check(t, err)
		env := instance(t, task)
		if reset(t, env, 0); sim.Frames(env)[0] == plain {
			t.Errorf("%s changes nothing", jitter)
		}
		simtest.Conform(t, stillScene(task)) // as the physics is the same for every seed, only looks tell them apart
	}
}

// stillScene hides Scene, whose test wants more motion than the gallery has.
func stillScene(task sim.Task) sim.Task {
	type filmed interface {
		sim.Env
		sim.Filmed
	}
	return sim.Task{New: func() (sim.Env, error) {
		env, err := task.New()
		return struct{ filmed }{env.(filmed)}, err
	}}
}

func TestMistakesInCamerasNameTheirLine(t *testing.T) {
	const placed = "name = 'a'\nposition = [0, 0, 1]\n"
	dir := folder(t)
	for text, want := range map[string]string{
		"":                                    ":5: a camera has no name",
		"name = 'fron'":                       `:6: the model has no camera named "fron"; did you mean "front"?`,
		"name = 'flat'":                       `:6: the camera "flat" is not a perspective one`,
		"name = 'front'\nsize = [0, 64]":      `:5: camera "front" is 0x64`,
		"name = 'front'\nfovy = 180":          ":7: fovy",
		"name = 'front'\nangle_jitter = -1":   ":7: ",
		"name = 'front'\nbody = 'die'":        ":5: body and up go with position and look_at",
		"name = 'front'\ncrop = [0, 0, 9, 9]": ":7: a crop is in pixels of the whole picture",
		placed:                                ":5: a camera needs both position and look_at",
		placed + "look_at = [0, 0, 0]":        ":8: look_at must lie away from position, and not along up",

		"name = 'calibrated'\ncrop = [600, 0, 41, 9]": ":7: crop must be left, top, width and height, within",
		"name = 'front'\n[[camera]]\nname = 'front'":  `:7: two cameras are named "front"`,
	} {
		if _, err := openIn(t, dir, gallery+text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func TestPixelTasksAreTheSameTasksSeenOtherwise(t *testing.T) {
	mjtest.Open(t)
	record := func(task sim.Task) (steps []msgs.Step) {
		_, err := sim.Record(t.Context(), instance(t, task), sim.Recording{Episodes: 1}, func(s *msgs.Step) error {
			steps = append(steps, msgs.Step{
				Observation: slices.Clone(s.Observation),
				Frames:      slices.Clone(s.Frames), NextFrames: slices.Clone(s.NextFrames),
			})
			return nil
		})
		check(t, err)
		return steps
	}
	for _, pair := range [][2]sim.Task{
		{mujoco.ArmPick(), mujoco.ArmPickPixels()}, {mujoco.ArmInsert(), mujoco.ArmInsertPixels()},
	} {
		spec := instance(t, pair[1]).Spec()
		joints := 2 * spec.Action.Size()
		if spec.Observation.Size() != joints || spec.Cameras.String() != "scene (64x64), wrist (64x64)" {
			t.Errorf("%s observes %v and %v", pair[1].Name, spec.Observation.Labels(), spec.Cameras)
		}
		want, got := record(pair[0]), record(pair[1])
		if last := got[len(got)-1]; len(got) != len(want) || last.Frames[0] == got[0].Frames[0] {
			t.Fatalf("%s took %d steps, not %d, and ended with %+v", pair[1].Name, len(got), len(want), last)
		}
		for i, step := range got[1:] {
			if !slices.Equal(step.Observation, want[i+1].Observation[:joints]) ||
				!slices.Equal(step.Frames, got[i].NextFrames) || spec.Cameras.Check(step.Frames) != nil {
				t.Fatalf("%s: step %d is %+v", pair[1].Name, i+1, step)
			}
		}
	}
}
