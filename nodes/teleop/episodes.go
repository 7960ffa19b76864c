package teleop

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// episodes follows the robot's steps, to know which episode a mark is meant for.
type episodes struct {
	current, previous episode
	running           bool
	starting          bool      // the operator has asked for the next episode, which has no step yet
	endedAt           time.Time // of previous; zero once the operator has moved on from it
	first             uint64    // the number of the first one seen
	ended, discarded  int
	marks             []msgs.Mark // those that undo can take back, the newest last
}

type episode struct {
	number               uint64
	steps, operatorSteps int
	succeeded            bool
}

const (
	startedNotice = "Started: recording begins with the first move."
	maxUndo       = 100
)

func (p *arbiter) onStep(step *msgs.Step, now time.Time) {
	if !p.running {
		if p.ended == 0 {
			p.first = step.Episode
		}
		p.current, p.running, p.starting = episode{number: step.Episode}, true, false
	}
	p.current.steps++
	if step.Source == msgs.SourceOperator {
		p.current.operatorSteps++
	}
	p.current.succeeded = p.current.succeeded || step.Success
	if step.Terminated || step.Truncated {
		p.endEpisode(now)
	}
}

// endEpisode also takes the robot out of the operator's hands, which still do what the old episode needed.
func (p *arbiter) endEpisode(now time.Time) {
	p.previous, p.running, p.endedAt = p.current, false, now
	p.ended++
	p.settled, p.driving = false, false
	p.spend()
	if p.notice == startedNotice {
		if p.notice = "The episode has ended."; p.previous.succeeded {
			p.notice = "The episode was a success."
		}
	}
}

// target is the episode that the operator has in mind: the one under way, unless the policy has
// only just begun it. From a start until the first step, there is none.
func (p *arbiter) target(now time.Time) (e episode, running bool) {
	if p.running && (p.current.operatorSteps > 0 || now.Sub(p.endedAt) >= p.config.MarkGrace) {
		return p.current, true
	}
	if p.starting {
		return episode{}, false
	}
	return p.previous, false
}

// orders is what a press asks of other nodes, in the order in which it is to be sent.
type orders struct {
	estop, arm, start bool
	mark              *msgs.Mark
	end               *msgs.EndEpisode
}

var verdicts = map[verb]msgs.Verdict{
	success: msgs.VerdictSuccess, discard: msgs.VerdictDiscard, redo: msgs.VerdictDiscard,
	noSuccess: msgs.VerdictNoSuccess, good: msgs.VerdictGood, bad: msgs.VerdictBad, score: msgs.VerdictScore,
}

// press obeys a button, and leaves a notice of what it did.
func (p *arbiter) press(u use, now time.Time) (o orders) {
	switch u.verb {
	case estop:
		o.estop = true
	case arm:
		o.arm = true
	case start:
		o.start = p.startEpisode()
	case end:
		o.end = p.askForEnd(now)
	case undo:
		o.mark = p.takeBack()
	case handBack:
		if p.owner != nil && p.owner.typed {
			p.owner, p.driving, p.notice = nil, false, "Handed back."
		}
	default:
		return p.markEpisode(u, now)
	}
	return o
}

// askForEnd names the episode, which may end by itself before the request arrives.
func (p *arbiter) askForEnd(now time.Time) *msgs.EndEpisode {
	switch e, running := p.target(now); {
	case running:
		p.notice = fmt.Sprintf("Ended episode %d.", e.number)
		return &msgs.EndEpisode{Only: true, Episode: e.number}
	case p.running:
		p.notice = fmt.Sprintf("Episode %d had just ended.", e.number)
	default:
		p.notice = "No episode is under way."
	}
	return nil
}

func (p *arbiter) startEpisode() (started bool) {
	switch {
	case !p.armed:
		p.notice = "An episode cannot start until the robot is armed."
	case p.running:
		p.notice = fmt.Sprintf("Episode %d is under way already.", p.current.number)
	default:
		p.notice, p.endedAt, p.starting, started = startedNotice, time.Time{}, true, true
		for _, d := range p.devices {
			d.spent = false
		}
	}
	return started
}

func (p *arbiter) markEpisode(u use, now time.Time) (o orders) {
	e, running := p.target(now)
	if e.steps == 0 {
		p.notice = "There is no episode to mark yet."
		return o
	}
	o.mark = &msgs.Mark{Robot: p.robot, Episode: e.number, Verdict: verdicts[u.verb], Score: u.score}
	if u.verb != noSuccess || e.succeeded { // or there is no success to bring back
		p.marks = append(p.marks[max(len(p.marks)+1-maxUndo, 0):], *o.mark)
	}
	if u.verb == redo || running && (u.verb == success || u.verb == discard) {
		o.end = &msgs.EndEpisode{Redo: u.verb == redo, Only: u.verb != redo, Episode: e.number}
	}
	switch u.verb {
	case discard:
		p.notice = fmt.Sprintf("Discarded episode %d.", e.number)
	case noSuccess:
		p.notice = fmt.Sprintf("Episode %d is no success, unless you mark it as one.", e.number)
	case redo:
		p.notice = fmt.Sprintf("Discarded episode %d, to do it again.", e.number)
	default:
		p.notice = fmt.Sprintf("Marked episode %d: %v.", e.number, u)
	}
	return o
}

// takeBack returns the mark that undoes the newest one, or nil.
func (p *arbiter) takeBack() *msgs.Mark {
	if len(p.marks) == 0 {
		p.notice = "There is no mark to take back."
		return nil
	}
	mark := p.marks[len(p.marks)-1]
	p.marks = p.marks[:len(p.marks)-1]
	p.notice = fmt.Sprintf("Took back the last mark of episode %d.", mark.Episode)
	for _, earlier := range slices.Backward(p.marks) { // a rating gives way to the one that it replaced
		if earlier.Episode == mark.Episode && earlier.Verdict.Undo() == msgs.VerdictUnrated &&
			mark.Verdict.Undo() == msgs.VerdictUnrated {
			return &earlier
		}
	}
	mark.Verdict, mark.Score = cmp.Or(mark.Verdict.Undo(), msgs.VerdictSuccess), 0
	return &mark
}
