package sim_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
)

func open(t *testing.T, task sim.Task) sim.Env {
	t.Helper()
	env, err := task.New()
	if err != nil {
		t.Fatal(err)
	}
	return env
}

func constant(value float32) sim.Act {
	return func(_ sim.Moment, _, action []float32) error {
		action[0] = value
		return nil
	}
}

func TestRecordedStepsChainAndAddUpToTheScore(t *testing.T) {
	var (
		last             = msgs.Step{Episode: 6, Truncated: true}
		returns          = make([]float64, 20)
		steps, successes int
	)
	recording := sim.Recording{Episodes: 20, Seed: 3, Robot: "left", FirstEpisode: 7}
	score, err := sim.Record(t.Context(), open(t, builtin.Detour()), recording, func(s *msgs.Step) error {
		follows := s.Episode == last.Episode && s.Sequence == last.Sequence+1 && slices.Equal(s.Observation, last.Next)
		if last.Terminated || last.Truncated {
			follows = s.Episode == last.Episode+1 && s.Sequence == 0
		}
		labelled := s.Robot == "left" && s.Source == msgs.SourceScripted &&
			s.Time == time.Duration(steps)*100*time.Millisecond
		if !follows || !labelled || slices.Equal(s.Observation, s.Next) {
			return fmt.Errorf("%+v came after %+v", s, last)
		}
		last, last.Next = *s, slices.Clone(s.Next)
		returns[s.Episode-7] += float64(s.Reward)
		steps++
		if s.Success {
			successes++
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	mean, std := stat.PopMeanStdDev(returns, nil)
	if math.Abs(score.ReturnMean-mean)+math.Abs(score.ReturnStd-std) > 1e-12 ||
		score.SuccessRate != float64(successes)/20 || score.LengthMean != float64(steps)/20 || score.Episodes != 20 {
		t.Errorf("%+v; want %v, %v, %d successes, %d steps", score, mean, std, successes, steps)
	}
}

func TestActIsToldWhenEpisodesStart(t *testing.T) {
	var starts []sim.Moment
	_, err := sim.Evaluate(t.Context(), open(t, builtin.Pendulum()), func(at sim.Moment, _, _ []float32) error {
		if at.Step == 0 {
			starts = append(starts, at)
		}
		return nil
	}, 2, 5)
	first := sim.EpisodeSeed(5, 0)
	if want := []sim.Moment{{Seed: first}, {Episode: 1, Seed: first + 1}}; err != nil || !slices.Equal(starts, want) {
		t.Errorf("%v, %v", starts, err)
	}
}

func TestRecordStoresTheClippedAction(t *testing.T) {
	stop := errors.New("enough")
	pushing := sim.Recording{Act: constant(9), Episodes: 1}
	_, err := sim.Record(t.Context(), open(t, builtin.Pendulum()), pushing, func(s *msgs.Step) error {
		if s.Action[0] != 2 {
			t.Errorf("stored %v", s.Action)
		}
		return stop
	})
	if !errors.Is(err, stop) {
		t.Errorf("got %v", err)
	}
}

func TestEvaluateErrors(t *testing.T) {
	env := open(t, builtin.Pendulum())
	_, err := sim.Evaluate(t.Context(), env, constant(float32(math.NaN())), 1, 0)
	if err == nil || !strings.Contains(err.Error(), "torque.pivot is NaN") {
		t.Errorf("a NaN action: %v", err)
	}
	if _, err := sim.Evaluate(t.Context(), env, constant(0), 0, 0); !inputerr.Is(err) {
		t.Errorf("no episodes: %v", err)
	}
	if _, err := sim.Record(t.Context(), env, sim.Recording{Episodes: 1}, nil); !inputerr.Is(err) {
		t.Errorf("no demonstrator: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	score, err := sim.Evaluate(ctx, env, func(at sim.Moment, _, _ []float32) error {
		if at.Episode == 2 {
			cancel()
		}
		return nil
	}, 5, 0)
	if !errors.Is(err, context.Canceled) || score.Episodes != 2 {
		t.Errorf("cancelled: %+v, %v", score, err)
	}
}

func TestEpisodesAllocateNothing(t *testing.T) {
	env := open(t, builtin.Detour())
	allocations := func(episodes int) float64 {
		return testing.AllocsPerRun(3, func() {
			discard := func(*msgs.Step) error { return nil }
			if _, err := sim.Record(t.Context(), env, sim.Recording{Episodes: episodes}, discard); err != nil {
				t.Fatal(err)
			}
		})
	}
	if few, many := allocations(10), allocations(100); many > few {
		t.Errorf("%v allocations for 10 episodes, %v for 100", few, many)
	}
}

func ExampleEvaluate() {
	env, _ := builtin.Detour().New()
	defer env.Close()
	act, _ := sim.Demonstrate(env)
	score, _ := sim.Evaluate(context.Background(), env, act, 200, 0)
	fmt.Printf("%.2f %v\n", score.SuccessRate, score.Styles)
	// Output: 0.52 map[left:68 right:86]
}
