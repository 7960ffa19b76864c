package launch

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/nodes"
)

func TestWhatFollowsAnEnd(t *testing.T) {
	const sleeper = "[[process]]\ncommand = ['sleep', '600']\n"
	for name, c := range map[string]struct{ file, out, err string }{
		"a required process ends the launch": {
			sleeper + "[[process]]\ncommand = ['echo', 'a; $HOME']\nrequired = true",
			"[echo] a; $HOME\n",
			"",
		},
		"and its failure is the launch's": {
			sleeper + "[[process]]\ncommand = ['false']\nrequired = true",
			"",
			"node /false: exit status 1",
		},
		"a node is required by default": {sleeper + aTalker + "dies = true", "", "node /talker: lost its voice"},
		"others carry on, but are not hidden": {
			"[[process]]\ncommand = ['false']\n[[process]]\ncommand = ['echo', 'b']",
			"[echo] b\n",
			"node /false: exit status 1",
		},
		"a process respawns": {
			"[[process]]\ncommand = ['echo']\nrespawn = true\nrespawn_delay = '1ms'\nmax_respawns = 2",
			"[echo] \n[echo] \n[echo] \n",
			"",
		},
		"a node respawns, then gives up": {
			"[[node]]\ntype = 'listener'\n" + aTalker +
				"dies = true\nrespawn = true\nrespawn_delay = '1ms'\nmax_respawns = 1",
			"/listener heard hello\n/listener heard hello\n", "node /talker: lost its voice",
		},
	} {
		t.Run(name, func(t *testing.T) {
			inFolder(t, c.file)
			out, err := run(t, mustLoad(t, "main.toml"))
			wrongError := err != nil && (err.Error() != c.err || inputerr.Is(err))
			if out != c.out || (err == nil) != (c.err == "") || wrongError {
				t.Errorf("printed %q and ended with %v", out, err)
			}
		})
	}
}

func TestBackoff(t *testing.T) {
	waits := backoff{first: 10 * time.Second}
	var got []float64
	for _, lived := range []time.Duration{0, 0, 0, 0, healthyLife, 0} {
		got = append(got, waits.next(lived).Seconds())
	}
	if want := []float64{10, 20, 30, 30, 10, 20}; !slices.Equal(got, want) {
		t.Errorf("waited %v, not %v", got, want)
	}
}

// closer stands for a bridge, which sends the robot's last command as it closes.
type closer struct{ nodes.Passive }

func (closer) Close() error { return os.WriteFile("safe", []byte("the robot is safe"), 0o600) }

func init() {
	setUp := func(*nodes.Setup, struct{}) (nodes.Node, error) { return closer{}, nil }
	nodes.Register(nodes.NewType("closer", "", struct{}{}, setUp))
}

// cancelOnWrite presses Ctrl-C at the first output.
type cancelOnWrite struct {
	strings.Builder
	cancel context.CancelFunc
}

func (w *cancelOnWrite) Write(data []byte) (int, error) {
	w.cancel()
	return w.Builder.Write(data)
}

func TestNodesCloseBeforeProcessesStop(t *testing.T) {
	inFolder(t, `
[[node]]
type = "closer"
[[process]]
command = ["./robot.sh"]
stop_timeout = "1m"
-- robot.sh --
#!/bin/sh
trap 'cat safe; exit' INT
echo up
while :; do sleep 0.05; done
`)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	out := &cancelOnWrite{cancel: cancel}
	err := mustLoad(t, "main.toml").Run(ctx, Options{Stdout: out})
	if got := fmt.Sprint(out, err); got != "[robot_sh] up\n[robot_sh] the robot is safe\n <nil>" {
		t.Errorf("got %q", got)
	}
}
