package main

import (
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
)

func TestOnlyTheHelpedRunIsTakenOver(t *testing.T) {
	mjtest.Open(t)
	o := options{
		task: "arm-push", alone: true, method: "fql", settings: map[string]any{"hidden": 8, "batch": 4},
		out: t.TempDir(), demos: 1, offline: 2, steps: 60, every: 30, episodes: 1,
	}
	alone, helped, err := o.compare(t.Context(), 0)
	if err != nil {
		t.Fatal(err)
	}
	a, h := alone.driven(0, 60), helped.driven(0, 60)
	if a != 0 || h < spell || h > 60-watched || len(helped.evaluations) != 3 {
		t.Errorf("the operator drove %d and %d of 60 steps, with evaluations %v", a, h, helped.evaluations)
	}
	o.steps, o.alone = 90, false
	_, resumed, err := o.compare(t.Context(), 0)
	if err != nil || len(resumed.evaluations) != 4 || resumed.driven(0, 60) != h {
		t.Errorf("resumed, it has the evaluations %v, and error %v", resumed.evaluations, err)
	}
}

func TestAnArmOnPositionServosIsTakenOver(t *testing.T) {
	mjtest.Open(t)
	o := options{
		task: "arm-insert", method: "fql", settings: map[string]any{"hidden": 8, "batch": 4}, out: t.TempDir(),
		demos: 1, offline: 2, steps: 60, every: 60, episodes: 1, seeds: 1, first: 3, goal: 0.9,
	}
	var table strings.Builder
	if err := o.run(t.Context(), &table); err != nil {
		t.Fatal(err)
	}
	if got := table.String(); !strings.Contains(got, "| 3 | 0% | not run |") || strings.Contains(got, "| 0%, 0% |") {
		t.Errorf("want a run with the operator alone, in which it drove:\n%s", got)
	}
}

func TestOneLuckyEvaluationDoesNotCount(t *testing.T) {
	alone := history{rate: 20, evaluations: []evaluation{{0, 0.3}, {1200, 0.9}, {2400, 0.8}, {3600, 0.9}, {4800, 0.95}}}
	helped := history{[]evaluation{{0, 0.3}, {1200, 0.9}, {2400, 1}}, make([]bool, 4800), 20}
	for step := range 600 {
		helped.takenOver[step] = true
	}
	got := strings.Join(options{steps: 4800, goal: 0.9, alone: true}.row(alone, helped), "; ")
	if want := "30%; 3600 steps, 3.0 min; 1200 steps, 1.0 min; 0.33; 0.5 min; 60%, 0%; 95%, 100%"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
