// Package consoletest keeps a test's graphs apart from all others on the machine.
package consoletest

import (
	"os"
	"testing"

	"github.com/stride-rl/stride/internal/nodes/console"
)

// Private gives the test, and the programs that it starts, a folder of sockets of their own, so that
// they arm and stop no other graph. It returns the folder.
func Private(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "stride") // the name of t.TempDir is too long for a socket's path
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	t.Setenv(console.DirVariable, dir)
	return dir
}
