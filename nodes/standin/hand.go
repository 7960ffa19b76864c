package standin

import (
	"errors"
	"math"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// As shares of an action's range.
const (
	returnSpeed = 0.35 // a second
	// handLead is how far a hand may get ahead of the robot. A gripper's goals need a change of over 0.01.
	handLead = 0.04
)

// hand is the part of a scripted operator that works in one scene.
type hand struct {
	*scene
	spec      msgs.Spec
	low, high []float32
	// at is the action that the hand asks for, and so where a leader arm is.
	at           []float32
	demonstrator scripted.Careful
	action       []float32

	// In spare, it finds the next start, imagines an attempt, and plays ahead for its lookout.
	spare    *scene
	imagined scripted.Careful
	lookout  *scripted.Lookout
	verdicts chan verdict // has the lookout's answer coming; nil if it is idle
	lookAt   int          // the step of the next look
	needed   bool         // the last answer

	seed  uint64
	start []float32
}

type verdict struct {
	drive bool
	err   error
}

func newHand(task sim.Task, in *scene) (*hand, error) {
	spare, err := newScene(task)
	if err != nil {
		return nil, err
	}
	scripted.StopFilming(spare.env)
	h := &hand{scene: in, spare: spare, spec: in.env.Spec()}
	h.low, h.high = h.spec.Action.Bounds()
	h.at, h.action = make([]float32, len(h.low)), make([]float32, len(h.low))
	if h.demonstrator, err = scripted.CarefulHand(in.env); err != nil {
		return nil, errors.Join(err, spare.close())
	}
	h.imagined, _ = scripted.CarefulHand(spare.env) // it is the same task
	h.lookout, _ = scripted.NewLookout(spare.env)
	return h, nil
}

func (h *hand) close() error {
	h.stopLooking()
	return h.spare.close()
}

// rest keeps the hand with the robot, so that it can take hold without a gap.
func (h *hand) rest() { copy(h.at, h.applied) }

// plan draws the next episode, and finds the pose that it starts from.
func (h *hand) plan(seed uint64) error {
	h.stopLooking()
	err := h.spare.reset(seed)
	h.seed, h.start = seed, h.spare.applied
	return err
}

// goBack takes a step towards the start, and reports whether the robot has been sent all the way.
func (h *hand) goBack() (arrived bool) {
	arrived = true
	for i, goal := range h.start {
		width := h.high[i] - h.low[i]
		h.moveTo(i, approach(h.at[i], goal, returnSpeed*width/float32(h.spec.Rate)))
		arrived = arrived && h.at[i] == goal && math.Abs(float64(h.applied[i]-goal)) < handLead/2*float64(width)
	}
	return arrived
}

func (h *hand) moveTo(i int, value float32) {
	lead := handLead * (h.high[i] - h.low[i])
	h.at[i] = min(max(value, h.applied[i]-lead, h.low[i]), h.applied[i]+lead, h.high[i])
}

// begin readies the hand for an episode. Only a demonstration has a person's pauses and tremor.
func (h *hand) begin(careful bool) error {
	h.lookout.Begin(h.seed)
	if h.lookAt, h.needed = 1, false; careful {
		h.demonstrator.ResetCareful(h.seed)
		return nil
	}
	h.demonstrator.Reset(h.seed)
	h.imagined.Reset(h.seed)
	return h.spare.reset(^h.seed)
}

// work takes a step of the task. A demonstrator builds on the robot's last command, which lags behind the hand,
// so the hand makes only the change that is asked for.
func (h *hand) work() {
	h.demonstrator.Act(h.observation, h.action)
	for i, value := range h.action {
		h.moveTo(i, h.at[i]+value-h.applied[i])
	}
}

// mime takes a step of the task as if its objects lay elsewhere, and reports whether that attempt is over.
func (h *hand) mime() (over bool, err error) {
	h.imagined.Act(h.spare.observation, h.action)
	result, err := h.spare.step(h.action)
	for i, value := range h.action {
		h.moveTo(i, value)
	}
	return result.Success || result.Terminated || result.Truncated, err
}

// look asks the lookout, which takes too long for a tick, and returns its newest answer.
func (h *hand) look(step int) (bool, error) {
	select {
	case v := <-h.verdicts:
		h.verdicts, h.needed = nil, v.drive
		return h.needed, v.err
	default:
	}
	if h.verdicts != nil || step < h.lookAt {
		return h.needed, nil
	}
	state, err := h.env.Save()
	if err != nil {
		return false, err
	}
	verdicts := make(chan verdict, 1)
	h.verdicts, h.lookAt = verdicts, step+h.lookout.Every()
	go func() {
		drive, err := h.lookout.Look(step, state)
		verdicts <- verdict{drive, err}
	}()
	return h.needed, nil
}

func (h *hand) stopLooking() {
	if h.verdicts != nil {
		<-h.verdicts
		h.verdicts = nil
	}
}
