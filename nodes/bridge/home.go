package bridge

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// This file takes a robot to its home pose, by asking the guard at each tick for a pose on the way. It
// belongs to the tick.

const (
	// homePace is the share of the guard's speed limits that the fastest joint reaches.
	homePace = 0.5
	// A joint is home within the first share of its range. One that comes no nearer, as a soft arm that sags,
	// is home within the second.
	homeExact, homeNear = 0.01, 0.05
	// Joints have settled when they have come no nearer for the first time, and are stuck after the second.
	settledAfter, stuckAfter = 300 * time.Millisecond, 2 * time.Second
	leastHoming              = 250 * time.Millisecond
)

var errNoLimits = errors.New("the reset timed out: the guard has not published its limits")

// homeward is the way home.
type homeward struct {
	from, pose     []float32 // commands; the pose is empty until the way is planned
	elapsed, takes time.Duration
	nearest        float64 // the least that the worst joint has been off, as a share of its range
	nearedAt       time.Duration
}

// goHome reports whether the robot is home, or has been taken elsewhere by its operator.
func (n *node) goHome(now time.Duration) (done bool, err error) {
	w, command, limits := &n.home, &n.heard.command, n.limits.Load()
	switch {
	case limits == nil && now > n.resetDeadline:
		return false, errNoLimits
	case limits == nil || !n.heard.commanded:
		return false, nil
	case command.Source == msgs.SourceOperator:
		return true, nil
	case command.Source == msgs.SourceGuard || len(w.pose) == 0: // it is being held, and starts from there
		if err := n.planHome(command.JointValues(), limits); err != nil {
			return false, err
		}
	}
	w.elapsed += n.robot.Period()
	share := joints.Ease(float64(w.elapsed) / float64(w.takes))
	for _, t := range n.robot.Reset.Home {
		w.pose[t.Element] = float32((1-share)*float64(w.from[t.Element]) + share*t.Position)
	}
	if w.elapsed <= w.takes+n.robot.Period() {
		return false, nil
	}
	return n.isHome(command.JointValues())
}

func (n *node) planHome(from []float32, limits *msgs.Limits) error {
	w := &n.home
	*w = homeward{
		from: append(w.from[:0], from...), pose: append(w.pose[:0], from...), takes: leastHoming, nearest: math.Inf(1),
	}
	n.robot.Stop(w.pose)
	for _, t := range n.robot.Reset.Home {
		speed, _, err := limitOf(t, limits)
		if err != nil {
			return err
		}
		w.takes = max(w.takes, timeFor(t.Position-float64(from[t.Element]), homePace*speed))
	}
	return nil
}

func (n *node) isHome(command []float32) (bool, error) {
	w, worst, farthest, at := &n.home, n.robot.Reset.Home[0], 0.0, 0.0
	for _, t := range n.robot.Reset.Home {
		position, measured := n.observer.Position(t)
		if !measured {
			position = float64(command[t.Element])
		}
		if off := math.Abs(position-t.Position) / t.Span; off > farthest {
			worst, farthest, at = t, off, position
		}
	}
	if farthest < w.nearest-homeExact/10 {
		w.nearest, w.nearedAt = farthest, w.elapsed
	}
	switch still := w.elapsed - w.nearedAt; {
	case farthest <= homeExact, farthest <= homeNear && still >= settledAfter:
		return true, nil
	case still >= stuckAfter:
		return false, fmt.Errorf("the reset failed: %s has stopped at %.4g, short of its home at %v; "+
			"is it blocked, or is that outside the tool's workspace?", worst.Joint, at, worst.Position)
	}
	return false, nil
}
