package bridge

import (
	"math"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// follow lets time pass for a joint that goes where it is told, but no lower than a floor.
func (b *bench) follow(d time.Duration, floor float32) {
	for range d / (10 * time.Millisecond) {
		if len(b.Sent.All()) > 0 {
			b.position = max(b.Sent.Last().Value, floor)
		}
		b.pass(10 * time.Millisecond)
	}
}

const goesHome = "reset = {home = {a = -0.8}, operator = true}"

func TestAResetGoesHomeThroughTheGuard(t *testing.T) {
	onBench(t, goesHome, `control = "position"`, func(b *bench) {
		b.press("arm", `{"armed": true}`, 0)
		b.follow(time.Second, -1)
		b.press("estop", "{}", 0)
		b.follow(100*time.Millisecond, -1)
		stoppedAt := b.position
		b.follow(2*time.Second, -1)
		b.check(stoppedAt < -0.1 && stoppedAt > -0.3 && b.position == stoppedAt, "a stop halts it on the way")

		b.press("estop", `{"release": true}`, 100*time.Millisecond)
		b.press("arm", `{"armed": true}`, 0)
		b.follow(4*time.Second, -1)
		b.check(b.position == -0.8 && len(b.steps.All()) == 0, "it goes home, unrecorded, and waits")
		var last float32
		for _, sent := range b.Sent.All() {
			b.check(math.Abs(float64(sent.Value-last)) <= 0.0251, "at half the guard's rate")
			last = sent.Value
		}
		b.press("start_episode", "{}", 0)
		b.follow(time.Second, -1)
		b.check(b.steps.All()[0].Observation[0] == -0.8, "the episode starts there")
	})
}

func TestAJointThatCannotGetHomeStopsTheRobot(t *testing.T) {
	onBench(t, goesHome, `control = "position"`, func(b *bench) {
		b.press("arm", `{"armed": true}`, 0)
		b.follow(6*time.Second, -0.2)
		b.check(!b.status.Last().Armed && b.logged("a has stopped at -0.2, short of its home"), "it is blocked")
		b.check(b.Sent.Last().Value >= -0.5001, "and was pushed no harder than the lead allows")
	})
	onBench(t, goesHome, `control = "position"`, func(b *bench) {
		b.press("arm", `{"armed": true}`, 0)
		b.follow(6*time.Second, -0.75)
		b.check(b.status.Last().Armed && b.logged("set the scene"), "one that sags a little is home")
	})
}

func TestAnOperatorHoldsUpTheWayHomeOrEndsIt(t *testing.T) {
	var wish graphtest.Recorder[msgs.Action]
	operator := graphtest.Node("operator", func(s *nodes.Setup) {
		actions := nodes.Advertise(s, nodes.OperatorTopic)
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Foremost, func(*msgs.Observation) error {
			actions.Publish(new(wish.Last()))
			return nil
		})
	})
	_ = wish.Add(&msgs.Action{Source: msgs.SourceGuard})
	onBench(t, goesHome, `control = "position"`, func(b *bench) {
		b.press("arm", `{"armed": true}`, 0)
		b.follow(40*time.Second, -1)
		b.check(b.position == 0 && b.status.Last().Armed, "it waits while the operator holds it")
		_ = wish.Add(&msgs.Action{})
		b.follow(time.Second, -1)
		b.check(b.position < -0.1 && b.position > -0.5, "and then sets out slowly")
		_ = wish.Add(&msgs.Action{Source: msgs.SourceOperator, Values: []float32{0.25}})
		b.follow(2*time.Second, -1)
		_ = wish.Add(&msgs.Action{})
		b.follow(2*time.Second, -1)
		b.check(b.position == 0.25, "it stays where the operator has put it")
	}, operator)
}
