package standin

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// idealTask names the task that fits any robot file. Its drives do at once as they are told, and what
// they do not move reads 0. It succeeds when every action is at a fixed goal, a short way from rest.
const idealTask = "ideal"

// As shares of an action's range, which counts as no wider than widestRange, and in seconds.
const (
	widestRange  = 4
	goalDistance = 0.1
	startSpread  = 0.02
	goalReached  = 0.025
	idealSpeed   = 0.1
	idealEpisode = 10
)

type ideal struct {
	spec        msgs.Spec
	drives      []idealDrive
	observation []float32
	last        []float32 // action
	steps       int
	frames      []msgs.Frame
}

type idealDrive struct {
	control           msgs.Control
	rest, goal, width float32
	// Elements of the observation, or -1. Echo is named as an action that is no joint's, such as a base's speed.
	position, velocity, echo int
}

func newIdealTask(r *robot.Robot) sim.Task {
	spec := msgs.Spec{Rate: r.Spec.Rate, Action: r.Commands.Fields, Cameras: r.Spec.Cameras}
	spec.Observation = slices.DeleteFunc(slices.Clone(r.State.Fields), func(f msgs.Field) bool {
		return slices.Contains(signalNames, f.Name)
	})
	var drives []idealDrive
	for _, field := range spec.Action {
		for i := range field.Size() {
			drives = append(drives, newIdealDrive(spec.Observation, field, i, r.Drives[len(drives)]))
		}
	}
	return sim.Task{Name: idealTask, HasSuccess: true, New: func() (sim.Env, error) {
		e := &ideal{spec: spec, drives: drives, last: make([]float32, len(drives))}
		e.observation = make([]float32, spec.Observation.Size())
		return e, nil
	}}
}

func newIdealDrive(observation msgs.Fields, action msgs.Field, element int, drive msgs.Drive) idealDrive {
	low, high := action.Low[element], action.High[element]
	d := idealDrive{control: action.Control, width: min(high-low, widestRange), position: -1, velocity: -1, echo: -1}
	if d.rest = drive.Rest(low, high); d.control == msgs.Position {
		d.rest = (low + high) / 2
	}
	if d.goal = d.rest + goalDistance*d.width; d.goal > high {
		d.goal = d.rest - goalDistance*d.width
	}
	for i := 0; i < len(observation) && len(action.Names) > 0; i++ {
		at := slices.Index(observation[i].Names, action.Names[element])
		if at < 0 {
			continue
		}
		switch at += observation[:i].Size(); observation[i].Name {
		case drive.PositionField:
			d.position = at
		case drive.VelocityField:
			d.velocity = at
		default:
			d.echo = at
		}
	}
	return d
}

func (e *ideal) Spec() msgs.Spec { return e.spec }
func (e *ideal) Close() error    { return nil }

func (e *ideal) show(element int, value float32) {
	if element >= 0 {
		e.observation[element] = value
	}
}

// Reset leaves a joint that takes speeds where it is.
func (e *ideal) Reset(seed uint64) ([]float32, error) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i, d := range e.drives {
		if e.last[i] = d.rest; d.control == msgs.Position {
			e.last[i] += startSpread * d.width * (2*random.Float32() - 1)
		}
	}
	_, err := e.Step(e.last)
	e.steps = 0
	return e.observation, err
}

func (e *ideal) Step(action []float32) (sim.Result, error) {
	e.steps++
	result := sim.Result{Observation: e.observation, Success: true}
	result.Truncated = float64(e.steps) > idealEpisode*e.spec.Rate
	for i, d := range e.drives {
		switch value, rate := action[i], float32(e.spec.Rate); {
		case d.control == msgs.Position:
			e.show(d.position, value)
			e.show(d.velocity, (value-e.last[i])*rate)
		case d.control == msgs.Velocity && d.position >= 0:
			e.observation[d.position] += value / rate
			fallthrough
		case d.control == msgs.Velocity:
			e.show(d.velocity, value)
		}
		e.last[i] = action[i]
		e.show(d.echo, action[i])
		result.Success = result.Success && math.Abs(float64(action[i]-d.goal)) < float64(goalReached*d.width)
	}
	return result, nil
}

// Frames are grey, and brighten as the first action nears its goal.
func (e *ideal) Frames() []msgs.Frame {
	d := e.drives[0]
	grey := byte(128 + 64*min(max((e.last[0]-d.rest)/(d.goal-d.rest), -1), 1.5))
	e.frames = e.frames[:0]
	for _, c := range e.spec.Cameras {
		e.frames = append(e.frames, msgs.NewFrame(c.Width, c.Height, slices.Repeat([]byte{grey}, 3*c.Width*c.Height)))
	}
	return e.frames
}

func (e *ideal) Save() ([]byte, error) {
	return binary.Append(nil, binary.LittleEndian, slices.Concat([]float32{float32(e.steps)}, e.last, e.observation))
}

func (e *ideal) Restore(state []byte) ([]float32, error) {
	values := make([]float32, 1+len(e.last)+len(e.observation))
	_, err := binary.Decode(state, binary.LittleEndian, values)
	e.steps = int(values[0])
	copy(e.observation, values[1+copy(e.last, values[1:]):])
	return e.observation, err
}

func (e *ideal) Demonstrator() sim.Demonstrator { return idealHand{e} }

// idealHand moves every action straight to its goal.
type idealHand struct{ *ideal }

func (idealHand) Reset(uint64)        {}
func (idealHand) ResetCareful(uint64) {}

func (h idealHand) Act(_, action []float32) {
	for i, d := range h.drives {
		action[i] = approach(h.last[i], d.goal, idealSpeed*d.width/float32(h.spec.Rate))
	}
}

func approach(from, to, step float32) float32 { return from + min(max(to-from, -step), step) }
