package client

import (
	"cmp"
	"slices"
	"time"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// This file is the control tick. Nothing here waits for the program.
//
// A bridge breaks an episode off at the first tick that has no command, and a Python program is now and
// then late. So its last action is repeated, which the robot would have gone on following anyway.

func (d *Driver) period() time.Duration {
	return time.Duration(float64(time.Second) / d.robot.Spec.Rate)
}

func (d *Driver) onRobot(robot *msgs.Robot) {
	d.robot = nodes.Clone(robot)
	least := (3 * d.period()).Round(time.Microsecond)
	keepsMoving := func(f msgs.Field) bool { return f.Control != msgs.Position }
	if d.timeout > max(least, DefaultConfig().Timeout) && slices.ContainsFunc(robot.Spec.Action, keepsMoving) {
		d.setup.Log().Warn("if the program hangs, the robot will go on at its last speed or effort until the timeout",
			"timeout", d.timeout)
	}
	d.timeout = max(d.timeout, least)
}

func (d *Driver) onStatus(status *msgs.GuardStatus) {
	if status.Stops != d.status.Stops || d.status.Armed && !status.Armed {
		d.reason = cmp.Or(status.Cause, "it has been armed again since; the log says why it stopped")
	}
	d.status = *status
	d.statuses++
}

func (d *Driver) onCommand(command *msgs.Command) {
	if d.armed = !command.Stopped; !d.armed && d.phase != between {
		d.phase = stopped
	}
}

func (d *Driver) onStep(step *msgs.Step) {
	d.episode = step.Episode
	if d.phase != begun && d.phase != playing {
		return
	}
	o := &d.outcome
	o.Observation, o.Frames = append(o.Observation[:0], step.Next...), append(o.Frames[:0], step.NextFrames...)
	o.Action, o.Source = append(o.Action[:0], step.Action...), step.Source
	o.Reward, o.Ticks = o.Reward+step.Reward, o.Ticks+1
	for i := range min(len(o.RewardTerms), len(step.RewardTerms)) {
		o.RewardTerms[i] += step.RewardTerms[i]
	}
	o.Terminated, o.Truncated, o.Success = step.Terminated, step.Truncated, o.Success || step.Success
	switch {
	case step.Terminated || step.Truncated:
		d.phase, d.complete = over, true
	case d.sent:
		d.sent, d.complete, d.asked = false, true, d.setup.Clock().Now()
	}
}

func (d *Driver) onObservation(o *msgs.Observation) error {
	d.change(func() {
		s := &d.seen
		s.Tick, s.Time, s.Paused = o.Tick, o.Time, o.Paused
		s.Values, s.Frames = append(s.Values[:0], o.Values...), append(s.Frames[:0], o.Frames...)
		s.First = append(s.First[:0], len(o.First) > 0 && o.First[0])
		d.open, d.due = true, o.Time+d.period()*2/3
		d.wasReady = d.wasReady || !d.faulty
		if d.phase == playing && (s.First[0] || s.Paused) || d.phase == begun && s.Paused {
			d.phase, d.complete, d.outcome.Truncated = over, true, true
		}
	})
	d.respond()
	return nil
}

// respond answers the newest observation, unless that is done or there is still time to wait for the program.
func (d *Driver) respond() {
	d.answering.Lock()
	defer d.answering.Unlock()
	if d.choose(&d.answer) {
		d.actions.Publish(&d.answer)
	}
}

func (d *Driver) choose(answer *msgs.Action) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	now, ready := d.setup.Clock().Now(), d.open
	switch {
	case !d.open:
	case d.pending && (d.phase == begun || d.phase == playing):
		d.phase, d.pending, d.sent = playing, false, true
	case d.phase == playing && now < d.due:
		ready = false
	}
	if ready {
		*answer = msgs.Action{Tick: d.seen.Tick, Time: d.seen.Time, Values: answer.Values[:0]}
		if d.open = false; d.phase == playing {
			answer.Values = append(answer.Values, d.action...)
		}
	}
	if d.awaitsProgram() {
		next := d.asked + d.timeout
		if d.open {
			next = min(next, d.due)
		}
		d.timer.Reset(next - now)
	}
	return ready
}

func (d *Driver) awaitsProgram() bool { return d.phase == playing && !d.pending && !d.sent }

// overdue ends the episode of a program that has taken too long.
func (d *Driver) overdue() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	late := d.awaitsProgram() && d.setup.Clock().Now()-d.asked >= d.timeout
	if late {
		d.phase = stopped
	}
	return late
}
