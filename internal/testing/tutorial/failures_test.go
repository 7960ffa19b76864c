package tutorial

import (
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
)

func TestFailures(t *testing.T) {
	mjtest.Open(t)
	p := open(t, "failures.md")
	p.shrink("--episodes 30 --out", "--episodes 2 --out")
	p.shrink("--episodes 30", "--episodes 1")
	p.shrink("--episodes 4", "--episodes 1")
	p.shrink("--offline 50", "--offline 2")
	p.shrink("--offline 1000 --seeds 3", "--offline 2 --seeds 2 --eval-episodes 0")
	p.shrink("stride view", "stride view --listen 127.0.0.1:0")
	review := func(want ...string) {
		term := p.start()
		term.Await(t, "http://127.0.0.1:")
		term.interrupt(want...)
	}
	p.run("bc finished")
	p.run("runs/first/seed-1")
	review()
	p.run()
	review("marked bad", "runs/second/seed-1")
}
