package response

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// A Recording keeps so many steps, and a fit takes so many of those in which its joint is driven.
const maxKept, maxFitted = 1_000_000, 20_000

var errNoRate = inputerr.Errorf("a response cannot be measured without a control rate")

// channel is a drive, and the observation element that shows what it did.
type channel struct {
	calibration.Drive
	sensor calibration.Sensor
	// integrates says that a velocity is commanded, and a position measured.
	integrates bool
}

// findChannels returns the channels of the named joints, or else of all that have one.
func findChannels(spec msgs.Spec, joints []string) ([]channel, error) {
	var all []channel
	var driven []string
	for _, drive := range calibration.Drives(spec) {
		if c, found := findChannel(spec, drive); found && !slices.Contains(driven, drive.Joint) {
			all = append(all, c)
		}
		driven = append(driven, drive.Joint)
	}
	for _, name := range joints {
		if !slices.Contains(driven, name) {
			return nil, inputerr.Errorf("no joint named %q is driven%s", name, suggest.Hint(name, driven))
		}
		if !slices.ContainsFunc(all, func(c channel) bool { return c.Joint == name }) {
			return nil, inputerr.Errorf("joint %q cannot be fitted: %s", name, needs)
		}
	}
	if len(all) == 0 {
		return nil, inputerr.Errorf("no joint can be fitted: %s", needs)
	}
	unwanted := func(c channel) bool { return len(joints) > 0 && !slices.Contains(joints, c.Joint) }
	return slices.DeleteFunc(all, unwanted), nil
}

const needs = `its action needs a control mode, and an observation called "position", "velocity" or "effort" ` +
	`must show what is commanded, under the joint's name`

func findChannel(spec msgs.Spec, drive calibration.Drive) (channel, bool) {
	// An encoder measures position. A velocity is usually derived from it, through a filter with a lag of its own.
	if drive.Control == msgs.Velocity {
		sensor, found := calibration.Find(calibration.Sensors(spec, msgs.Position, ""), drive.Joint)
		if found && (sensor.Unit == "" || drive.Unit == "" || drive.Unit == sensor.Unit+"/s") {
			return channel{drive, sensor, true}, true
		}
	}
	sensor, found := calibration.Find(calibration.Sensors(spec, drive.Control, ""), drive.Joint)
	return channel{drive, sensor, false}, found
}

// run is an unbroken stretch of one joint's commands, and what was measured a period after each.
type run struct {
	commands, measured []float64
	times              []time.Duration // at which the steps began
}

// Recording gathers what some joints were told, and what they did.
type Recording struct {
	// Even says that every step took one period, whatever its time says, as in a simulator that
	// waits for each command.
	Even bool

	period   float64
	channels []channel
	episodes []*episode
	open     map[episodeID]*episode
	steps    int
}

type episodeID struct {
	robot  string
	number uint64
}

type episode struct {
	runs  []run // one for each channel, with no times
	times []time.Duration
	next  uint32
}

// NewRecording returns an empty Recording of the named joints, or else of all that can be fitted.
func NewRecording(spec msgs.Spec, joints []string) (*Recording, error) {
	if spec.Rate == 0 {
		return nil, errNoRate
	}
	channels, err := findChannels(spec, joints)
	if err != nil {
		return nil, err
	}
	return &Recording{period: 1 / spec.Rate, channels: channels, open: map[episodeID]*episode{}}, nil
}

// Joints lists the joints that it records.
func (r *Recording) Joints() []string {
	var names []string
	for _, c := range r.channels {
		names = append(names, c.Joint)
	}
	return names
}

// Add takes a step of the Spec's sizes. Episodes may interleave, and each must start from rest.
// It passes over the rest of an episode once a step is missing or not finite.
func (r *Recording) Add(step *msgs.Step) {
	id := episodeID{step.Robot, step.Episode}
	e := r.open[id]
	if r.steps >= maxKept || slices.ContainsFunc(r.channels, func(c channel) bool {
		return math.IsNaN(float64(step.Action[c.Element]*0 + step.Next[c.sensor.Element]*0))
	}) {
		return
	}
	if e == nil {
		e = &episode{runs: make([]run, len(r.channels)), next: step.Sequence}
		r.open[id], r.episodes = e, append(r.episodes, e)
	} else if step.Sequence != e.next {
		return
	}
	e.next, e.times = e.next+1, append(e.times, step.Time)
	r.steps++
	for i, c := range r.channels {
		e.runs[i].commands = append(e.runs[i].commands, float64(step.Action[c.Element]))
		e.runs[i].measured = append(e.runs[i].measured, float64(step.Next[c.sensor.Element]))
	}
}

// mistimed says why the steps of some runs cannot be taken to be one period long, or is empty.
func mistimed(runs []run, period float64) string {
	var due, taken, astray float64
	for _, r := range runs {
		if r.times[0] == r.times[len(r.times)-1] {
			continue // it was recorded with no clock
		}
		for i, at := range r.times[1:] {
			gap := (at - r.times[i]).Seconds()
			if due, taken = due+period, taken+gap; math.Abs(gap-period) > period/2 {
				astray += math.Abs(gap - period)
			}
		}
	}
	switch {
	case astray > mostAstray*due:
		return fmt.Sprintf("its steps came early or late by %.1f%% of the time, and a fit allows %g%%: "+
			"try again when the computer and the network are less busy",
			100*astray/due, 100*mostAstray)
	case math.Abs(taken-due) > mostAstray*due:
		return fmt.Sprintf("its steps came at %.3g Hz, not %.3g Hz: mend the rate in the robot file",
			due/taken/period, 1/period)
	}
	return ""
}

// runs returns the parts of a channel's episodes in which its command changes.
func (r *Recording) runs(channel int) (runs []run) {
	room, margin := maxFitted, int(math.Ceil(settle/r.period))
	for _, e := range r.episodes {
		u, y := e.runs[channel].commands, e.runs[channel].measured
		first, last := slices.IndexFunc(u, func(v float64) bool { return v != u[0] }), len(u)-1
		if first < 0 || room == 0 {
			continue
		}
		for u[last] == u[len(u)-1] {
			last--
		}
		from := max(first-1-margin/4, 0)
		to := min(last+1+margin, len(u), from+room)
		runs, room = append(runs, run{u[from:to], y[from:to], e.times[from:to]}), room-(to-from)
	}
	return runs
}

// Rehearse plays a chirp in a simulator with ideal drives, and fits what is left: the response of
// the model's own servos and masses, by joint. A fit beyond that does not count it twice.
func Rehearse(task sim.Task, chirp Chirp) (own map[string]*Fit, err error) {
	ideal := new(calibration.File)
	for _, joint := range chirp.Joints {
		ideal.Joint(joint).Response = &calibration.Response{Response: sim.Response{Gain: 1}}
	}
	env, err := ideal.Simulate(task).New()
	if err != nil {
		return nil, inputerr.Mark(err)
	}
	defer func() { err = errors.Join(err, env.Close()) }()
	recording, err := play(sim.Joints(env), chirp)
	if err != nil {
		return nil, fmt.Errorf("task %s: %w", task.Name, err)
	}
	own = map[string]*Fit{}
	for _, joint := range recording.Joints() {
		if own[joint], err = recording.Fit(joint, nil); err != nil {
			return nil, fmt.Errorf("in task %s itself, %w", task.Name, err)
		}
		own[joint].Beyond = task.Name
	}
	return own, nil
}

// play records a chirp in a simulator, which must let it carry on past the end of an episode.
func play(env sim.Env, chirp Chirp) (*Recording, error) {
	spec := env.Spec()
	signal, err := chirp.Plan(spec)
	if err != nil {
		return nil, err
	}
	recording, err := NewRecording(spec, signal.Joints)
	if err != nil {
		return nil, err
	}
	observation, err := env.Reset(0)
	if err != nil {
		return nil, err
	}
	rest, step := hold(spec, observation), msgs.Step{Action: make([]float32, spec.Action.Size())}
	low, high := spec.Action.Bounds()
	for i := range signal.Steps() {
		copy(step.Action, rest)
		signal.Add(step.Action, i)
		for at, value := range step.Action {
			step.Action[at] = min(max(value, low[at]), high[at])
		}
		result, err := env.Step(step.Action)
		if err != nil {
			return nil, err
		}
		step.Next, step.Sequence = result.Observation, uint32(i)
		recording.Add(&step)
	}
	return recording, nil
}
