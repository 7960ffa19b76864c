package tutorial

import (
	"testing"

	"github.com/stride-rl/stride/internal/mj/mjtest"
)

func TestSimulator(t *testing.T) {
	mjtest.Open(t)
	p := open(t, "simulator.md")
	p.shrink("--episodes 200", "--episodes 2")
	p.shrink("--offline 10000 --steps 20000", "--offline 20 --steps 20 --eval-episodes 1")
	p.shrink("--steps 25000", "--steps 30")
	p.shrink("episodes:=3", "episodes:=1")
	p.run("arm-push, 2 episodes", "transitions")
	p.run("pretrained", "success")
	p.run("30 steps")
	p.run("arm-push, 2 episodes: success")
	p.run("sim: finished episodes=1 return=", "push.onnx")
}
