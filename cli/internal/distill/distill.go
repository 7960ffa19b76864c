// Package distill turns a trained policy into a one-step student, and measures what was lost.
package distill

import (
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/outside"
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
	// Outside, if set, teaches instead. It is bound to the Spec that Robot gives.
	Outside *outside.Policy
	// Setup is as for methods.NewDistiller. Its Offline is the number of updates.
	Setup    methods.Setup
	Data     []Data
	Env      sim.Env
	Episodes int
	Progress io.Writer
	Log      *slog.Logger
}

// Data is experience, of which only the observations count.
type Data struct {
	Name   string
	Source replaylog.Source
}

// Train returns the student. With an Env, the teacher plays first, and the student plays halfway
// through, so that it also learns what to do where its own errors take it.
func (j Job) Train(ctx context.Context) (*policies.Policy, error) {
	enrol := j.enrol
	if j.Outside != nil {
		enrol = j.enrolOutside
	}
	s, err := enrol(ctx)
	defer s.close()
	if err != nil {
		return nil, err
	}

	meter := progress.New(j.Progress, "distilling", "updates", 0, j.Setup.Offline)
	defer meter.Close()
	batch := msgs.NewBatch(s.Policy().Spec, s.Plan().Batch)
	for done := range j.Setup.Offline {
		err := ctx.Err()
		if err == nil && done == j.Setup.Offline/2 {
			err = j.play(ctx, s, j.compile(policies.Steering{Tuned: s.Policy()}), studentPlays)
		}
		if err == nil {
			err = s.sample(batch)
		}
		if err == nil {
			err = s.Update(batch)
		}
		if err != nil {
			return nil, err
		}
		meter.Set(done + 1)
	}
	policy := s.Policy()
	if j.Outside != nil {
		policy.Provenance.Parent = OutsideID(j.Outside.Name())
		return policy, nil
	}
	policy.Provenance.Dials, err = j.Teacher.Start()
	return policy, err
}

// OutsideID stands for an outside teacher in its student's provenance.
func OutsideID(name string) string { return "outside:" + name }

// student is a Learner with the observations that it learns at.
type student struct {
	*methods.Learner
	load    func(replaylog.Source) error
	sample  func(*msgs.Batch) error
	release func()
}

func (s *student) close() {
	if s.release(); s.Learner != nil {
		s.Close()
	}
}

var errNoSteps = inputerr.Errorf("the data holds no steps to learn at")

// enrol makes the student of Stride's own policies, and gathers its first observations. A single teacher acts
// inside the student's update, and a mixture labels each batch. Close the student even after an error.
func (j Job) enrol(ctx context.Context) (s *student, err error) {
	spec := j.Teacher.Lead().Spec
	states := replaybuffer.New(spec, replaybuffer.Options{Capacity: 1, Seed: j.Setup.Seed})
	var mixer *policies.Mixer
	s = &student{load: states.Load}
	s.sample = func(batch *msgs.Batch) error {
		if err := states.Sample(batch, 0); err != nil || mixer == nil {
			return err
		}
		return mixer.ActFrames(batch.Observation, pixels.Frames(spec.Cameras, batch.Frames), batch.Action)
	}
	s.release = func() {
		if states.Close(); mixer != nil {
			mixer.Close()
		}
	}

	if !j.Teacher.Steered() {
		s.Learner, err = methods.NewDistiller(j.Teacher.Tuned, j.Setup)
	} else if s.Learner, err = methods.NewCloner(j.Teacher.Lead(), j.Setup); err == nil {
		mixer, err = policies.NewMixer(j.Teacher, policies.ActorOptions{
			Device: j.Setup.Device,
			Rows:   s.Plan().Batch.Rows,
			Seed:   j.Setup.Seed + teacherPlays,
		})
	}
	if err == nil {
		err = j.gather(ctx, s)
	}
	if err == nil && states.Len() == 0 {
		err = errNoSteps
	}
	return s, err
}

func (j Job) gather(ctx context.Context, s *student) error {
	for _, data := range j.Data {
		if err := s.load(data.Source); err != nil {
			return fmt.Errorf("%s: %w", data.Name, err)
		}
	}
	return j.play(ctx, s, j.teacher, teacherPlays)
}

// actor readies a policy to act in the job's Env. Call release when it has played.
type actor func() (act sim.Act, release func(), err error)

func (j Job) teacher() (sim.Act, func(), error) {
	if j.Outside != nil {
		return j.Outside.Episodic(), func() {}, nil
	}
	return j.compile(j.Teacher)()
}

func (j Job) compile(policy policies.Steering) actor {
	return func() (sim.Act, func(), error) {
		p, err := player.NewSteered(policy, j.Env.Spec(), policies.ActorOptions{})
		if err != nil {
			return nil, nil, err
		}
		return p.Episodic(), p.Close, nil
	}
}

func (j Job) play(ctx context.Context, s *student, who actor, offset uint64) error {
	if j.Env == nil {
		return nil
	}
	act, release, err := who()
	if err != nil {
		return err
	}
	defer release()
	recording := sim.Recording{Act: act, Source: msgs.SourcePolicy, Episodes: j.Episodes, Seed: j.Setup.Seed + offset}
	return s.load(episodes{j.Env.Spec(), func(emit func(*msgs.Step) error) error {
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
	teacher, release, err := j.teacher()
	if err != nil {
		return s, err
	}
	defer release()
	if s.Teacher, err = sim.Evaluate(ctx, j.Env, teacher, j.Episodes, seed); err != nil {
		return s, err
	}
	s.Student, err = player.Evaluate(ctx, student, j.Env, policies.ActorOptions{}, j.Episodes, seed)
	if gain := s.Teacher.ReturnMean - s.Random.ReturnMean; gain > 0 {
		s.Kept = new((s.Student.ReturnMean - s.Random.ReturnMean) / gain)
	}
	return s, err
}
