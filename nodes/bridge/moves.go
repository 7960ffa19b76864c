package bridge

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// This file holds a move by the robot's own trajectory controller to the guard's limits. It belongs to the tick.

const (
	// cubicPeak is the top speed of a move that eases in and out, over its mean speed.
	cubicPeak = 1.5
	// A joint may stray from its path by this share of its range, and a reading be off by moveNoise.
	moveMargin, moveNoise = 0.05, 0.01
	// speedWindow is the least time over which a joint's speed is taken.
	speedWindow = 250 * time.Millisecond
)

var errTakenOver = errors.New("the operator took over while the robot's controller was moving it for a reset")

// limitOf joins all that the guard and the URDF say of a joint, and refuses a target outside its range.
func limitOf(t robot.Target, limits *msgs.Limits) (speed, lead float64, err error) {
	speed = cmp.Or(t.MaxSpeed, math.Inf(1))
	for _, limit := range limits.Joints {
		if limit.Joint != t.Joint {
			continue
		}
		speed, lead = min(speed, cmp.Or(limit.Speed, speed)), max(lead, limit.Lead)
		if r := limit.Range; r != nil && (float32(t.Position) < float32(r[0]) || float32(t.Position) > float32(r[1])) {
			return 0, 0, fmt.Errorf("the reset would take %s to %v, outside the guard's range for it, [%.4g, %.4g]",
				t.Joint, t.Position, r[0], r[1])
		}
	}
	return speed, lead, nil
}

// timeFor is how long a move over a distance takes, at no more than a speed.
func timeFor(distance, speed float64) time.Duration {
	return time.Duration(cubicPeak * math.Abs(distance) / speed * float64(time.Second))
}

// watchedMove is the move under way.
type watchedMove struct {
	*robot.Move
	began, takes time.Duration
	from         []float64
	// where the joints were when their speeds were last taken
	markedAt time.Duration
	marked   []float64
}

// watchMove lets the sender start a move once it has a duration that is within the limits, and then
// returns an error if the robot does anything else.
func (n *node) watchMove(step int, now time.Duration) error {
	m, move, limits := &n.move, n.robot.Reset.Steps[step].Move, n.limits.Load()
	if move == nil || limits == nil {
		return nil
	}
	if n.heard.commanded && n.heard.command.Source == msgs.SourceOperator {
		return errTakenOver
	}
	if m.Move == move {
		return m.check(n.observer, limits, now, n.robot.StateTimeout)
	}
	*m = watchedMove{Move: move, began: now, takes: move.Duration, from: m.from[:0], markedAt: now, marked: m.marked}
	for _, t := range move.Targets {
		position, _ := n.observer.Position(t)
		speed, _, err := limitOf(t, limits)
		if err != nil {
			return err
		}
		m.from, m.takes = append(m.from, position), max(m.takes, timeFor(t.Position-position, speed))
	}
	m.marked = append(m.marked[:0], m.from...)
	n.resetDeadline += m.takes - move.Duration
	n.sender.allowMove(step, m.takes)
	return nil
}

// check allows for readings that are up to stale old.
func (m *watchedMove) check(o *robot.Observer, limits *msgs.Limits, now, stale time.Duration) error {
	window, share := now-m.markedAt, joints.Ease(float64(m.markedAt-m.began)/float64(m.takes))
	for i, t := range m.Targets {
		position, _ := o.Position(t)
		from, margin := m.from[i], moveMargin*t.Span
		if position < min(from, t.Position)-margin || position > max(from, t.Position)+margin {
			return fmt.Errorf("in the reset's move from %.4g to %.4g, %s has strayed to %.4g",
				from, t.Position, t.Joint, position)
		}
		if window < speedWindow {
			continue
		}
		speed, lead, _ := limitOf(t, limits) // the range has not changed
		moved := math.Abs(position - m.marked[i])
		behind := math.Abs(t.Position-position) - (1-share)*math.Abs(t.Position-from)
		switch m.marked[i], m.markedAt = position, now; {
		case moved > speed*(window+stale).Seconds()+moveNoise*t.Span:
			return fmt.Errorf("in the reset's move, %s went at %.3g a second, and the guard allows %.3g",
				t.Joint, moved/window.Seconds(), speed)
		case lead > 0 && behind > lead && moved < moveNoise*t.Span/10:
			return fmt.Errorf("in the reset's move to %.4g, %s is stuck at %.4g", t.Position, t.Joint, position)
		}
	}
	return nil
}
