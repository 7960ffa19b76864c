package bridge

import (
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

// goalEvery is the least time between two goals of one action.
const goalEvery = 100 * time.Millisecond

// goal sends the part of the commands that goes to an action. It belongs to the sender's goroutine.
//
// A server works on a goal until it is done, so one is sent only when the command has changed, and a
// stop has to cancel it.
type goal struct {
	robot.Goal
	caller bridges.Caller
	sent   []float32 // the command of the last goal; empty if that no longer stands
	sentAt time.Time
}

// findGoals passes over an action on a transport that has none, where its goals are plain messages.
func findGoals(r *robot.Robot, commands *robotlink.Outlet) (goals []*goal) {
	for _, g := range r.Goals() {
		if caller := commands.Caller(g.Topic); caller != nil {
			goals = append(goals, &goal{Goal: g, caller: caller})
		}
	}
	return goals
}

// follow does what the sender's state asks for. A goal that cannot be sent is tried again with the
// next command.
func (g *goal) follow(next *outgoing, commands *robotlink.Outlet, stamp func() time.Duration) {
	if next.reset.wanted {
		g.sent = g.sent[:0] // the robot may be moving it
	}
	switch {
	case !next.armed && (next.blind || !g.HasSafe):
		g.caller.Cancel()
		g.sent = g.sent[:0]
	case !next.command || next.blind || time.Since(g.sentAt) < goalEvery:
	case len(g.sent) > 0 && !g.Differs(g.sent, next.values):
	case commands.SendOne(g.Topic, next.values, stamp()) == nil:
		g.sent, g.sentAt = append(g.sent[:0], next.values...), time.Now()
	}
}
