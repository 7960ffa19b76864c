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
	for name, change := range map[string]string{"fql": "", "sac": "x"} {
		m, _ := methods.Lookup(name)
		r, err := o.loadResult(m)
		if err != nil {
			t.Fatal(err)
		}
		r.Defaults += change
		r.Runs = []run{
			{Pretrained: 1, Best: 2, Last: 3, CPU: 10},
			{Pretrained: 5, Best: 6, Last: 7, CPU: 20},
		}
		if err := writeJSON(o.resultFile(m), r); err != nil {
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
