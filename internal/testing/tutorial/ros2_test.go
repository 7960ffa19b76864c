package tutorial

import (
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestROS2(t *testing.T) {
	if !testpeer.IsolateInParallel(t) {
		return
	}
	mjtest.Open(t)
	needDDS(t)
	p := open(t, "ros2.md")
	p.shrink("--stand-in", "--stand-in --patience 1m")
	p.enterProject()
	p.run("/cube/pose", "each command has a taker", "launch teleoperate.toml")
	p.learn()
}
