package testpeer

import (
	"os"
	"path/filepath"
	"testing"
)

// Data returns the path of a recording that is not part of the repository, and calls Missing if
// it is absent. Recordings are in $STRIDE_TEST_DATA, or in shared/data beside the repository.
func Data(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("STRIDE_TEST_DATA")
	for up := "."; dir == "" && len(up) < 30; up = filepath.Join(up, "..") {
		if _, err := os.Stat(filepath.Join(up, "go.mod")); err == nil {
			dir = filepath.Join(up, "..", "shared", "data")
		}
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "the recording %s is not part of the repository, and is not in $STRIDE_TEST_DATA", name)
	}
	return path
}
