package sim_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// pickByTool writes arm-pick as a task whose action is the tool's.
func pickByTool(t *testing.T) (path string) {
	mjtest.Open(t)
	const shipped = "../../sim/mujoco/arm-pick"
	text := strings.NewReplacer(
		"[tool]\n", "[tool]\ncontrol = 'tool'\nworkspace = { low = [0, -0.16, 0], high = [0.3, 0.2, 0.3] }\n",
		`"arm-pick.xml"`, "'"+must(filepath.Abs(shipped+".xml"))+"'",
	).Replace(string(must(os.ReadFile(shipped + ".toml"))))
	path = filepath.Join(t.TempDir(), "pick.toml")
	must(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestTheToolMovesAlikeWithAGuardAndWithout(t *testing.T) {
	task, action := pickByTool(t), []float32{0.1, -0.4, 0.02, 0, 0.1, 0.2, 0.5}
	push := func(_ sim.Moment, _, into []float32) error {
		copy(into, action)
		return nil
	}
	for demonstrations, act := range []sim.Act{push, nil} {
		var got, want Recorder[msgs.Step]
		g := Build(t, nodes.Options{Seed: 5}, patientGuard(), pusher(&got, action...),
			robot(task, func(c *simnode.Config) { c.Demonstrations, c.Episodes = demonstrations, 1 }))
		env := must(must(tasks.Open(task)).New())
		_, err := sim.Record(t.Context(), env, sim.Recording{Act: act, Episodes: 1, Seed: 5, Robot: "sim"}, want.Add)
		if err := errors.Join(err, env.Close(), g.Run(t.Context())); err != nil {
			t.Fatal(err)
		}
		ignored := cmpopts.IgnoreFields(msgs.Step{}, "Time", "Proposed")
		if diff := cmp.Diff(want.All(), got.All(), ignored, cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("%.2000s", diff)
		}
		if last := got.Last(); act != nil && max(last.Action[1], -last.Action[1]) > 0.001 {
			t.Errorf("at the wall of the workspace, the action is %v", last.Action)
		}
	}
}
