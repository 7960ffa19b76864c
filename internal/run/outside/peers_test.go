package outside_test

import (
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// These libraries are too heavy for every run, so each needs a flag.
var peers = map[string]*string{
	"lerobot": flag.String("lerobot", "", "a Python that has lerobot[diffusion]"),
	"sb3":     flag.String("sb3", "", "a Python that has stable-baselines3"),
}

// Each script saves untrained policies with its library, and says what the library then does with them.
func TestPoliciesActAsInTheirOwnLibrary(t *testing.T) {
	for peer, python := range peers {
		t.Run(peer, func(t *testing.T) {
			if *python == "" {
				t.Skipf("it needs -%s PYTHON", peer)
			}
			t.Setenv("STRIDE_PYTHON", *python)
			dir := t.TempDir()
			testpeer.Output(t, *python, "testdata/peer_"+peer+".py", dir)
			var made struct {
				Observations [][]float32
				Actions      map[string][]float32
			}
			text, _ := os.ReadFile(filepath.Join(dir, "made.json"))
			if err := json.Unmarshal(text, &made); err != nil || len(made.Actions) == 0 {
				t.Fatalf("it made nothing: %v", err)
			}
			for name, want := range made.Actions {
				t.Run(name, func(t *testing.T) {
					t.Chdir(dir)
					got, err := play(t, name, leg("hip", "knee"), made.Observations...)
					wantActions(t, got, err, want)
				})
			}
		})
	}
}
