package simtest

import (
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// subject is an Env under test. Its methods end the test on an error, and return copies.
type subject struct {
	sim.Env
	t      testing.TB
	spec   msgs.Spec
	random sim.Act
	action []float32
}

func open(t testing.TB, task sim.Task) *subject {
	t.Helper()
	env, err := task.New()
	if err != nil {
		t.Fatal(err)
	}
	s := newSubject(t, env)
	t.Cleanup(func() { s.must(env.Close()) })
	return s
}

func newSubject(t testing.TB, env sim.Env) *subject {
	spec := env.Spec()
	return &subject{Env: env, t: t, spec: spec, random: sim.Random(spec), action: make([]float32, spec.Action.Size())}
}

func (s *subject) must(err error) {
	if err != nil {
		s.t.Helper()
		s.t.Fatal(err)
	}
}

func (s *subject) same(what string, want, got any) {
	s.t.Helper()
	if !reflect.DeepEqual(want, got) {
		s.t.Errorf("%s differs:\n%.2000s", what, cmp.Diff(want, got))
	}
}

func (s *subject) reset(seed uint64) []float32 { return s.observed(s.Reset(seed)) }

func (s *subject) restore(state []byte) []float32 { return s.observed(s.Restore(state)) }

func (s *subject) save() []byte {
	state, err := s.Save()
	s.must(err)
	return state
}

// step returns the Env's own slices.
func (s *subject) step(action []float32) sim.Result {
	result, err := s.Step(action)
	s.must(err)
	return result
}

// choose sets the action to a random one that depends only on the step's number.
func (s *subject) choose(step int) { s.must(s.random(sim.Moment{Seed: uint64(step)}, nil, s.action)) }

// play takes up to n steps, numbered from first, and stops at the episode's end.
func (s *subject) play(first, n int) []sim.Result {
	var results []sim.Result
	for i := range n {
		s.choose(first + i)
		result := s.step(s.action)
		result.Observation, result.RewardTerms = s.observed(result.Observation, nil), slices.Clone(result.RewardTerms)
		result.Action, result.Frames = slices.Clone(result.Action), slices.Clone(result.Frames)
		if !slices.Equal(result.Frames, sim.Frames(s.Env)) {
			s.t.Fatalf("step %d: the result's frames are not those that Frames returns", first+i)
		}
		bothEndings := result.Terminated && result.Truncated
		if !finite.Is(result.Reward) || len(result.RewardTerms) != len(s.spec.RewardTerms) || bothEndings {
			s.t.Fatalf("step %d: want a finite reward, the terms %v, and at most one ending: %+v",
				first+i, s.spec.RewardTerms, result)
		}
		if results = append(results, result); ended(result) {
			break
		}
	}
	return results
}

func (s *subject) observed(observation []float32, err error) []float32 {
	s.must(err)
	s.must(s.spec.Cameras.Check(sim.Frames(s.Env)))
	low, high := s.spec.Observation.Bounds()
	if len(observation) != len(low) {
		s.t.Fatalf("the observation has %d elements; the Spec says %d", len(observation), len(low))
	}
	for i, v := range observation {
		if !finite.Is(v) || v < low[i] || v > high[i] {
			s.t.Fatalf("%s is %v; want a finite value in [%v, %v]", s.spec.Observation.Labels()[i], v, low[i], high[i])
		}
	}
	return slices.Clone(observation)
}

func ended(r sim.Result) bool { return r.Terminated || r.Truncated }
