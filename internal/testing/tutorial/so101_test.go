package tutorial

import (
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestSO101(t *testing.T) {
	if !testpeer.IsolateInParallel(t) { // the dashboard has its usual port
		return
	}
	mjtest.Open(t)
	p := open(t, "so101.md")
	p.shrink("--stand-in", "--stand-in --patience 1m")
	p.enterProject()
	p.run("The follower is calibrated", "The leader is calibrated", "usable pictures", "launch teleoperate.toml")
	p.learn()
}
