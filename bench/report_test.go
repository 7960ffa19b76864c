// Package bench_test checks what bench/run makes of its results. It needs none of the peers.
package bench_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func python(t *testing.T) string {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the comparison runs on Linux")
	}
	return testpeer.Python(t)
}

func TestVerdictsFollowTheTimes(t *testing.T) {
	got := string(testpeer.Output(t, python(t), "-B", "compare.py", "--print", "--out", "testdata"))
	for _, want := range []string{
		"Measured on a made-up machine",
		"| fast | 1.00 ms | Quick 2.50 ms | 2.50x | 50% | 2x: met |",
		"| slow | 1.00 ms | Quick 1.90 ms | 1.90x | 50% | 2x: missed |",
		"| 1.50x | 80% | 2x: met by its share of the peak |",
		"| 5.00x |  | 4x, no allocation: missed |",
		"| unlearnt | never | Quick 3.00 s | 0.00x |  | 10x: missed |",
		"| fast | Quick | 2.50 ms | 1 | 20% |",
		"| Against the first | 1.00x | 2.50x |",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in:\n%s", want, got)
		}
	}
}

func TestUnusableResultsAreRefused(t *testing.T) {
	for saved, want := range map[string]string{
		`{"version": 2}`: "has version 2",
		`{"vers`:         "is damaged",
		`{"version": 1, "machine": "another machine", "rows": {}}`: "is from another machine",
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "results.json"), []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		out, err := exec.CommandContext(t.Context(), python(t), "-B", "compare.py", "--out", dir).CombinedOutput()
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: %v: %s", saved, err, out)
		}
	}
}
