package sim_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/replay"
	simnode "github.com/stride-rl/stride/nodes/sim"
)

// The task has nothing but cameras, which is the hardest on the other nodes.
func TestFramesGoFromEachInstanceToThePolicyAndToDisk(t *testing.T) {
	mjtest.Open(t)
	const envs, ticks = 2, 9
	model, _ := filepath.Abs("../../sim/mujoco/testdata/gallery.xml")
	task, store := filepath.Join(t.TempDir(), "task.toml"), replay.DefaultConfig()
	text := "model = '" + model + "'\nrate = 10\nmax_steps = 4\naction = [{actuators = ['spin']}]\n" +
		"camera = [{name = 'front', size = [16, 12]}, {name = 'rider', size = [8, 8]}]\nappearance.colour_jitter = 0.2"
	store.Dir = t.TempDir()
	var steps Recorder[msgs.Step]
	var seen Recorder[msgs.Observation]
	err := os.WriteFile(task, []byte(text), 0o600)
	g := Build(t, nodes.Options{}, robot(task, func(c *simnode.Config) { c.Envs, c.Steps = envs, envs*ticks }),
		pusher(&steps, 1, -1), patientGuard(), nodes.Entry{Type: replay.Type, Config: store},
		Node("eyes", func(s *nodes.Setup) { nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, seen.Add) }))
	if err := errors.Join(err, g.Run(t.Context())); err != nil {
		t.Fatal(err)
	}
	folder, err := replaylog.Open(store.Dir)
	if err != nil {
		t.Fatal(err)
	}
	i := 0
	err = folder.Read(func(step *msgs.Step) error {
		observed := seen.All()[i/envs].Frames[2*(i%envs):][:2]
		if !slices.Equal(step.Frames, observed) || !slices.Equal(step.NextFrames, steps.All()[i].NextFrames) ||
			step.Frames[1] == step.NextFrames[1] {
			t.Errorf("step %d has other frames than were seen", i)
		}
		// An episode's last step has its true next frames, not the first of the next episode.
		if i >= envs && slices.Equal(steps.All()[i-envs].NextFrames, step.Frames) != (step.Sequence > 0) {
			t.Errorf("step %d does not follow from the one before", i)
		}
		i++
		return nil
	}, nil)
	if err != nil || i != envs*ticks {
		t.Errorf("read %d steps, with %v", i, err)
	}
}
