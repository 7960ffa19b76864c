package tutorial

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/testing/consoletest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func needDDS(t *testing.T) {
	if _, err := dds.Locate(); errors.Is(err, wheels.ErrNotInstalled) {
		testpeer.Missing(t, "%v", err)
	}
}

// enterProject runs the block that makes my-arm. However busy the machine is, nothing there will time out.
func (p *page) enterProject() {
	p.run("robot.toml")
	p.dir = filepath.Join(p.dir, "my-arm")
	p.edit("robot.toml", "\nrate =", "\nstate_timeout = '1m'\nrate =")
	p.edit("stand-in.toml", "\npatient =", "\ncommand_timeout = '5s'\npatient =")
	const patientGuard = "\nobservation_timeout = '1m'\naction_timeout = '1m'\noperator_timeout = '1m'"
	for _, name := range []string{"fine-tune.toml", "deploy.toml"} { // a few episodes leave most scenes unfamiliar
		p.edit(name, `type = "policy"`, "type = 'policy'\nany_range = true")
	}
	p.edit("bringup.toml", `"teleop"`, "'teleop'\ntimeout = '1m'")
	for _, name := range []string{"bringup.toml", "calibrate.toml"} {
		if text, _ := os.ReadFile(filepath.Join(p.dir, name)); strings.Contains(string(text), `"guard"`) {
			p.edit(name, `"guard"`, `"guard"`+patientGuard)
		}
	}
	if text, _ := os.ReadFile(filepath.Join(p.dir, "robot.toml")); strings.Contains(string(text), "[leader]") {
		for _, table := range []string{"[transport]\n", "[leader]\n", "[[camera]]\n"} {
			p.edit("robot.toml", table, table+"timeout = '10s'\n")
		}
	}
}

// learn follows either tutorial from its demonstrations on.
func (p *page) learn() {
	p.shrink("episodes:=60", "episodes:=3")
	p.shrink("train.toml", "train.toml updates:=5")
	p.shrink("classifier train", "classifier train --updates 5")
	p.shrink("fine-tune.toml", "fine-tune.toml episodes:=1")
	p.shrink("episodes:=50", "episodes:=1")
	p.run("saw 3 of 3 episodes succeed")
	p.run("fmq finished", "success.safetensors")

	// So brief a training cannot be trusted to wait for a success.
	p.edit("robot.toml", `file = "success.safetensors"`, `file = "success.safetensors", frames = 1000`)
	p.edit("robot.toml", "max_steps = 600", "max_steps = 75")
	p.run("It drove in 1,")
	p.edit("robot.toml", "max_steps = 75", "max_steps = 5")
	p.run("saw 0 of 1 episodes succeed", "It drove in 0,")
}

// The tutorials run two robots, and this runs the other kinds of launch file and of stand-in. With
// STRIDE_TEST_EVERY_ROBOT set, it runs all the rest too, which takes minutes.
func TestEveryFileOfAProjectRunsAgainstTheStandIn(t *testing.T) {
	robots := []string{"../../../cli/internal/project/testdata/arm.urdf"}
	if os.Getenv("STRIDE_TEST_EVERY_ROBOT") != "" {
		robots = append(robots, "so100", "koch", "so101-pair", "so101-ros2", "ur", "franka", "diff-drive")
	}
	robots[0], _ = filepath.Abs(robots[0])
	for _, robot := range robots {
		t.Run(filepath.Base(robot), func(t *testing.T) {
			if !testpeer.IsolateInParallel(t) {
				return
			}
			needDDS(t)
			calibrate := "calibrate.toml duration:=2s"
			if slices.Contains([]string{"so100", "koch", "so101-pair"}, robot) {
				mjtest.Open(t)
				calibrate = "calibrate.toml"
			}
			p := &page{t: t, dir: consoletest.Private(t), blocks: []string{"stride init " + robot + " my-arm"}}
			p.enterProject()
			launch := func(words string, want ...string) {
				p.blocks = []string{"stride launch " + words + " stand_in:=true"}
				p.run(want...)
			}
			launch(calibrate)
			launch("teleoperate.toml episodes:=1", "saw 1 of 1 episodes succeed")
			launch("train.toml updates:=5")
			p.edit("robot.toml", "\nmax_steps = ", "\nmax_steps = 5 # ")
			launch("fine-tune.toml steps:=5")
			launch("deploy.toml episodes:=1", "of 1 episodes succeed")
		})
	}
}
