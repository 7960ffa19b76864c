// Package mjtest gives tests the real MuJoCo library, from the Python package that they compare with.
package mjtest

import (
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

var found struct {
	sync.Mutex
	dir string
}

// Dir returns the folder of Python's mujoco package, which holds the library and include/.
func Dir(t testing.TB) string {
	t.Helper()
	found.Lock()
	defer found.Unlock()
	if found.dir == "" {
		const locate = "import importlib.util as u; print(u.find_spec('mujoco').submodule_search_locations[0])"
		found.dir = strings.TrimSpace(string(testpeer.Output(t, testpeer.Python(t, "mujoco"), "-c", locate)))
	}
	return found.dir
}

// Library returns the path of the shared library.
func Library(t testing.TB) string {
	t.Helper()
	matches, _ := filepath.Glob(filepath.Join(Dir(t), "libmujoco*"+mj.Version()+"*"))
	if len(matches) == 0 {
		testpeer.Missing(t, "%s holds no MuJoCo %s library", Dir(t), mj.Version())
	}
	return matches[0]
}

// Open opens the library for this process.
func Open(t testing.TB) {
	t.Helper()
	if err := mj.Open(Library(t)); err != nil {
		t.Fatal(err)
	}
}
