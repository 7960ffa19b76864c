package client

import (
	"context"
	"errors"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

// This file is what the program may ask for.

const (
	program = "the client's program"
	// showUpWithin is how long the first arming waits for the robot's state.
	showUpWithin = 10 * time.Second
)

// StopError says why the robot does not move.
type StopError struct{ Reason string }

func (e *StopError) Error() string { return "the robot is stopped: " + e.Reason }

var (
	// ErrEnded says that the node, or its whole graph, has ended.
	ErrEnded = errors.New("the graph has ended")
	// ErrNoEpisode refuses a step.
	ErrNoEpisode = inputerr.Errorf("no episode is under way: call reset first")
)

// Robot describes the robot.
func (d *Driver) Robot() msgs.Robot {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.robot
}

// await waits until a condition holds, which it tests with the mutex held.
func (d *Driver) await(holds func() bool) error { return d.awaitWithin(d.setup.Context(), holds) }

func (d *Driver) awaitWithin(ctx context.Context, holds func() bool) error {
	for ctx.Err() == nil {
		d.mu.Lock()
		done := holds()
		d.mu.Unlock()
		if done {
			return nil
		}
		select {
		case <-d.changed:
		case <-ctx.Done():
		}
	}
	return ErrEnded
}

// Arm asks the guard once to arm, and says why if it will not.
func (d *Driver) Arm() (refusal error) {
	patience, cancel := context.WithTimeout(d.setup.Context(), showUpWithin)
	defer cancel()
	_ = d.awaitWithin(patience, func() bool { return d.wasReady }) // if not, the guard says what is missing

	d.arms.Publish(&msgs.Arm{Armed: true, By: program})
	var before int
	d.change(func() { before = d.statuses })
	err := d.await(func() bool {
		// One status may have been on its way, but the next was made after the order.
		if d.statuses >= before+2 && !d.status.Armed {
			refusal = &StopError{d.status.Cause}
		}
		return refusal != nil || d.armed && d.status.Armed
	})
	return errors.Join(err, refusal)
}

// Disarm stops the robot. The guard has sent the safe command when it returns.
func (d *Driver) Disarm() { d.arms.Publish(&msgs.Arm{By: program}) }

// Reset ends the episode under way, and waits until the armed robot is ready for another. It is then
// held until the first Step.
func (d *Driver) Reset() (first Outcome, refusal error) {
	var looked uint64 // at this tick
	d.change(func() { d.phase, looked = between, d.seen.Tick })
	d.respond()
	for {
		var end *msgs.EndEpisode
		err := d.await(func() bool {
			switch s := &d.seen; {
			case d.statuses > 0 && !d.status.Armed && !d.armed:
				refusal = &StopError{d.status.Cause}
			case s.Tick == looked || !d.armed || s.Paused:
				return false
			case !s.First[0]:
				end, looked = &msgs.EndEpisode{By: program, Only: true, Episode: d.episode}, s.Tick
			default:
				first = d.begin()
			}
			return true
		})
		if end == nil {
			return first, errors.Join(err, refusal)
		}
		d.ends.Publish(end)
	}
}

func (d *Driver) begin() Outcome {
	d.phase, d.reason, d.pending, d.sent = begun, "", false, false
	d.outcome = nodes.Clone(&Outcome{Result: sim.Result{
		Observation: d.seen.Values,
		Frames:      d.seen.Frames,
		RewardTerms: make([]float32, len(d.robot.Spec.RewardTerms)),
	}, Source: msgs.SourceGuard})
	return d.collect()
}

// collect hands over the outcome, and starts the next.
func (d *Driver) collect() Outcome {
	o := &d.outcome
	collected := nodes.Clone(o)
	d.complete, o.Reward, o.Success, o.Ticks = false, 0, false, 0
	clear(o.RewardTerms)
	return collected
}

// Step proposes an action of the Spec's size to the guard, and waits for the tick that follows it.
// If the episode has ended while the program was thinking, the action is not used.
func (d *Driver) Step(action []float32) (outcome Outcome, refusal error) {
	d.change(func() { d.action, d.pending = append(d.action[:0], action...), true })
	d.respond()
	err := d.await(func() bool {
		switch {
		case d.phase == stopped && d.reason != "":
			refusal = &StopError{d.reason}
		case d.phase == between && d.statuses > 0 && !d.status.Armed:
			refusal = &StopError{d.status.Cause}
		case d.phase == between:
			refusal = ErrNoEpisode
		case d.phase == stopped || !d.complete:
			return false
		default:
			if outcome = d.collect(); d.phase == over {
				d.phase = between
			}
		}
		return true
	})
	return outcome, errors.Join(err, refusal)
}
