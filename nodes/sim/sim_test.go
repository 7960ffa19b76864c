package sim_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.uber.org/goleak"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
	"github.com/stride-rl/stride/sim/tasks"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func robot(task string, change func(*simnode.Config)) nodes.Entry {
	config := simnode.DefaultConfig()
	config.Task, config.Priority = task, false
	change(&config)
	return nodes.Entry{Type: simnode.Type, Config: config}
}

// patientGuard does not mind a loaded machine.
func patientGuard() nodes.Entry {
	config := guard.DefaultConfig()
	config.ObservationTimeout, config.ActionTimeout = Patience, Patience
	return nodes.Entry{Type: guard.Type, Config: config}
}

// pusher is a policy that always asks for the same action.
func pusher(steps *Recorder[msgs.Step], action ...float32) nodes.Entry {
	return Node("pusher", func(s *nodes.Setup) {
		actions := nodes.Advertise(s, nodes.ActionTopic)
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
			actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Values: action})
			return nil
		})
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, steps.Add)
	})
}

func TestDemonstrationsAreThoseOfThePlainLoop(t *testing.T) {
	var got, want Recorder[msgs.Step]
	g := Build(t, nodes.Options{Seed: 5}, patientGuard(),
		robot("detour", func(c *simnode.Config) { c.Demonstrations, c.Episodes, c.Envs = 3, 3, 2 }),
		Node("recorder", func(s *nodes.Setup) { nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, got.Add) }))
	env, _ := builtin.Detour().New()
	_, err := sim.Record(t.Context(), env, sim.Recording{Episodes: 3, Seed: 5, Robot: "sim"}, want.Add)
	if err := errors.Join(err, g.Run(t.Context())); err != nil {
		t.Fatal(err)
	}
	diff := cmp.Diff(want.All(), got.All(), cmpopts.IgnoreFields(msgs.Step{}, "Time"), cmpopts.EquateEmpty())
	if diff != "" {
		t.Error(diff)
	}
}

func TestAtItsLimitItLogsTheScoreOfThePlainLoop(t *testing.T) {
	var log Log
	demonstrating := robot("detour", func(c *simnode.Config) { c.Demonstrations, c.Episodes = 10, 10 })
	g := Build(t, nodes.Options{Seed: 5, Log: log.Logger()}, patientGuard(), demonstrating)
	env, _ := builtin.Detour().New()
	score, err := sim.Evaluate(t.Context(), env, nil, 10, 5)
	want := fmt.Sprintf("episodes=10 return=%.2f success=%.0f%%", score.ReturnMean, 100*score.SuccessRate)
	if err := errors.Join(err, g.Run(t.Context())); err != nil || !strings.Contains(log.String(), want) {
		t.Errorf("got %v, and no %q in:\n%s", err, want, &log)
	}
}

func TestEnvironmentsStepTogether(t *testing.T) {
	var steps Recorder[msgs.Step]
	pair := robot("pendulum", func(c *simnode.Config) { c.Envs, c.Steps = 2, 402 })
	g := Build(t, nodes.Options{}, pair, pusher(&steps, 9, -1), patientGuard())
	if err := g.Run(t.Context()); err != nil || len(steps.All()) != 402 {
		t.Fatalf("got %d steps, and error %v", len(steps.All()), err)
	}
	for i, step := range steps.All() {
		row, tick := i%2, i/2
		if step.Episode != uint64(tick/200*2+row) || int(step.Sequence) != tick%200 ||
			step.Truncated != (tick == 199) || step.Terminated ||
			step.Action[0] != []float32{2, -1}[row] || step.Proposed[0] != []float32{9, -1}[row] {
			t.Fatalf("step %d is %+v", i, step)
		}
		// An episode's last step has its true next observation, not the first of the next episode.
		if i >= 2 && slices.Equal(steps.All()[i-2].Next, step.Observation) != (step.Sequence > 0) {
			t.Fatalf("step %d follows %v with %v", i, steps.All()[i-2].Next, step.Observation)
		}
	}
}

func TestThreadsDoNotChangeTheSteps(t *testing.T) {
	mjtest.Open(t)
	task, _ := tasks.Open("arm-push")
	env, err := task.New()
	if err != nil {
		t.Fatal(err)
	}
	defer env.Close()
	const envs = 5
	size := env.Spec().Action.Size()
	run := func(threads int) []msgs.Step {
		var steps Recorder[msgs.Step]
		arms := robot("arm-push", func(c *simnode.Config) { c.Envs, c.Threads, c.Steps = envs, threads, 20*envs })
		wiggler := Node("wiggler", func(s *nodes.Setup) {
			actions := nodes.Advertise(s, nodes.ActionTopic)
			nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
				actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Values: o.Values[:envs*size]})
				return nil
			})
			nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, steps.Add)
		})
		if err := Build(t, nodes.Options{}, arms, wiggler, patientGuard()).Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		return steps.All()
	}
	one := run(1)
	if diff := cmp.Diff(one, run(3)); diff != "" || len(one) != 20*envs {
		t.Errorf("one thread took %d steps, and three differ: %s", len(one), diff)
	}
}

func TestAnEndCutsOnlyTheEpisodeThatItIsFor(t *testing.T) {
	for _, c := range []struct {
		what    string
		after   int // steps, of which an episode has 200; if negative, at the observation that follows
		request msgs.EndEpisode
		lengths []int
		redone  bool
	}{
		{"under way", 5, msgs.EndEpisode{}, []int{6, 200, 200}, false},
		{"on the last step", 200, msgs.EndEpisode{}, []int{200, 200, 200}, false},
		{"by number", 205, msgs.EndEpisode{Only: true, Episode: 1}, []int{200, 6, 200}, false},
		{"by number, too late", 205, msgs.EndEpisode{Only: true}, []int{200, 200, 200}, false},
		{"a redo on the last step", 200, msgs.EndEpisode{Redo: true}, []int{200, 200, 200}, true},
		{"a redo at the next first step", -200, msgs.EndEpisode{Redo: true}, []int{200, 2, 200}, true},
		{"a late redo", 205, msgs.EndEpisode{Redo: true}, []int{200, 6, 200}, true},
	} {
		var steps Recorder[msgs.Step]
		operator := Node("operator", func(s *nodes.Setup) {
			ends := nodes.Advertise(s, nodes.EndEpisodeTopic)
			nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, func(*msgs.Step) error {
				if len(steps.All()) == c.after {
					ends.Publish(&c.request)
				}
				return nil
			})
			nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(*msgs.Observation) error {
				if len(steps.All()) == -c.after {
					ends.Publish(&c.request)
				}
				return nil
			})
		})
		pendulum := robot("pendulum", func(c *simnode.Config) { c.Episodes = 3 })
		g := Build(t, nodes.Options{}, pendulum, pusher(&steps, 1), patientGuard(), operator)
		if err := g.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		lengths, redone := make([]int, 3), false
		for i, step := range steps.All() {
			lengths[step.Episode]++
			redone = redone || i > 0 && step.Sequence == 0 && slices.Equal(step.Observation, steps.All()[0].Observation)
		}
		if !slices.Equal(lengths, c.lengths) || redone != c.redone {
			t.Errorf("%s: episodes of %v steps, and redone is %v; want %v and %v",
				c.what, lengths, redone, c.lengths, c.redone)
		}
	}
}

func TestAStopEndsTheEpisodeButNotThePhysics(t *testing.T) {
	var steps Recorder[msgs.Step]
	var seen Recorder[msgs.Observation]
	watcher := Node("watcher", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, seen.Add)
	})
	stopper := Node("stopper", func(s *nodes.Setup) {
		estop := nodes.Advertise(s, nodes.EStopTopic)
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, func(step *msgs.Step) error {
			if step.Episode == 0 && step.Sequence == 4 {
				estop.Publish(&msgs.EStop{})
			}
			return nil
		})
	})
	patient := robot("pendulum", func(c *simnode.Config) { c.Rate, c.CommandTimeout = 1000, Patience })
	g := Start(t, nodes.Options{RealTime: true}, patient,
		pusher(&steps, 1), patientGuard(), watcher, stopper)
	Until(t, "it has coasted", func() bool { return len(seen.All()) > 20 })
	last := steps.Last()
	if len(steps.All()) != 6 || last.Source != msgs.SourceGuard || !last.Truncated || last.Action[0] != 0 {
		t.Fatalf("got %d steps, the last %+v", len(steps.All()), last)
	}
	if slices.Equal(seen.All()[15].Values, seen.All()[16].Values) {
		t.Error("the pendulum froze")
	}

	released := g.PublishJSON("estop", []byte(`{"release": true}`))
	if err := errors.Join(released, g.PublishJSON("arm", []byte(`{"armed": true}`))); err != nil {
		t.Fatal(err)
	}
	Until(t, "it moves again", func() bool { return len(steps.All()) > 6 })
	if next := steps.All()[6]; next.Episode != 1 || next.Sequence != 0 || next.Source != msgs.SourcePolicy {
		t.Errorf("it went on with %+v", next)
	}
}

func TestItStopsByItselfWithoutCommands(t *testing.T) {
	var steps Recorder[msgs.Step]
	lastWords := Node("guard", func(s *nodes.Setup) {
		commands := nodes.Advertise(s, nodes.CommandTopic)
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, steps.Add)
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(*msgs.Observation) error {
			if len(steps.All()) == 0 {
				commands.Publish(&msgs.Command{Values: []float32{1}})
			}
			return nil
		})
	})
	impatient := robot("pendulum", func(c *simnode.Config) { c.Rate, c.CommandTimeout = 500, time.Millisecond })
	Start(t, nodes.Options{RealTime: true}, impatient, lastWords)
	Until(t, "it stops", func() bool { return steps.Last().Source == msgs.SourceGuard })
	if first, last := steps.All()[0], steps.Last(); first.Action[0] != 1 || last.Action[0] != 0 || !last.Truncated {
		t.Errorf("it began with %+v and ended with %+v", first, last)
	}
}

func TestAFullQueueStopsTheRobotAndLosesNothing(t *testing.T) {
	var sent, stored Recorder[msgs.Step]
	var log Log
	stuck, release := context.WithCancel(t.Context())
	defer release()
	disk := Node("disk", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, func(step *msgs.Step) error {
			<-stuck.Done()
			return stored.Add(step)
		})
	})
	g := Start(t, nodes.Options{RealTime: true, Log: log.Logger()},
		robot("pendulum", func(c *simnode.Config) { c.Rate, c.Envs, c.CommandTimeout = 1000, 256, Patience }),
		pusher(&sent, make([]float32, 256)...), patientGuard(), disk)
	log.Await(t, "the queue of /step is full")
	Until(t, "the last step is the guard's", func() bool { return sent.Last().Source == msgs.SourceGuard })
	release()
	Until(t, "it runs again", func() bool { return sent.Last().Source == msgs.SourcePolicy })
	if err := g.Stop(); err != nil || len(stored.All()) != len(sent.All()) {
		t.Errorf("%d steps of %d were stored, with error %v", len(stored.All()), len(sent.All()), err)
	}
}

func TestBadConfigs(t *testing.T) {
	misspelt := robot("pendlum", func(*simnode.Config) {})
	WantError(t, nodes.NewGraph(nodes.Options{}).Add(misspelt), `did you mean "pendulum"`)
	negative := robot("pendulum", func(c *simnode.Config) { c.Envs = -1 })
	WantError(t, nodes.NewGraph(nodes.Options{}).Add(negative), "envs must be")
}
