package tasks

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
)

func TestBadNamesGetAHint(t *testing.T) {
	for name, want := range map[string]string{
		"pendulun":      `did you mean "pendulum"?`,
		"hopper":        `did you mean "Hopper-v5"?`,
		"Hopper-v4":     `did you mean "Hopper-v5"?`,
		"FetchReach-v4": "write gym:FetchReach-v4",
		"arm.xml":       "needs a .toml task file",
		"absent.toml":   "absent.toml",
		"gym:":          "write gym:ID",
		"":              "choose from Ant-v5",
	} {
		if _, err := Open(name); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an input error with %q", name, err, want)
		}
	}
}

func TestRegister(t *testing.T) {
	t.Cleanup(func() { known = shipped() })
	mine := sim.Task{Name: "mine", Summary: "my own", New: builtin.Pendulum().New}
	Register(mine)
	if task, err := Open(" mine "); err != nil || task.Summary != mine.Summary {
		t.Errorf("%+v, %v", task, err)
	}
	for _, bad := range []sim.Task{mine, {Name: "no-new"}, {New: mine.New}} {
		func() {
			defer func() { _ = recover() }()
			Register(bad)
			t.Errorf("registered %q", bad.Name)
		}()
	}
}

// A process cannot unload MuJoCo, so the test runs itself afresh with an empty cache.
func TestListingNeedsNoMuJoCo(t *testing.T) {
	const variable = "STRIDE_TEST_FRESH"
	if os.Getenv(variable) == "" {
		fresh := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		fresh.Env = append(os.Environ(), variable+"=1", "STRIDE_MUJOCO_LIBRARY=", "STRIDE_CACHE="+t.TempDir())
		if out, err := fresh.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	if n := len(All()); n != 19 {
		t.Errorf("%d tasks", n)
	}
	for _, task := range All()[2:] {
		if _, err := task.New(); !inputerr.Is(err) || !strings.Contains(err.Error(), "stride setup mujoco") {
			t.Errorf("%s: %v", task.Name, err)
		}
	}
}
