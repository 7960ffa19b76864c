package cli

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"stride": Main}) }

// TestScripts runs testdata/script/*.txtar. In them, "train ARGS..." trains tiny networks, and
// "exits N COMMAND..." demands an exit status.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			for _, name := range []string{"STRIDE_KERNELS", "STRIDE_PYTHON", "CI"} {
				env.Setenv(name, os.Getenv(name))
			}
			return nil
		},
		Condition: func(name string) (bool, error) {
			if name != "python" {
				return false, errors.New("unknown condition " + name)
			}
			python := cmp.Or(os.Getenv("STRIDE_PYTHON"), "python3")
			return os.Getenv("CI") != "" || exec.Command(python, "-c", "import numpy").Run() == nil, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				if status := strconv.Itoa(exitStatus(ts.Exec(args[1], args[2:]...))); status != args[0] {
					ts.Fatalf("it exited with %s, not %s", status, args[0])
				}
			},
			"train": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(ts.Exec("stride", tiny(args...)...))
			},
		},
	})
}

// tiny is a train command with networks so small that it takes a moment.
func tiny(args ...string) []string {
	return append(strings.Fields("train --set hidden=8 --set batch=4 --eval-episodes 1 --threads 1"), args...)
}

func exitStatus(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	if err != nil {
		return -1
	}
	return 0
}
