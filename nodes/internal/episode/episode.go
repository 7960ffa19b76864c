// Package episode follows a robot's episodes from its messages, and tells why each one ended.
package episode

import (
	"fmt"

	"github.com/stride-rl/stride/msgs"
)

// Ending is why an episode ended, in words that follow its name.
type Ending string

// The ways in which an episode ends.
const (
	Terminated Ending = "was ended by the task"
	Failed     Ending = "failed, so the task ended it"
	TimeUp     Ending = "ran out of time"
	Asked      Ending = "was ended on request"
	Stopped    Ending = "was cut short by a stop"
	BrokenOff  Ending = "broke off" // it has no last step
	Truncated  Ending = "was cut short"
)

// Episode is what has been seen of one episode.
type Episode struct {
	Number                           uint64
	Steps, OperatorSteps, GuardSteps int
	Success                          bool
	Rated                            bool   // as good or bad, or with a score
	Ending                           Ending // empty while it is under way

	denied bool // its success has been taken back
}

// Outcome says, as a sentence, how an episode that is over has ended.
func (e *Episode) Outcome() string {
	switch {
	case e.Success:
		return fmt.Sprintf("Episode %d was a success.", e.Number)
	case e.denied && (e.Ending == Failed || e.Ending == Terminated):
		return fmt.Sprintf("Episode %d was marked as no success.", e.Number)
	}
	return fmt.Sprintf("Episode %d %s.", e.Number, e.Ending)
}

// Tracker follows a robot of one instance. It takes no lock, and does not allocate. Its methods must be
// called in the order of the messages, as Inline handlers are.
type Tracker struct {
	Current, Last Episode // Last is the newest that is over, and has no Steps if there is none
	Running       bool    // Current is under way

	robot          string
	maxSteps       int
	hasSuccess     bool
	stopped, asked bool
}

// Follow names the robot whose episodes count.
func (t *Tracker) Follow(robot *msgs.Robot) {
	t.robot, t.maxSteps, t.hasSuccess = robot.Name, robot.MaxSteps, robot.HasSuccess
}

// OnObservation reports whether the episode has broken off, as a real robot's does when its state is lost.
func (t *Tracker) OnObservation(observation *msgs.Observation) (ended bool) {
	if ended = t.Running && len(observation.First) > 0 && observation.First[0]; ended {
		t.end(BrokenOff)
	}
	return ended
}

// OnCommand notes whether the guard has stopped the robot.
func (t *Tracker) OnCommand(command *msgs.Command) { t.stopped = command.Stopped }

// OnEnd notes a request to end the episode.
func (t *Tracker) OnEnd(request *msgs.EndEpisode) {
	t.asked = t.asked || t.Running && (!request.Only || request.Episode == t.Current.Number)
}

// OnMark lets a verdict overrule the steps.
func (t *Tracker) OnMark(mark *msgs.Mark) {
	for _, e := range [...]*Episode{&t.Current, &t.Last} {
		if mark.Robot != t.robot || mark.Episode != e.Number {
			continue
		}
		switch verdict := mark.Verdict; {
		case verdict == msgs.VerdictSuccess, verdict == msgs.VerdictNoSuccess:
			e.Success, e.denied = verdict == msgs.VerdictSuccess, verdict == msgs.VerdictNoSuccess
		case verdict == msgs.VerdictUnrated, verdict.Undo() == msgs.VerdictUnrated:
			e.Rated = verdict != msgs.VerdictUnrated
		}
	}
}

// OnStep reports whether the step ends its episode.
func (t *Tracker) OnStep(step *msgs.Step) (ended bool) {
	if step.Robot != t.robot {
		return false
	}
	if !t.Running {
		t.Current, t.Running = Episode{Number: step.Episode}, true
	}
	e := &t.Current
	e.Steps, e.Success = int(step.Sequence)+1, e.Success || step.Success && !e.denied
	switch step.Source {
	case msgs.SourceOperator:
		e.OperatorSteps++
	case msgs.SourceGuard:
		e.GuardSteps++
	}
	if ended = step.Terminated || step.Truncated; ended {
		t.end(t.why(step))
	}
	return ended
}

func (t *Tracker) why(last *msgs.Step) Ending {
	switch {
	case last.Terminated && t.hasSuccess:
		return Failed // unless it is a success, which Outcome puts first
	case last.Terminated:
		return Terminated
	case t.maxSteps > 0 && t.Current.Steps >= t.maxSteps:
		return TimeUp
	case t.asked:
		return Asked
	case t.stopped:
		return Stopped
	}
	return Truncated
}

func (t *Tracker) end(why Ending) {
	t.Current.Ending = why
	t.Last, t.Running, t.asked = t.Current, false, false
}
