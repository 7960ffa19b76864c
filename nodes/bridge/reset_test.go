package bridge

import (
	"slices"
	"testing"
	"time"

	"github.com/stride-rl/stride/nodes/internal/wiretest"
)

func TestAStopDuringAWriteWithholdsTheRestOfAReset(t *testing.T) {
	onBench(t, `reset.step = [{topic = "/first"}, {topic = "/second"}]`, `control = "velocity"`, func(b *bench) {
		sent := func(topic string) bool {
			return slices.ContainsFunc(b.Sent.All(), func(s wiretest.Sent) bool { return s.Topic == topic })
		}
		b.stall.Store(int64(413 * time.Millisecond))
		b.arm()
		b.press("estop", "{}", 3*time.Second)
		b.check(sent("/first") && !sent("/second"), "only the step that was being written goes out")

		b.stall.Store(0)
		b.press("estop", `{"release": true}`, time.Second)
		b.arm()
		b.check(sent("/second"), "arming resets it after all")
	})
}
