package episode

import (
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestEachEndingIsToldApart(t *testing.T) {
	last := func(step msgs.Step) func(*Tracker) {
		step.Robot, step.Episode, step.Sequence = "arm", 7, max(step.Sequence, 1)
		return func(t *Tracker) { t.OnStep(&step) }
	}
	end := func(request msgs.EndEpisode) func(*Tracker) { return func(t *Tracker) { t.OnEnd(&request) } }
	mark := func(verdict msgs.Verdict) func(*Tracker) {
		return func(t *Tracker) { t.OnMark(&msgs.Mark{Robot: "arm", Episode: 7, Verdict: verdict}) }
	}
	stop := func(t *Tracker) { t.OnCommand(&msgs.Command{Stopped: true}) }
	restart := func(t *Tracker) { t.OnObservation(&msgs.Observation{First: []bool{true}}) }
	cut, won := last(msgs.Step{Truncated: true}), last(msgs.Step{Terminated: true, Success: true})

	for want, events := range map[string][]func(*Tracker){
		"was a success":                {won},
		"was marked as no success":     {won, mark(msgs.VerdictNoSuccess)},
		"failed, so the task ended it": {last(msgs.Step{Terminated: true})},
		"ran out of time":              {stop, last(msgs.Step{Sequence: 9, Truncated: true})},
		"was ended on request":         {end(msgs.EndEpisode{Only: true, Episode: 7}), cut},
		"was cut short by a stop":      {end(msgs.EndEpisode{Only: true, Episode: 6}), stop, cut},
		"broke off":                    {restart},
		"was cut short":                {cut},
	} {
		var tracker Tracker
		tracker.Follow(&msgs.Robot{Name: "arm", MaxSteps: 10, HasSuccess: true})
		tracker.OnStep(&msgs.Step{Robot: "arm", Episode: 7})
		tracker.OnStep(&msgs.Step{Robot: "another", Terminated: true})
		for _, event := range events {
			event(&tracker)
		}
		if got := tracker.Last.Outcome(); got != "Episode 7 "+want+"." || tracker.Running {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
