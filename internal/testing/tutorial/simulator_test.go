package tutorial

import (
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
)

func TestSimulator(t *testing.T) {
	mjtest.Open(t)
	p := open(t, "simulator.md")
	p.shrink("--episodes 200", "--episodes 2")
	p.shrink("--episodes 50", "--episodes 2")
	p.shrink("out:=runs/pick", "out:=runs/pick demos:=2 offline:=10 steps:=10")
	p.shrink("--steps 25000", "--steps 20 --eval-episodes 1")
	p.shrink("--out runs/clone", "--out runs/clone --offline 10 --eval-episodes 1")
	p.run("6 of 6 actions are moves", "pretrained", "success")
	p.run("20 steps")
	p.run("arm-pick, 2 episodes: success")
	p.run("transitions", "bc finished")
	p.run("sim: finished episodes=1 return=", "pick.onnx")
}
