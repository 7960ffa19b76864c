package scripted

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// Supervisor watches a sim node's robot. When its Lookout says so, it drives as the task's careful demonstrator.
type Supervisor struct {
	// A demonstrator reads its Env's state, so mirror replays the robot's steps. In trial, the lookout plays ahead.
	mirror, trial sim.Env
	hand          Careful
	lookout       *Lookout
	runSeed       uint64
	err           error

	episode  uint64
	replayed int
	driving  bool
}

// NewSupervisor returns a Supervisor for a task file's robot, in a graph with the given seed.
func NewSupervisor(task sim.Task, seed uint64) (s *Supervisor, err error) {
	s = &Supervisor{runSeed: seed}
	for _, env := range []*sim.Env{&s.mirror, &s.trial} {
		if *env, err = task.New(); err != nil {
			return nil, errors.Join(err, s.Close())
		}
		StopFilming(*env)
	}
	if s.hand, err = CarefulHand(s.mirror); err == nil {
		s.lookout, err = NewLookout(s.trial)
	}
	if err != nil || !task.HasSuccess {
		return nil, errors.Join(fmt.Errorf("%s: %w", task.Name, errNoStages), s.Close())
	}
	return s, nil
}

// Rule is for Operator.
func (s *Supervisor) Rule() Rule { return Rule{Drive: s.drive, Err: func() error { return s.err }} }

// Close frees its instances of the task.
func (s *Supervisor) Close() (err error) {
	for _, env := range []sim.Env{s.mirror, s.trial} {
		if env != nil {
			err = errors.Join(err, env.Close())
		}
	}
	return err
}

func (s *Supervisor) drive(observation []float32, past []msgs.Step, action []float32) bool {
	if len(past) == 0 || s.err != nil {
		return false
	}
	if s.err = s.follow(past); s.err != nil {
		return false
	}
	if (len(past)-1)%s.lookout.Every() == 0 {
		var state []byte
		if state, s.err = s.mirror.Save(); s.err == nil {
			s.driving, s.err = s.lookout.Look(len(past), state)
		}
	}
	if s.driving {
		s.hand.Act(observation, action)
	}
	return s.driving
}

// follow brings the mirror to the robot's state.
func (s *Supervisor) follow(past []msgs.Step) error {
	if first := &past[0]; s.replayed == 0 || first.Episode != s.episode {
		seed := sim.EpisodeSeed(robotSeed(s.runSeed, first.Robot), int(first.Episode))
		if _, err := s.mirror.Reset(seed); err != nil {
			return err
		}
		s.hand.ResetCareful(seed)
		s.lookout.Begin(seed)
		s.episode, s.replayed, s.driving = first.Episode, 0, false
	}
	for ; s.replayed < len(past); s.replayed++ {
		step := &past[s.replayed]
		result, err := s.mirror.Step(step.Action)
		if err != nil {
			return err
		}
		if !slices.Equal(result.Observation, step.Next) {
			return fmt.Errorf("at step %d of episode %d, the robot is not where the operator's copy of the task is",
				step.Sequence, step.Episode)
		}
	}
	return nil
}

// robotSeed is the seed of a sim node's run. follow fails if the node ever derives another.
func robotSeed(graph uint64, robot string) uint64 {
	if robot == "sim" {
		return graph
	}
	hash := fnv.New64a()
	hash.Write([]byte(robot))
	return graph ^ hash.Sum64()
}
