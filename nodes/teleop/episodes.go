package teleop

import (
	"cmp"
	"slices"
	"time"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/episode"
)

// episodes follows the robot's steps, to know which episode a mark is meant for.
type episodes struct {
	episode.Tracker
	tally      tally
	starting   bool        // the operator has asked for the next episode, which has no step yet
	unreviewed bool        // the operator has yet to be told how the last one ended
	endedAt    time.Time   // of the last one; zero once the operator has moved on from it
	marks      []msgs.Mark // those that undo can take back, the newest last
	stub       stub
}

// stub is the last demonstration that was discarded for being cut short, until somebody keeps or discards it by
// hand. A mark of success or good restores it.
type stub struct {
	number uint64
	state  msgs.Verdict // VerdictDiscard, VerdictKeep once it is restored, or else 0
}

const maxUndo = 100

func (p *arbiter) onStep(step *msgs.Step, now time.Time) {
	ended := p.OnStep(step)
	if step.Robot == p.robot {
		p.starting = false
		p.tally.count(step.Episode)
	}
	if ended {
		p.endEpisode(now)
	}
}

// onMark hears every mark, whoever makes it.
func (p *arbiter) onMark(mark *msgs.Mark) {
	if mark.Robot == p.robot {
		p.OnMark(mark)
		p.tally.judge(mark)
		p.notice.overrule(mark)
		sorts := mark.Verdict == msgs.VerdictDiscard || mark.Verdict == msgs.VerdictKeep
		if sorts && mark.Episode == p.stub.number && mark.Verdict != p.stub.state {
			p.stub = stub{}
		}
	}
}

// endEpisode also takes the robot out of the operator's hands, which still do what the old episode needed.
func (p *arbiter) endEpisode(now time.Time) {
	p.endedAt, p.unreviewed = now, true
	p.settled, p.driving = false, false
	p.spend()
}

// review says how the last episode ended, once, and discards a demonstration that a stop has cut short.
// The tick leaves this to others, as it allocates.
func (p *arbiter) review(now time.Time) (o orders) {
	if !p.unreviewed {
		return o
	}
	p.unreviewed = false
	e := &p.Last
	switch cut := e.Ending == episode.Stopped || e.Ending == episode.BrokenOff; {
	case cut && p.unfinished(e):
		p.announce(now, "Episode %d %s, and is discarded. Undo keeps it.", e.Number, e.Ending)
		o.mark, p.stub = p.remember(e.Number, use{verb: discard}), stub{e.Number, msgs.VerdictDiscard}
	case e.Ending != episode.Asked || p.currentNotice(now) == "": // or the press that ended it has said more
		p.announce(now, "%s", e.Outcome())
	}
	return o
}

// unfinished reports whether an episode that was cut short is a demonstration that nobody has judged.
// A policy's episode stays: what led to a stop is worth learning from.
func (p *arbiter) unfinished(e *episode.Episode) bool {
	demonstrated := e.OperatorSteps > 0 && e.OperatorSteps+e.GuardSteps == e.Steps
	return demonstrated && !e.Success && !e.Rated && !p.tally.discarded[e.Number]
}

// abandon is for the end of the launch. With no time limit, that may be how a recording is meant to end.
func (p *arbiter) abandon() (o orders) {
	if p.Running && p.timeLimited && p.unfinished(&p.Current) {
		o.mark = p.remember(p.Current.Number, use{verb: discard})
	}
	return o
}

// target is the episode that the operator has in mind: the one under way, unless the policy has
// only just begun it. From a start until the first step, there is none.
func (p *arbiter) target(now time.Time) (e episode.Episode, running bool) {
	if p.Running && (p.Current.OperatorSteps > 0 || now.Sub(p.endedAt) >= p.config.MarkGrace) {
		return p.Current, true
	}
	if p.starting {
		return episode.Episode{}, false
	}
	return p.Last, false
}

// orders is what a press asks of other nodes, in the order in which it is to be sent.
type orders struct {
	estop, arm, start bool
	stub, mark        *msgs.Mark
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
		if o.mark = p.takeBack(now); o.mark != nil {
			o.stub = p.discardAgain(o.mark.Episode, now)
		}
	case handBack:
		if p.owner != nil && p.owner.typed {
			p.owner, p.driving = nil, false
			p.remark("Handed back.")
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
		p.announce(now, "Ended episode %d.", e.Number)
		return &msgs.EndEpisode{Only: true, Episode: e.Number}
	case p.Running:
		p.announce(now, "Episode %d had just ended.", e.Number)
	default:
		p.remark("No episode is under way.")
	}
	return nil
}

func (p *arbiter) startEpisode() (started bool) {
	switch {
	case !p.armed:
		p.remark("An episode cannot start until the robot is armed.")
	case p.Running:
		p.remark("Episode %d is under way already.", p.Current.Number)
	default:
		p.endedAt, p.starting, started = time.Time{}, true, true
		p.remark("Started: recording begins with the first move.")
		for _, d := range p.devices {
			d.spent = false
		}
	}
	return started
}

func (p *arbiter) markEpisode(u use, now time.Time) (o orders) {
	e, running := p.target(now)
	if e.Steps == 0 {
		p.remark("There is no episode to mark yet.")
		return o
	}
	if u.verb == redo || running && (u.verb == success || u.verb == discard) {
		o.end = &msgs.EndEpisode{Redo: u.verb == redo, Only: u.verb != redo, Episode: e.Number}
	}
	isStub := p.stub == stub{e.Number, msgs.VerdictDiscard}
	if isStub && verdicts[u.verb] == msgs.VerdictDiscard {
		p.stub = stub{}
	}
	switch {
	case u.verb == discard:
		p.announce(now, "Discarded episode %d.", e.Number)
	case u.verb == noSuccess:
		p.announce(now, "Episode %d is no success, unless you mark it as one.", e.Number)
	case u.verb == redo:
		p.announce(now, "Discarded episode %d, to do it again.", e.Number)
	case isStub && (u.verb == success || u.verb == good):
		p.announce(now, "Marked episode %d: %v. It is kept after all.", e.Number, u)
		o.stub = p.sortStub(msgs.VerdictKeep)
	case p.tally.discarded[e.Number]:
		p.announce(now, "Marked episode %d: %v. It stays discarded.", e.Number, u)
	default:
		p.announce(now, "Marked episode %d: %v.", e.Number, u)
	}
	if o.mark = p.remember(e.Number, u); o.stub != nil {
		p.notice.mark = msgs.Mark{} // or one of the two marks would overrule it
	}
	if u.verb == noSuccess && !e.Success { // there is no success for undo to bring back
		p.marks = p.marks[:len(p.marks)-1]
	}
	return o
}

func (p *arbiter) sortStub(verdict msgs.Verdict) *msgs.Mark {
	p.stub.state = verdict
	return &msgs.Mark{Robot: p.robot, Episode: p.stub.number, Verdict: verdict}
}

// discardAgain returns a mark if undo has taken back all that a restored stub was given, or else nil.
func (p *arbiter) discardAgain(number uint64, now time.Time) *msgs.Mark {
	if p.stub != (stub{number, msgs.VerdictKeep}) || len(p.marks) == 0 {
		return nil
	}
	if newest := p.marks[len(p.marks)-1]; newest.Episode != number || newest.Verdict != msgs.VerdictDiscard {
		return nil
	}
	p.announce(now, "Took back the last mark of episode %d, so it is discarded again.", number)
	return p.sortStub(msgs.VerdictDiscard)
}

// remember makes the mark that has just been announced, and keeps it for undo.
func (p *arbiter) remember(number uint64, u use) *msgs.Mark {
	mark := msgs.Mark{Robot: p.robot, Episode: number, Verdict: verdicts[u.verb], Score: u.score}
	p.marks, p.notice.mark = append(p.marks[max(len(p.marks)+1-maxUndo, 0):], mark), mark
	return &mark
}

// takeBack returns the mark that undoes the newest one, or nil.
func (p *arbiter) takeBack(now time.Time) *msgs.Mark {
	if len(p.marks) == 0 {
		p.remark("There is no mark to take back.")
		return nil
	}
	mark := p.marks[len(p.marks)-1]
	p.marks = p.marks[:len(p.marks)-1]
	p.announce(now, "Took back the last mark of episode %d.", mark.Episode)
	for _, earlier := range slices.Backward(p.marks) { // a rating gives way to the one that it replaced
		if earlier.Episode == mark.Episode && earlier.Verdict.Undo() == msgs.VerdictUnrated &&
			mark.Verdict.Undo() == msgs.VerdictUnrated {
			return &earlier
		}
	}
	mark.Verdict, mark.Score = cmp.Or(mark.Verdict.Undo(), msgs.VerdictSuccess), 0
	return &mark
}
