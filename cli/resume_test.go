package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestARunKeepsItsTaskFile(t *testing.T) {
	if err := mj.OpenInstalled(); err != nil {
		testpeer.Missing(t, "%v", err)
	}
	const model = `<mujoco><worldbody><body><joint name="lift" type="slide"/><geom size="0.2"/></body></worldbody>
		<actuator><motor name="push" joint="lift" ctrlrange="-2 2"/></actuator></mujoco>`
	const task = `model = "lift.xml"
		rate = 50
		max_steps = 10
		reward = { height = "joint('lift')" }
		action = [{ actuators = ["push"] }]
		observation = [{ joints = ["lift"] }]`
	project, run := t.TempDir(), filepath.Join(t.TempDir(), "run")
	write := func(name, text string) { must(t, os.WriteFile(filepath.Join(project, name), []byte(text), 0o600)) }
	resume := func(status int, want string, more ...string) {
		t.Helper()
		wantOutput(t, status, want, append([]string{"train", "--resume", "--out", run}, more...)...)
	}
	write("lift.xml", model)
	write("lift.toml", task)
	wantOutput(t, 0, "finished", tiny("--method", "sac", "--task", filepath.Join(project, "lift.toml"),
		"--set", "warmup=5", "--steps", "10", "--out", run)...)

	write("lift.xml", strings.Replace(model, "0.2", "0.3", 1))
	resume(0, "lift.xml has changed")
	write("lift.toml", strings.Replace(task, "= 10", "= 12", 1))
	resume(0, "lift.toml has changed its max_steps")
	write("lift.toml", strings.Replace(task, `"joint(`, `"-joint(`, 1))
	resume(2, "reward since the run last read it")
	resume(2, "--accept-changes")
	resume(0, "the best score are of another task", "--accept-changes")
	write("lift.toml", task)
	resume(2, "has changed its reward")

	must(t, os.RemoveAll(project))
	resume(0, filepath.Join(run, "inputs/sim.task/lift.toml")+" stands in for it", "--steps", "15")
}

func TestARunKeepsThePartsOfItsModel(t *testing.T) {
	if err := mj.OpenInstalled(); err != nil {
		testpeer.Missing(t, "%v", err)
	}
	const mesh = "v 0 0 0\nv 0.1 0 0\nv 0 0.1 0\nv 0 0 0.1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
	project, run := t.TempDir(), filepath.Join(t.TempDir(), "run")
	write := func(name, text string) {
		path := filepath.Join(project, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, []byte(text), 0o600))
	}
	write("tasks/lift.toml", `model = "../models/scene.xml"
		rate = 50
		max_steps = 10
		reward = { height = "joint('lift')" }
		action = [{ actuators = ["push"] }]
		observation = [{ joints = ["lift"] }]`)
	write("models/scene.xml", `<mujoco><compiler meshdir="../meshes"/><include file="parts/lift.xml"/></mujoco>`)
	write("models/parts/lift.xml", `<mujoco><asset><mesh name="load" file="load.obj"/></asset>
		<worldbody><body><joint name="lift" type="slide"/><geom type="mesh" mesh="load"/></body></worldbody>
		<actuator><motor name="push" joint="lift" ctrlrange="-2 2"/></actuator></mujoco>`)
	write("meshes/load.obj", mesh)
	wantOutput(t, 0, "finished", tiny("--method", "sac", "--task", filepath.Join(project, "tasks/lift.toml"),
		"--set", "warmup=5", "--steps", "10", "--out", run)...)

	write("meshes/load.obj", strings.ReplaceAll(mesh, "0.1", "0.2"))
	wantOutput(t, 0, "load.obj has changed", "train", "--resume", "--out", run)

	must(t, os.RemoveAll(project))
	standsIn := filepath.Join(run, "inputs/sim.task/tasks/lift.toml") + " stands in for it"
	wantOutput(t, 0, standsIn, "eval", run, "--episodes", "1")
	wantOutput(t, 0, standsIn, "train", "--resume", "--out", run, "--steps", "15")
	wantOutput(t, 0, "finished", "train", "--resume", "--out", run, "--steps", "20")
}

func TestARunKilledBeforeItsFirstCheckpointResumesOrStartsAgain(t *testing.T) {
	t.Parallel()
	for _, again := range []bool{false, true} {
		dir := t.TempDir()
		flags := []string{"--method", "sac", "--task", "pendulum", "--out", dir}
		signalAt(t, os.Kill, dir, 1, tiny(append(flags, "--set", "warmup=100000000", "--steps", "100000000")...)...)
		args := []string{"train", "--resume", "--out", dir, "--steps", "10"}
		if again {
			args = tiny(append(flags, "--set", "warmup=5", "--steps", "10")...)
		}
		wantOutput(t, 0, "ended before its first checkpoint; it starts again", args...)
	}
}

func TestTheGoldenRunMissesItsReplay(t *testing.T) {
	dir := goldenRun(t)
	must(t, os.RemoveAll(filepath.Join(dir, runfolder.Replay)))
	wantOutput(t, 2, "replay has 0 of the", "train", "--resume", "--out", dir)
}
