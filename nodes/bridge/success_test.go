package bridge

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/stride-rl/stride/msgs"
)

func withClassifier(t *testing.T, file string, test func(*bench)) {
	path, _ := filepath.Abs("../../internal/robot/classifier/testdata/" + file)
	top := fmt.Sprintf(`success = "classifier"
terminate = "success"
classifier = {file = %q, threshold = 0.7}
reward = {success = "10 * success"}
reset = {operator = true}`, path)
	onBench(t, top, `control = "velocity"`, func(b *bench) {
		b.arm()
		b.press("start_episode", "{}", time.Second)
		test(b)
	})
}

func (b *bench) mark(verdict msgs.Verdict) {
	last := b.steps.Last()
	b.press("mark", fmt.Sprintf(`{"robot": %q, "episode": %d, "verdict": %d}`, last.Robot, last.Episode, verdict),
		200*time.Millisecond)
}

func (b *bench) succeeded() bool {
	last := b.steps.Last()
	return last.Success && last.Terminated && last.Reward == 10
}

// The classifier takes a position of 1.6 for a success.
func TestAClassifierEndsEpisodesUnlessItIsOverruled(t *testing.T) {
	withClassifier(t, "v1-state.safetensors", func(b *bench) {
		stay := func(position float32, d time.Duration) {
			b.position = position
			b.pass(d)
		}
		stay(1.6, 100*time.Millisecond)
		stay(0, time.Second)
		b.check(!b.succeeded(), "two frames are not enough")
		stay(1.6, 300*time.Millisecond)
		b.check(b.succeeded(), "more are")

		b.press("start_episode", "{}", time.Second)
		b.check(b.steps.Last().Episode == 1 && !b.succeeded(), "a scene that was not reset earns nothing")
		stay(0, time.Second)
		b.mark(msgs.VerdictNoSuccess)
		stay(1.6, time.Second)
		b.check(!b.succeeded(), "the operator has silenced it")
		b.mark(msgs.VerdictSuccess)
		b.check(b.succeeded(), "but can still mark a success")

		stay(0, time.Second)
		b.press("start_episode", "{}", time.Second)
		stay(1.6, time.Second)
		b.check(b.steps.Last().Episode == 2 && b.succeeded(), "it is heard again in the next episode")
	})
}

func TestMarksStandInForAClassifierThatIsNotThereYet(t *testing.T) {
	withClassifier(t, "none.safetensors", func(b *bench) {
		b.check(b.logged("there is no classifier yet") && !b.succeeded(), "the log says so")
		b.mark(msgs.VerdictSuccess)
		b.check(b.succeeded(), "a mark earns the reward")
	})
}
