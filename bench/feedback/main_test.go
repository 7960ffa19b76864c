package main

import (
	"testing"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

// play runs the demonstrator under an operator's rule, and counts the episodes that please the rater.
func play(t *testing.T, rule scripted.Rule) (score sim.Score, pleasing int) {
	t.Helper()
	env, err := openTask(task)
	if err != nil {
		t.Fatal(err)
	}
	defer env.Close()
	demonstrate, _ := sim.Demonstrate(env)
	var past []msgs.Step
	source := msgs.SourcePolicy
	act := func(at sim.Moment, observation, action []float32) error {
		err := demonstrate(at, observation, action)
		if source = msgs.SourcePolicy; rule.Drive != nil && rule.Drive(observation, past, action) {
			source = msgs.SourceOperator
		}
		return err
	}
	score, err = sim.Record(t.Context(), env, sim.Recording{Act: act, Episodes: 100}, func(step *msgs.Step) error {
		past = append(past, nodes.Clone(step))
		if past[len(past)-1].Source = source; step.Terminated || step.Truncated {
			want := step.Success && env.(sim.Styled).Style() == preferred
			if pleases(past) != want {
				t.Errorf("the rater and the task disagree on episode %d", step.Episode)
			} else if want {
				pleasing++
			}
			past = nil
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return score, pleasing
}

func TestTheScriptedOperatorPrefersTheRight(t *testing.T) {
	if score, pleasing := play(t, scripted.Rule{}); score.Styles["left"] < 20 || pleasing < 10 {
		t.Errorf("alone, the demonstrator scores %+v, and pleases %d times", score, pleasing)
	}
	if score, _ := play(t, corrector); side(score) < wantSide {
		t.Errorf("corrected, it scores %+v", score)
	}
}

func TestTargetsCanBeMissed(t *testing.T) {
	scoreOf := func(success float64, right int) sim.Score {
		return sim.Score{SuccessRate: success, Styles: map[string]int{"right": right, "left": 100 - right}}
	}
	for _, c := range []struct {
		trial
		after  sim.Score
		missed bool
	}{
		{trial{"sdpo", recorded}, scoreOf(0.6, 95), false},
		{trial{"sdpo", recorded}, scoreOf(0.6, 85), true},
		{trial{"upo", recorded}, scoreOf(0.5, 95), true},
		{trial{"awm", recorded}, scoreOf(0.8, 50), false},
		{trial{"awm", recorded}, scoreOf(0.7, 50), true},
		{trial{"ram", shuffled}, scoreOf(0.6, 50), false},
		{trial{"ram", shuffled}, scoreOf(0.4, 50), true},
		{trial{"ram", shuffled}, scoreOf(0.7, 50), true},
	} {
		if miss := (outcome{scoreOf(0.6, 50), c.after, scoreOf(0.65, 50)}).miss(c.trial); (miss != "") != c.missed {
			t.Errorf("%v with %+v: %q", c.trial, c.after, miss)
		}
	}
}
