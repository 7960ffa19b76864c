// Package distill turns a trained policy into a one-step student, and measures what was lost.
package distill

import (
	"context"
	"fmt"
	"io"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim"
)

// Offsets to the job's seed keep these three sets of episodes apart, and apart from a run's.
const (
	teacherPlays = (iota + 2) << 40
	studentPlays
	bothAreScored
)

// Job is one distillation. It needs Data, an Env, or both.
type Job struct {
	// Teacher is one policy, or several at one setting of their dials.
	Teacher policies.Steering
	// Setup is as for methods.NewDistiller. Its Offline is the number of updates.
	Setup    methods.Setup
	Data     []Data
	Env      sim.Env
	Episodes int
	Progress io.Writer
}

// Data is experience, of which only the observations count.
type Data struct {
	Name   string
	Source replaylog.Source
}

// Train returns the student. With an Env, the teacher plays first, and the student plays halfway
// through, so that it also learns what to do where its own errors take it.
func (j Job) Train(ctx context.Context) (*policies.Policy, error) {
	learner, err := j.newStudent()
	if err != nil {
		return nil, err
	}
	defer learner.close()
	states := replaybuffer.New(j.Teacher.Lead().Spec, replaybuffer.Options{Capacity: 1, Seed: j.Setup.Seed})
	defer states.Close()
	if err := j.gather(ctx, states); err != nil {
		return nil, err
	}

	meter := progress.New(j.Progress, "distilling", "updates", 0, j.Setup.Offline)
	defer meter.Close()
	batch := msgs.NewBatch(j.Teacher.Lead().Spec, learner.Plan().Batch)
	for done := range j.Setup.Offline {
		err := ctx.Err()
		if err == nil && done == j.Setup.Offline/2 {
			err = j.play(ctx, states, policies.Steering{Tuned: learner.Policy()}, studentPlays)
		}
		if err == nil {
			err = states.Sample(batch, 0)
		}
		if err == nil {
			err = learner.learn(batch)
		}
		if err != nil {
			return nil, err
		}
		meter.Set(done + 1)
	}
	policy := learner.Policy()
	policy.Provenance.Dials, err = j.Teacher.Start()
	return policy, err
}

// student is a Learner with the Mixer that labels its batches, if its teacher is steered.
type student struct {
	*methods.Learner
	mixer   *policies.Mixer
	cameras msgs.Cameras
}

func (j Job) newStudent() (s student, err error) {
	if !j.Teacher.Steered() {
		s.Learner, err = methods.NewDistiller(j.Teacher.Tuned, j.Setup)
		return s, err
	}
	if s.Learner, err = methods.NewCloner(j.Teacher.Lead(), j.Setup); err != nil {
		return s, err
	}
	options := policies.ActorOptions{
		Device: j.Setup.Device,
		Rows:   s.Plan().Batch.Rows,
		Seed:   j.Setup.Seed + teacherPlays,
	}
	s.cameras = j.Teacher.Lead().Spec.Cameras
	if s.mixer, err = policies.NewMixer(j.Teacher, options); err != nil {
		s.Close()
	}
	return s, err
}

func (s student) learn(batch *msgs.Batch) error {
	if s.mixer != nil {
		frames := pixels.Frames(s.cameras, batch.Frames)
		if err := s.mixer.ActFrames(batch.Observation, frames, batch.Action); err != nil {
			return err
		}
	}
	return s.Update(batch)
}

func (s student) close() {
	if s.mixer != nil {
		s.mixer.Close()
	}
	s.Close()
}

func (j Job) gather(ctx context.Context, states *replaybuffer.Buffer) error {
	for _, data := range j.Data {
		if err := states.Load(data.Source); err != nil {
			return fmt.Errorf("%s: %w", data.Name, err)
		}
	}
	if err := j.play(ctx, states, j.Teacher, teacherPlays); err != nil {
		return err
	}
	if states.Len() == 0 {
		return inputerr.Errorf("the data holds no steps to learn at")
	}
	return nil
}

func (j Job) play(ctx context.Context, states *replaybuffer.Buffer, policy policies.Steering, offset uint64) error {
	if j.Env == nil {
		return nil
	}
	p, err := player.NewSteered(policy, j.Env.Spec(), policies.ActorOptions{})
	if err != nil {
		return err
	}
	defer p.Close()
	recording := sim.Recording{
		Act:      p.Episodic(),
		Source:   msgs.SourcePolicy,
		Episodes: j.Episodes,
		Seed:     j.Setup.Seed + offset,
	}
	return states.Load(episodes{j.Env.Spec(), func(emit func(*msgs.Step) error) error {
		_, err := sim.Record(ctx, j.Env, recording, emit)
		return err
	}})
}

// episodes is a replaylog.Source that is played as it is read.
type episodes struct {
	spec msgs.Spec
	play func(emit func(*msgs.Step) error) error
}

func (e episodes) Header() replaylog.Header { return replaylog.Header{Spec: e.spec} }

func (e episodes) Read(onStep func(*msgs.Step) error, _ func(msgs.Mark) error) error {
	return e.play(onStep)
}

// Scores compares three policies on the same episodes, which the student was not trained on.
type Scores struct {
	Random  sim.Score `json:"random,omitzero"`
	Teacher sim.Score `json:"teacher,omitzero"`
	Student sim.Score `json:"student,omitzero"`
	// Kept is the student's gain in return over random actions, as a share of the teacher's.
	// It is nil if the teacher has none.
	Kept *float64 `json:"kept,omitempty"`
}

// Score needs the job's Env.
func (j Job) Score(ctx context.Context, student *policies.Policy) (s Scores, err error) {
	seed := j.Setup.Seed + bothAreScored
	if s.Random, err = sim.Evaluate(ctx, j.Env, sim.Random(j.Env.Spec()), j.Episodes, seed); err != nil {
		return s, err
	}
	teacher, err := player.NewSteered(j.Teacher, j.Env.Spec(), policies.ActorOptions{})
	if err != nil {
		return s, err
	}
	defer teacher.Close()
	if s.Teacher, err = sim.Evaluate(ctx, j.Env, teacher.Episodic(), j.Episodes, seed); err != nil {
		return s, err
	}
	s.Student, err = player.Evaluate(ctx, student, j.Env, policies.ActorOptions{}, j.Episodes, seed)
	if gain := s.Teacher.ReturnMean - s.Random.ReturnMean; gain > 0 {
		s.Kept = new((s.Student.ReturnMean - s.Random.ReturnMean) / gain)
	}
	return s, err
}
