package scripted

import (
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// In seconds. Work is the time that the supervisor would need to finish the task.
const (
	lookEvery = 0.25
	patience  = 0.75 // it takes over when the work has not fallen by leastGain for this long
	leastGain = 0.1
	setback   = 0.5  // or when the work has risen by this much
	leastTurn = 0.5  // it drives for at least this long
	clearance = 0.25 // and until the work is this much less than the least that the policy left
)

// careful is the demonstrator of a task file.
type careful interface {
	sim.Demonstrator
	ResetCareful(seed uint64)
}

// double is an instance of the robot's task, and a careful hand on it.
type double struct {
	sim.Env
	hand careful
}

// Supervisor watches a sim node's robot. It takes over when the policy stalls or sets the task back,
// drives past the trouble as the task's careful demonstrator, and hands back.
type Supervisor struct {
	// A demonstrator reads its Env's state, so mirror replays the robot's steps. In trial, it plays ahead.
	mirror, trial double
	runSeed       uint64
	rate          float64
	action        []float32
	err           error

	episode  uint64
	seed     uint64
	replayed int
	driving  bool
	doubted  bool    // the policy has gained nothing since it got control back
	since    int     // the step at which control last changed hands, or the policy last gained
	least    float64 // the work that was left when the policy last gained
}

// NewSupervisor returns a Supervisor for a task file's robot, in a graph with the given seed.
func NewSupervisor(task sim.Task, seed uint64) (*Supervisor, error) {
	s := &Supervisor{runSeed: seed}
	for _, d := range []*double{&s.mirror, &s.trial} {
		env, err := task.New()
		if err != nil {
			return nil, errors.Join(err, s.Close())
		}
		d.Env = env
		if filmed, ok := env.(interface{ StopFilming() }); ok {
			filmed.StopFilming() // drawing frames would be most of its work
		}
		if demonstrated, ok := env.(sim.Demonstrated); ok {
			d.hand, _ = demonstrated.Demonstrator().(careful)
		}
		if d.hand == nil || !task.HasSuccess {
			err := fmt.Errorf("%s: a scripted operator needs a task file with success and [demonstrator]", task.Name)
			return nil, errors.Join(err, s.Close())
		}
	}
	spec := s.mirror.Spec()
	s.rate, s.action = spec.Rate, make([]float32, spec.Action.Size())
	return s, nil
}

// Rule is for Operator.
func (s *Supervisor) Rule() Rule { return Rule{Drive: s.drive, Err: func() error { return s.err }} }

// Close frees its instances of the task.
func (s *Supervisor) Close() (err error) {
	for _, d := range []double{s.mirror, s.trial} {
		if d.Env != nil {
			err = errors.Join(err, d.Close())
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
	if (len(past)-1)%int(math.Ceil(lookEvery*s.rate)) == 0 {
		var work float64
		work, s.err = s.workLeft()
		s.decide(len(past), work)
	}
	if s.driving {
		s.mirror.hand.Act(observation, action)
	}
	return s.driving
}

func (s *Supervisor) decide(step int, work float64) {
	waited := float64(step-s.since) / s.rate
	switch {
	case s.driving:
		if waited >= leastTurn && work < s.least-clearance {
			s.driving, s.since, s.least, s.doubted = false, step, work, true
		}
	case work < s.least-leastGain:
		s.since, s.least, s.doubted = step, work, false
	case waited >= patience || work > s.least+setback:
		if s.driving, s.since = true, step; s.doubted {
			s.least = 0 // so it never hands back
		}
	}
}

// follow brings the mirror to the robot's state.
func (s *Supervisor) follow(past []msgs.Step) error {
	if first := &past[0]; s.replayed == 0 || first.Episode != s.episode {
		s.seed = sim.EpisodeSeed(robotSeed(s.runSeed, first.Robot), int(first.Episode))
		if _, err := s.mirror.Reset(s.seed); err != nil {
			return err
		}
		s.mirror.hand.ResetCareful(s.seed)
		s.episode, s.replayed = first.Episode, 0
		s.driving, s.doubted, s.since, s.least = false, false, 0, math.Inf(1)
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

// workLeft plays the episode out from the mirror's state. The work is infinite if that fails.
func (s *Supervisor) workLeft() (seconds float64, err error) {
	state, err := s.mirror.Save()
	if err != nil {
		return 0, err
	}
	var result sim.Result
	result.Observation, err = s.trial.Restore(state)
	s.trial.hand.ResetCareful(s.seed)
	for ; err == nil && !result.Success; seconds += 1 / s.rate {
		if result.Terminated || result.Truncated {
			return math.Inf(1), nil
		}
		s.trial.hand.Act(result.Observation, s.action)
		result, err = s.trial.Step(s.action)
	}
	return seconds, err
}
