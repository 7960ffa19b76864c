package endtoend

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stride-rl/stride/cli"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/testing/consoletest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const (
	asStride = "STRIDE_TEST_AS_STRIDE"
	examples = "../../../launch/examples/robots/"
)

var self = os.Args[0]

// TestMain lets the test binary play the stride command.
func TestMain(m *testing.M) {
	if os.Getenv(asStride) != "" {
		cli.Main()
	}
	os.Exit(m.Run())
}

// site is a test's own folder, with its own sockets, so that no other graph is ever reached.
type site struct {
	*testing.T
	dir string
}

func newSite(t *testing.T) site {
	if testing.Short() {
		t.Skip("it runs several processes in real time")
	}
	return site{t, consoletest.Private(t)}
}

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

func (s site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s site) write(name, text string) string {
	s.must(os.WriteFile(s.path(name), []byte(text), 0o644))
	return s.path(name)
}

var transportTable = regexp.MustCompile(`(?s)\[transport\]\n.*?\n\n`)

// robotFile copies an example with another transport table, and a state timeout that a busy machine can keep.
func (s site) robotFile(example, transport string, timeout time.Duration) string {
	text, err := os.ReadFile(examples + example)
	s.must(err)
	if _, err := os.Stat(s.path("demo_msgs")); err != nil {
		s.must(os.CopyFS(s.path("demo_msgs"), os.DirFS(examples+"demo_msgs")))
	}
	rewritten := transportTable.ReplaceAllLiteralString(string(text), "[transport]\n"+transport+"\n\n")
	return s.write(example, fmt.Sprintf("state_timeout = %q\n", timeout)+rewritten)
}

// patientGuard keeps a busy machine from tripping the watchdog.
const patientGuard = `"guard/action_timeout" = "1m"` + "\n" + `"guard/observation_timeout" = "1m"` + "\n"

// including writes a launch file that runs another, with arguments (key, value, ...) and parameters.
func (s site) including(file, params string, args ...string) string {
	absolute, err := filepath.Abs(file)
	s.must(err)
	text := fmt.Sprintf("clock = \"realtime\"\n[[include]]\nfile = %q\n[include.args]\n", absolute)
	for i := 0; i < len(args); i += 2 {
		text += fmt.Sprintf("%s = %q\n", args[i], args[i+1])
	}
	f, err := os.CreateTemp(s.dir, "*.toml")
	s.must(err)
	s.must(f.Close())
	return s.write(filepath.Base(f.Name()), text+"[params]\n"+params)
}

// process is a program that does not outlive its test.
type process struct {
	site
	cmd   *exec.Cmd
	ended chan struct{}
	err   error

	output testpeer.Transcript
	read   int // how much of it await has used
}

func (s site) launch(file string) *process { return s.start(self, "launch", file) }

func (s site) start(program string, args ...string) *process {
	p := &process{site: s, cmd: exec.Command(program, args...), ended: make(chan struct{})}
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = append(os.Environ(), asStride+"=1"), &p.output, &p.output
	s.must(p.cmd.Start())
	go func() {
		p.err = p.cmd.Wait()
		close(p.ended)
	}()
	s.Cleanup(func() {
		if p.kill(); s.Failed() {
			s.Logf("%v:\n%s", p.cmd.Args[1:], p.text())
		}
	})
	return p
}

func (p *process) text() string { return p.output.String() }

// await waits for text in the output, after what it found last.
func (p *process) await(text string) {
	p.Helper()
	p.until("the log says "+text, func() bool {
		ended := p.hasEnded()
		at := strings.Index(p.text()[p.read:], text)
		if at >= 0 {
			p.read += at + len(text)
		} else if ended {
			p.Fatalf("it ended (%v) before it said %q", p.err, text)
		}
		return at >= 0
	})
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.ended
}

func (p *process) wait() {
	p.Helper()
	p.until("the process ends", p.hasEnded)
	p.must(p.err)
}

func (p *process) interrupt() {
	p.Helper()
	p.must(p.cmd.Process.Signal(syscall.SIGINT))
	p.wait()
}

// graph gives the flags that choose the process's graph.
func (p *process) graph() string { return fmt.Sprintf("--graph=%d", p.cmd.Process.Pid) }

func (s site) until(what string, condition func() bool) {
	s.Helper()
	testpeer.Eventually(s.T, what, condition)
}

// stride runs a short command in this process, and returns all that it printed.
func (s site) stride(args ...string) (output string, status int) {
	var out, log bytes.Buffer
	status = cli.Run(s.Context(), args, &out, &log)
	return out.String() + log.String(), status
}

func (s site) want(status int, text string, args ...string) {
	s.Helper()
	if output, got := s.stride(args...); got != status || !strings.Contains(output, text) {
		s.Fatalf("stride %v: exit %d, %q; want exit %d and %q", args, got, output, status, text)
	}
}

// newest returns a topic's latched message or its next one, or zero if the graph is out of reach.
func newest[T any](s site, topic string, flags ...string) (message T) {
	if output, status := s.stride(append([]string{"-q", "topic", "echo", topic, "-n", "1"}, flags...)...); status == 0 {
		s.must(json.NewDecoder(strings.NewReader(output)).Decode(&message))
	}
	return message
}

// arm tries until the robot can be armed.
func (p *process) arm() {
	p.Helper()
	p.until("it is armed", func() bool {
		if p.hasEnded() {
			p.Fatalf("it ended: %v", p.err)
		}
		_, status := p.stride("topic", "pub", "arm", "armed=true", p.graph())
		return status == 0
	})
}

func (p *process) guard() msgs.GuardStatus {
	return newest[msgs.GuardStatus](p.site, "guard_status", p.graph())
}

// swinger makes a tiny, untrained policy for the pendulum.
func (s site) swinger() string {
	s.want(0, "", "train", "--method=sac", "--task=pendulum", "--steps=1", "--set=hidden=16,16", "--out", s.path("pre"))
	return s.path("pre/policy.safetensors")
}

// pretrain makes a tiny policy for arm-push, and returns its file and its data.
func (s site) pretrain() (policy, data string) {
	s.want(0, "", "launch", s.write("pretrain.toml", `
[[node]]
type = "sim"
task = "arm-push"
demonstrations = 2
[[node]]
type = "policy"
[[node]]
type = "guard"
[[node]]
type = "replay"
dir = "$(dirname)/pre/replay"
[[node]]
type = "critic"
method = "fql"
settings = {hidden = [16, 16], batch = 16}
offline = 20
steps = 0
eval_episodes = 0
out = "$(dirname)/pre"
`))
	return s.path("pre/pretrained.safetensors"), s.path("pre/replay")
}

// steps reads a replay folder, by robot. It fails unless every episode's steps come once, in order.
func (s site) steps(dir string) map[string][]msgs.Step {
	s.Helper()
	folder, err := replaylog.Open(dir)
	s.must(err)
	robots, next := map[string][]msgs.Step{}, map[string]uint32{}
	s.must(folder.Read(func(step *msgs.Step) error {
		episode := fmt.Sprint(step.Robot, " ", step.Episode)
		if step.Sequence != next[episode] {
			return fmt.Errorf("episode %s has step %d where %d should be", episode, step.Sequence, next[episode])
		}
		next[episode]++
		robots[step.Robot] = append(robots[step.Robot], nodes.Clone(step))
		return nil
	}, func(msgs.Mark) error { return nil }))
	return robots
}
