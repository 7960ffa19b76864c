package datasets

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

// phase is what a resampler does next.
type phase int

const (
	idle      phase = iota // wait for the robot's state
	observing              // take the state at a tick
	acting                 // take the command, half a period later
)

// bagLog tallies what a reading passes over.
type bagLog struct{ gaps, damaged tally }

type tally struct {
	count int
	first error
}

func (t *tally) add(err error) { t.count, t.first = t.count+1, cmp.Or(t.first, err) }

// resampler turns messages in time order into steps at the robot's rate.
//
// A tick sees the newest state, as the live bridge does. The step's action is the command in force
// half a period later: the answer to that state, and not to the one before or after.
type resampler struct {
	robot    *robot.Robot
	observer *robot.Observer
	commands *robot.Reader
	out      *emitter
	log      *bagLog
	period   time.Duration

	now, due time.Duration
	phase    phase
	running  bool // step holds an observation, and the episode has begun
	step     msgs.Step
	command  []float64

	cameras []bagCamera
	frames  []msgs.Frame // of the last tick
	blind   error        // why that had none

	resetting  bool
	resetAt    time.Duration
	terminated bool // the last episode was
}

func newResampler(r *robot.Robot, lenses []lens, out *emitter, log *bagLog) *resampler {
	size, cameras := r.Spec.Action.Size(), make([]bagCamera, len(lenses))
	for i := range lenses {
		cameras[i].lens = &lenses[i]
	}
	return &resampler{
		robot:    r,
		observer: r.NewObserver(),
		commands: r.Commands.NewReader(),
		out:      out,
		log:      log,
		cameras:  cameras,
		frames:   make([]msgs.Frame, len(cameras)),
		period:   r.Period(),
		command:  make([]float64, size),
		step:     msgs.Step{Robot: r.Name, Source: msgs.SourceImported, Action: make([]float32, size)},
	}
}

// advance does all that is due before a time.
func (r *resampler) advance(to time.Duration) (err error) {
	for err == nil && r.phase != idle && r.due < to {
		if r.phase == observing {
			err = r.observe()
		} else {
			err = r.act()
		}
	}
	r.now = to
	return err
}

// finish ends a recording. The last state still gets its tick.
func (r *resampler) finish() error { return errors.Join(r.advance(r.now+r.period/2), r.out.cut()) }

// hear takes a message that came at the time last advanced to.
func (r *resampler) hear(topic string, m *bridges.Message) error {
	if err := cmp.Or(r.observer.State.Read(topic, m, r.now), r.commands.Read(topic, m, r.now)); err != nil {
		return err
	}
	// Ticks fall a little after the state's messages, so that jitter in those does not matter.
	isState := slices.ContainsFunc(r.robot.State.Topics, func(t bridges.Topic) bool { return t.Name == topic })
	if r.phase == idle && isState && r.observer.State.Check(r.now) == nil {
		r.phase, r.due = observing, r.now+r.period/4
	}
	return nil
}

func (r *resampler) reset() error {
	r.resetting, r.resetAt, r.terminated = true, r.now, false
	return r.stop(nil)
}

func (r *resampler) resetIsOver(now time.Duration) bool {
	return now >= r.resetAt+r.robot.Reset.Wait && r.observer.Ready()
}

// stop ends the episode, because of a gap or a reset.
func (r *resampler) stop(gap error) error {
	if r.out.holding && gap != nil {
		r.log.gaps.add(gap)
	}
	r.phase, r.running = idle, false
	return r.out.cut()
}

func (r *resampler) observe() error {
	now := r.due
	if gap := r.observer.Sample(now); gap != nil {
		return r.stop(gap)
	}
	if gap := r.film(now); gap != nil {
		return r.stop(gap)
	}
	r.phase, r.due = acting, now+r.period/2
	if r.running {
		if err := r.finishStep(now); err != nil {
			return err
		}
	}
	if !r.running {
		observation, err := r.observer.Start()
		if err != nil {
			return err
		}
		r.running, r.step.Observation = true, append(r.step.Observation[:0], observation...)
		r.resetting = r.resetting && !r.resetIsOver(now)
	}
	r.step.Time, r.step.Frames = now, append(r.step.Frames[:0], r.frames...)
	return nil
}

// finishStep completes the step that led to the state just sampled.
func (r *resampler) finishStep(now time.Duration) error {
	result, err := r.observer.Step(r.step.Action)
	if err != nil {
		return err
	}
	if r.resetting {
		r.resetting = !r.resetIsOver(now)
		r.running = r.resetting
		return nil
	}
	s := &r.step
	s.NextFrames = r.frames
	s.Next, s.Reward, s.RewardTerms = result.Observation, result.Reward, result.RewardTerms
	s.Terminated, s.Truncated, s.Success = result.Terminated, result.Truncated, result.Success
	// A robot that lingers where its episode terminated does not start one after another.
	if lingers := s.Terminated && r.terminated && !r.out.holding; !lingers {
		err = r.out.push(s)
	}
	r.running, r.terminated = !s.Terminated && !s.Truncated, s.Terminated
	s.Observation = append(s.Observation[:0], result.Observation...)
	return err
}

func (r *resampler) act() error {
	gap := r.commands.Take(r.command, r.due)
	// A reset needs no commands. It is followed only while messages come, since latched state never ages.
	if gap != nil && (!r.resetting || r.due > r.now+r.robot.StateTimeout) {
		return r.stop(gap)
	}
	for i, x := range r.command {
		r.step.Action[i] = float32(x)
	}
	r.phase, r.due = observing, r.due+r.period-r.period/2
	return nil
}

// whyIdle explains a recording that gave no steps.
func (r *resampler) whyIdle() error {
	return cmp.Or(r.blind, r.observer.State.Check(r.now), r.commands.Check(r.now),
		errors.New("the robot's state and its commands never last for two ticks together"))
}
