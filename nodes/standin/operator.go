package standin

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

// In seconds of the task's time.
const (
	reactionTime   = 0.4 // from a success to its mark, and from an episode's end to its verdict
	benefitOfDoubt = 1.5 // that a classifier is given to notice a success
	longestReturn  = 6
	settleTime     = 0.2 // for the arm to come to rest, and then for the cameras to show the new scene
	armEvery       = 0.5
)

// maxRefusals is how often in a row the guard may refuse to arm, which takes half a minute.
const maxRefusals = 60

// mimeEvery makes one demonstration in so many a failure, for a classifier to learn from.
const mimeEvery = 6

// The phases of an operator.
const (
	disarmed  = iota
	returning // the robot to a start
	arranging // the scene
	working
	judging
)

// operator is a scripted person beside the stand-in. It acts after each of the task's steps. Unlike a person, it
// knows just where everything is, and whether the task has succeeded.
type operator struct {
	*desk
	setup *nodes.Setup
	job   string
	rate  float64
	hands []*hand
	// arrange resets the hands' scenes, and express gives their action in the robot's order, if there is no leader.
	arrange func() error
	express func() []float32

	run, planned uint64
	phase, ticks int
	driving      bool
	armedAt      int // the count of observations
	refusals     int

	// Of the episode: the ticks since its success and since a mime was over, and whether it has been marked.
	sinceSuccess, sinceMime int
	marked                  bool
	tally                   tally
}

type tally struct{ episodes, successes, helped, alone, falseSuccesses, discarded int }

// newOperator returns nil if the config asks for none, or if there is nothing to arm: servos are calibrated limp.
func (n *node) newOperator(hasLeader bool) (*operator, error) {
	job := n.config.Operator
	switch {
	case !n.config.hasOperator() || job == calibrates && hasLeader:
		return nil, nil
	case job != calibrates && !n.robot.Reset.Operator:
		return nil, tomlfile.KeyErrorf("operator",
			"to set the scene, a scripted operator needs operator = true under [reset] in %s", n.config.File)
	}
	// A person never sets the same scenes again, so a policy is never scored on those that it has seen.
	run := n.setup.Options().Seed ^ uint64(time.Now().UnixNano())
	return &operator{desk: newDesk(n.setup, hasLeader), setup: n.setup, job: job, rate: n.spec.Rate, run: run}, nil
}

func (o *operator) open(task sim.Task, scenes ...*scene) error {
	for i := 0; o != nil && o.job != calibrates && i < len(scenes); i++ {
		h, err := newHand(task, scenes[i])
		if err != nil {
			return tomlfile.KeyErrorf("operator", "task %s: %w", task.Name, err)
		}
		o.hands = append(o.hands, h)
	}
	return nil
}

func (o *operator) close() (err error) {
	if o == nil {
		return nil
	}
	if v := o.look(); v.ended && !v.cutShort && o.phase >= working {
		o.count(v)
	}
	if t := o.tally; t.episodes > 0 {
		_, err = fmt.Fprintf(o.setup.Options().Stdout,
			"The scripted operator saw %d of %d episodes succeed (%.0f%%), %d of them without its help. "+
				"It drove in %d, and %d were wrongly called a success.\n",
			t.successes, t.episodes, 100*float64(t.successes)/float64(t.episodes), t.alone, t.helped, t.falseSuccesses)
	}
	if discarded := o.tally.discarded; discarded > 0 && err == nil {
		_, err = fmt.Fprintf(o.setup.Options().Stdout,
			"The scripted operator left out the episodes that were stopped or broke off: %d.\n", discarded)
	}
	for _, h := range o.hands {
		err = errors.Join(err, h.close())
	}
	return err
}

func (o *operator) after(ticks int, seconds float64) bool { return float64(ticks) >= seconds*o.rate }

func (o *operator) enter(phase int) { o.phase, o.ticks, o.driving = phase, 0, false }

// act does nothing for a nil operator.
func (o *operator) act() (err error) {
	if o == nil {
		return nil
	}
	o.ticks++
	v := o.look()
	if v.armed || v.guard.EStop {
		o.refusals = 0
	}
	switch {
	case !v.armed:
		err = o.arm(v)
	case o.job == calibrates:
	case o.phase == disarmed:
		err = o.next()
	case o.phase == returning:
		o.goBack(v)
	case o.phase == arranging:
		err = o.start(v)
	case o.phase == working:
		err = o.work(v)
	default:
		err = o.judge(v)
	}
	for _, h := range o.hands {
		if !o.driving {
			h.rest()
		}
	}
	var values []float32
	if o.driving && o.express != nil {
		values = o.express()
	}
	o.hold(o.driving, values)
	return err
}

// arm discards an episode that a stop has cut short. It gives up on a guard that goes on refusing, since it can
// mend nothing, but waits for as long as somebody keeps the e-stop pressed.
func (o *operator) arm(v view) error {
	if o.phase >= working && v.cutShort {
		o.discard(v)
	} else if o.phase >= working && v.ended {
		o.count(v)
	}
	if o.phase != disarmed {
		o.enter(disarmed)
		o.armedAt = v.observations
	}
	if !o.after(v.observations-o.armedAt, armEvery) {
		return nil
	} else if o.refusals >= maxRefusals {
		return fmt.Errorf("%s cannot arm the robot: %s", operatorName, v.guard.Cause)
	}
	o.armedAt, o.refusals = v.observations, o.refusals+1
	o.arms.Publish(&msgs.Arm{Armed: true, By: operatorName})
	return nil
}

func (o *operator) discard(v view) {
	o.tally.discarded++
	o.mark(v, msgs.VerdictDiscard)
}

func (o *operator) next() (err error) {
	o.enter(returning)
	o.forgetEpisode()
	for _, h := range o.hands {
		o.planned++
		err = errors.Join(err, h.plan(o.run+o.planned))
	}
	return err
}

func (o *operator) goBack(v view) {
	if o.driving = !v.resetting; !o.driving {
		o.ticks = 0
		return
	}
	arrived := true
	for _, h := range o.hands {
		arrived = h.goBack() && arrived
	}
	if arrived || o.after(o.ticks, longestReturn) {
		o.enter(arranging)
	}
}

func (o *operator) start(v view) (err error) {
	switch {
	case o.after(o.ticks, settleTime) && !o.after(o.ticks-1, settleTime):
		return o.arrange()
	case !o.after(o.ticks-1, 2*settleTime):
	case v.paused:
		o.starts.Publish(&msgs.StartEpisode{By: operatorName})
	default:
		o.enter(working)
		o.sinceSuccess, o.sinceMime, o.marked = 0, 0, false
		for _, h := range o.hands {
			err = errors.Join(err, h.begin(o.job != demonstrates))
		}
	}
	return err
}

func (o *operator) noteSuccess() {
	if o.sinceSuccess > 0 || !slices.ContainsFunc(o.hands, func(h *hand) bool { return !h.succeeded }) {
		o.sinceSuccess++
	}
}

func (o *operator) work(v view) (err error) {
	switch o.noteSuccess(); {
	case v.ended:
		o.enter(judging)
		return nil
	case v.paused: // it broke off
		if v.steps > 0 {
			o.discard(v)
		}
		return o.next()
	case o.job == demonstrates:
		err = o.demonstrate()
	case o.job == takesOver:
		err = o.supervise(v)
	default:
		return nil
	}
	markAfter := map[string]float64{demonstrates: reactionTime, takesOver: benefitOfDoubt}[o.job]
	if !o.marked && o.after(o.sinceSuccess, markAfter) && v.steps > 0 {
		o.marked = true
		o.mark(v, msgs.VerdictSuccess)
	}
	if o.marked || o.sinceSuccess == 0 && o.after(o.sinceMime, reactionTime) {
		o.end(v)
	}
	return err
}

func (o *operator) demonstrate() error {
	o.driving = true
	if o.tally.episodes%mimeEvery != mimeEvery-1 {
		for _, h := range o.hands {
			h.work()
		}
		return nil
	}
	over := true
	for _, h := range o.hands {
		done, err := h.mime()
		if over = over && done; err != nil {
			return err
		}
	}
	if over || o.sinceMime > 0 {
		o.sinceMime++
	}
	return nil
}

// supervise leaves a finished task in the hands that finished it.
func (o *operator) supervise(v view) error {
	if o.sinceSuccess == 0 {
		o.driving = false
		for _, h := range o.hands {
			drive, err := h.look(v.steps)
			if o.driving = o.driving || drive; err != nil {
				return err
			}
		}
	}
	for i := 0; o.driving && i < len(o.hands); i++ {
		o.hands[i].work()
	}
	return nil
}

// judge waits for things to come to rest, and overrules a wrong verdict unless it only watches.
func (o *operator) judge(v view) error {
	if o.noteSuccess(); !o.after(o.ticks, reactionTime) {
		return nil
	}
	switch succeeded := o.sinceSuccess > 0; {
	case o.job != takesOver || o.marked || succeeded == v.calledASuccess:
	case succeeded:
		o.mark(v, msgs.VerdictSuccess)
	default:
		o.mark(v, msgs.VerdictNoSuccess)
	}
	o.count(v)
	return o.next()
}

func (o *operator) count(v view) {
	t, succeeded, helped := &o.tally, o.sinceSuccess > 0, v.operatorSteps > 0
	for count, applies := range map[*int]bool{
		&t.episodes: true, &t.successes: succeeded, &t.helped: helped, &t.alone: succeeded && !helped,
		&t.falseSuccesses: v.calledASuccess && !succeeded,
	} {
		if applies {
			*count++
		}
	}
	o.setup.Log().Info(operatorName+" has seen an episode", "episode", v.episode, "succeeded", succeeded,
		"called_a_success", v.calledASuccess, "steps", v.steps, "drove", v.operatorSteps)
}
