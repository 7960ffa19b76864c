package sim_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/nodes/replay"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// gradedTask has episodes of two steps, which show their difficulty only once they have begun.
func gradedTask(t *testing.T) string {
	mjtest.Open(t)
	path := filepath.Join(t.TempDir(), "task.toml")
	text := "model = '" + must(filepath.Abs("../../sim/mujoco/testdata/cart.xml")) + "'\nrate = 10\nmax_steps = 2\n" +
		"curriculum_steps = 16\naction = [{actuators = ['drive']}]\n" +
		"observation = [{name = 'seen', value = '(step > 0) * difficulty'}]"
	must(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestACurriculumCountsAllInstancesAndGoesOnFromReplay(t *testing.T) {
	task, store := gradedTask(t), replay.DefaultConfig()
	store.Dir = t.TempDir()
	play := func(want []float32, more ...nodes.Entry) {
		t.Helper()
		var steps Recorder[msgs.Step]
		more = append(more, robot(task, func(c *simnode.Config) { c.Envs, c.Steps = 2, 12 }),
			pusher(&steps, 1, 1), patientGuard())
		must(0, Build(t, nodes.Options{}, more...).Run(t.Context()))
		var got []float32
		for _, step := range steps.All() {
			got = append(got, step.Next[0])
		}
		if got = slices.Compact(got); !slices.Equal(got, want) {
			t.Errorf("the difficulties were %v, want %v", got, want)
		}
	}
	learner := Node("critic", func(s *nodes.Setup) {
		nodes.Serve(s, watch.Courses, func(*struct{}, *watch.Course) error { return nil })
	})
	play([]float32{0, 0.25, 0.5}, nodes.Entry{Type: replay.Type, Config: store}, learner)
	play([]float32{0.75, 1}, nodes.Entry{Type: replay.Type, Config: store}, learner)
	store.Dir = t.TempDir()
	play([]float32{1}, nodes.Entry{Type: replay.Type, Config: store}) // it only records
}

func TestAnEasierEpisodeIsRedrawn(t *testing.T) {
	drawn := 0
	recording := watch.Recording{
		Observations: [][]float32{{0}, {0.35}}, Actions: [][]float32{{1}},
		Draw: func([]sim.Shape) error {
			drawn++
			return nil
		},
	}
	if err := recording.Replay(must(tasks.Open(gradedTask(t))), 0); err != nil || drawn != 2 {
		t.Errorf("it drew %d times, with %v", drawn, err)
	}
}
