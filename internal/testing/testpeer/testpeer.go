// Package testpeer finds the real programs and libraries that tests run against.
// A missing one skips the test on a developer's machine, and fails it under CI.
package testpeer

import (
	"bytes"
	"cmp"
	"os"
	"os/exec"
	"testing"
)

// Missing ends a test that cannot run without something that is not installed.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("missing peer: "+format, args...)
	}
	t.Skipf("missing peer: "+format, args...)
}

// Program returns the path of a program on PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "%s is not on PATH", name)
	}
	return path
}

// Python returns an interpreter ($STRIDE_PYTHON, or python3) that has the given top-level modules.
func Python(t testing.TB, modules ...string) string {
	t.Helper()
	python := Program(t, cmp.Or(os.Getenv("STRIDE_PYTHON"), "python3"))
	const find = "import importlib.util as u, sys; " +
		"sys.exit(' '.join(m for m in sys.argv[1:] if not u.find_spec(m)) or 0)"
	if out, err := exec.Command(python, append([]string{"-c", find}, modules...)...).CombinedOutput(); err != nil {
		Missing(t, "%s lacks %s", python, bytes.TrimSpace(out))
	}
	return python
}

// Output runs a program and returns its standard output. If it fails, so does the test.
func Output(t testing.TB, program string, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, &stderr)
	}
	return out
}
