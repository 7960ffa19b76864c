package bridge

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/msgs"
)

// This file is the control tick. While all is well, nothing here allocates, blocks or logs.

// The phases of a bridge.
const (
	idle      = iota // disarmed, or between an episode and its reset
	resetting        // the robot is not ready yet
	homing           // through the guard
	rising           // onto its legs, likewise
	waiting          // for the operator
	running
)

var phaseNames = [...]string{"idle", "resetting", "homing", "rising", "waiting", "running"}

var errResetTimeout = errors.New("the reset timed out: its until condition did not come true")

func (n *node) resetsItself() bool {
	return n.phase.Load() == resetting && len(n.robot.Reset.Steps) > 0
}

// tick finishes the step that the last observation began, and publishes the next observation.
func (n *node) tick(now time.Duration) {
	n.collect(now)
	err := cmp.Or(n.observer.Sample(now), n.observer.Upright())
	if err == nil {
		err = n.cameras.Take(n.frames, now)
	}
	if err == nil {
		n.classify()
		err = n.advance(now)
	}
	if err != nil {
		// The episode ends where its record does: the step under way has no true next observation.
		n.finishEpisode()
		n.mu.Lock()
		n.inbox.armed = false // as the guard is about to find
		n.mu.Unlock()
		n.fail(err)
		return
	}
	n.health.sound.Store(true)

	o, phase := &n.observation, n.phase.Load()
	o.Tick, o.Time = o.Tick+1, now
	o.First[0], o.Paused, o.Resetting = n.step.Sequence == 0, phase != running, n.resetsItself()
	o.Doubtful, o.Unsent = n.observer.Doubtful(), n.sender.isWaiting()
	copy(o.Frames, n.frames)
	if o.Home = nil; phase == homing {
		o.Home = n.home.pose
	}
	n.observations.Publish(o)
	n.success.offer(o, n.robot.Period())
}

// collect takes what has happened since the last tick.
func (n *node) collect(now time.Duration) {
	n.mu.Lock()
	if legs := n.robot.Legs; legs != nil && now-n.walk.at > legs.CommandTimeout {
		n.walk.values = n.walk.values[:0]
	}
	n.observer.Walk(n.walk.values)
	n.heard, n.inbox = n.inbox, inbox{command: n.heard.command, armed: n.inbox.armed}
	n.mu.Unlock()

	h := &n.heard
	if h.success {
		n.observer.Mark(msgs.VerdictSuccess, 0)
	}
	n.observer.Mark(msgs.VerdictScore, h.score)
}

func (n *node) advance(now time.Duration) error {
	h := &n.heard
	switch phase := n.phase.Load(); {
	case phase == running && now-n.observation.Time > maxOverdue(n.robot):
		n.finishEpisode() // after such a gap, this is not what the last command led to
	case phase == running && h.commanded && (n.step.Sequence > 0 || h.command.Source != msgs.SourceGuard):
		return n.record()
	case h.stopped || !h.armed:
		n.finishEpisode()
	case phase == running && n.step.Sequence > 0:
		n.finishEpisode() // the guard did not answer, so what the robot did is not known
	case phase == idle:
		n.beginReset(now)
	case phase != running:
		return n.continueReset(now)
	}
	// An episode starts only when somebody acts.
	return n.start()
}

func (n *node) start() error {
	observation, err := n.observer.Start()
	copy(n.observation.Values, observation)
	return err
}

func (n *node) record() error {
	h, command := &n.heard, &n.heard.command
	result, err := n.observer.Step(command.JointValues())
	if err != nil {
		return err
	}
	n.step = msgs.Step{
		Robot: n.config.Robot, Episode: n.episode.Load(), Sequence: n.step.Sequence, Time: n.observation.Time,
		Observation: n.observation.Values, Action: command.Values, Next: result.Observation,
		Frames: n.observation.Frames, NextFrames: n.frames,
		Source: command.Source, Proposed: command.Proposed, Latent: command.Latent,
		Weights: command.Weights, Dials: command.Dials,
		Reward: result.Reward, RewardTerms: result.RewardTerms, Success: result.Success,
		Terminated: result.Terminated, Truncated: (result.Truncated || h.end || h.stopped) && !result.Terminated,
	}
	n.steps.Publish(&n.step)
	copy(n.observation.Values, result.Observation)
	n.step.Sequence++
	n.progress.Steps++
	ended := n.step.Terminated || n.step.Truncated
	if ended {
		n.progress.Episodes++
	}
	n.progresses.Publish(&n.progress)
	if !ended {
		return nil
	}

	n.finishEpisode()
	if !h.stopped && n.robot.Reset.None {
		n.phase.Store(running)
	}
	return n.start()
}

func (n *node) finishEpisode() {
	if n.step.Sequence > 0 {
		n.mu.Lock()
		n.episode.Add(1)
		n.success.overruled = false
		in := &n.inbox
		in.end, in.success, in.denied, in.score = false, false, false, 0 // they were meant for the old one
		n.mu.Unlock()
	}
	n.step.Sequence = 0
	n.phase.Store(idle)
}

// beginReset follows a tick of idling, in which the guard has sent the safe command.
func (n *node) beginReset(now time.Duration) {
	n.resetAt, n.resetDeadline, n.startGiven = now, now+n.robot.Reset.Timeout, n.heard.start
	n.move.Move, n.home.pose = nil, n.home.pose[:0]
	n.phase.Store(resetting)
	if n.resetsItself() {
		n.sender.requestReset()
	}
}

func (n *node) continueReset(now time.Duration) error {
	result, err := n.observer.Step(nil)
	if err != nil {
		return err
	}
	copy(n.observation.Values, result.Observation)
	n.startGiven = n.startGiven || n.heard.start

	reset := &n.robot.Reset
	if phase := n.phase.Load(); phase != homing && phase != rising {
		if ready, err := n.resetItself(now); !ready {
			return err
		}
	}
	if n.phase.Load() != waiting && len(reset.Home) > 0 {
		n.phase.Store(homing)
		if home, err := n.goHome(now); !home {
			return err
		}
	}
	if n.robot.Legs != nil && (!n.heard.commanded || n.heard.command.Stance != msgs.Standing) {
		n.phase.Store(rising)
		return nil
	}
	if reset.Operator && !n.startGiven {
		n.phase.Store(waiting)
		return nil
	}
	n.phase.Store(running)
	return n.start()
}

// resetItself reports whether the robot's own part of a reset is over.
func (n *node) resetItself(now time.Duration) (over bool, err error) {
	reset, overdue := &n.robot.Reset, now > n.resetDeadline
	step, outcome := n.sender.resetOutcome()
	pending := errors.Is(outcome, bridges.ErrPending)
	switch ready := n.observer.Ready(); {
	case pending && overdue:
		return false, fmt.Errorf("the reset timed out: %w", outcome)
	case pending:
		return false, n.watchMove(step, now)
	case outcome != nil:
		return false, outcome
	case !ready && overdue && !reset.Operator:
		return false, errResetTimeout
	default:
		return ready && now-n.resetAt >= reset.Wait && !n.observer.Doubtful(), nil
	}
}
