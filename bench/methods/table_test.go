package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/policies/methods"
)

func TestTablesHoldOnlyRunsWithTodaysDefaults(t *testing.T) {
	o := options{results: t.TempDir(), doc: filepath.Join(t.TempDir(), "page.md")}
	const page = "one\n<!-- table detour -->\nstale\n<!-- end -->\ntwo\n<!-- table pendulum -->\n<!-- end -->\n"
	if err := os.WriteFile(o.doc, []byte(page), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, change := range map[string]string{"fql": "", "sac": " batch=7"} {
		m, _ := methods.Lookup(name)
		j := job{smallTrial(m), m}
		r, err := o.loadResult(j)
		if err != nil {
			t.Fatal(err)
		}
		r.Defaults = strings.Replace(r.Defaults, " batch=128", change, 1)
		r.Runs = []run{
			{Pretrained: 1, Best: 2, Last: 3, CPU: 10},
			{Pretrained: 5, Best: 6, Last: 7, CPU: 20},
		}
		if err := writeJSON(o.resultFile(j), r); err != nil {
			t.Fatal(err)
		}
	}
	if err := o.writeTables(); err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(o.doc)
	got := string(text)
	if !strings.Contains(got, "| 1, 5 | 2, 6 | 3, 7 | 15 s |") || strings.Count(got, "15 s") != 1 ||
		strings.Contains(got, "stale") || !strings.Contains(got, "<!-- end -->\ntwo\n") {
		t.Errorf("the page is:\n%s", got)
	}
}

func TestABenchmarksRowStandsBesideThePublishedScore(t *testing.T) {
	o := options{results: t.TempDir(), benchmark: "cube-double"}
	jobs, err := o.choose([]string{"fql"})
	if err != nil {
		t.Fatal(err)
	}
	r, err := jobs[0].emptyResult(300)
	if err != nil {
		t.Fatal(err)
	}
	r.Runs = []run{{Pretrained: 11, Best: 22, Wall: 60, CPU: 120}, {Pretrained: 33, Best: 44, Wall: 180}}
	if err := writeJSON(o.resultFile(jobs[0]), r); err != nil {
		t.Fatal(err)
	}
	tables, err := o.benchmarkTable()
	const want = "| cube-double | `fql` | 11, 33, then 22, 44 | 300 episodes | 2.0 min | 2.0 min | 40, then 92 after"
	if got := tables["papers"]; err != nil || !strings.Contains(got, want) || strings.Count(got, missing) != 7 {
		t.Errorf("the table is:\n%s%v", got, err)
	}
	if _, err := o.choose([]string{"sac"}); err == nil {
		t.Error("a method that learns from scratch was given an offline benchmark")
	}
}

func TestTheQuadrupedHasARowForEachSeed(t *testing.T) {
	o := options{results: t.TempDir(), benchmark: "quadruped"}
	jobs, err := o.choose([]string{"ppo"})
	if err != nil {
		t.Fatal(err)
	}
	r, err := jobs[0].emptyResult(0)
	if err != nil || !strings.Contains(r.Defaults, " gamma=0.97 ") {
		t.Fatalf("the defaults are not those for legs: %s, %v", r.Defaults, err)
	}
	walks := gait{VelocityError: 0.111, TurnError: 0.222, Falls: 3, Steps: 1_200_000, Seconds: 90}
	r.Runs = []run{{Best: 7}, {Best: 8, Gait: walks}}
	if err := writeJSON(o.resultFile(jobs[0]), r); err != nil {
		t.Fatal(err)
	}
	tables, err := o.legsTable()
	const want = "| `ppo` | 1 | 8 | 0.11 m/s | 0.22 rad/s | 3% | 1.2M steps, 1.5 min |"
	if got := tables["legs"]; err != nil || !strings.Contains(got, want) || strings.Count(got, "never") != 1 {
		t.Errorf("the table is:\n%s%v", got, err)
	}
}
