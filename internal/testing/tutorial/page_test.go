package tutorial

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/stride-rl/stride/cli"
	"github.com/stride-rl/stride/internal/testing/consoletest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// This puts the test binary on PATH as stride.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"stride": cli.Main}) }

var shellBlock = regexp.MustCompile("(?ms)^```sh\n(.*?)^```")

// page is a tutorial being followed, in a folder of its own.
type page struct {
	t      *testing.T
	dir    string
	blocks []string
}

func open(t *testing.T, name string) *page {
	t.Helper()
	if testing.Short() {
		t.Skip("it runs whole programs")
	}
	consoletest.Private(t)
	text, err := os.ReadFile(filepath.Join("../../../docs/tutorials", name))
	p := &page{t: t, dir: t.TempDir()}
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range shellBlock.FindAllSubmatch(text, -1) {
		p.blocks = append(p.blocks, string(block[1]))
	}
	t.Cleanup(func() {
		if len(p.blocks) > 0 && !t.Failed() && !t.Skipped() {
			t.Errorf("%s has commands that never ran:\n%s", name, strings.Join(p.blocks, ""))
		}
	})
	return p
}

// shrink replaces text in the blocks still to come. The text must be there.
func (p *page) shrink(from, to string) {
	p.t.Helper()
	if !strings.Contains(strings.Join(p.blocks, ""), from) {
		p.t.Fatalf("no command has %q", from)
	}
	for i, block := range p.blocks {
		p.blocks[i] = strings.ReplaceAll(block, from, to)
	}
}

// edit replaces text, wherever it is, in one of the reader's files.
func (p *page) edit(name, from, to string) {
	p.t.Helper()
	path := filepath.Join(p.dir, name)
	text, err := os.ReadFile(path)
	if err != nil || !strings.Contains(string(text), from) {
		p.t.Fatalf("%s has no %q: %v", name, from, err)
	}
	if err := os.WriteFile(path, []byte(strings.ReplaceAll(string(text), from, to)), 0o600); err != nil {
		p.t.Fatal(err)
	}
}

// run runs the next block, which must succeed and print all that is wanted.
func (p *page) run(want ...string) string {
	p.t.Helper()
	return p.start().wait(want...)
}

// terminal is a block that is running.
type terminal struct {
	testpeer.Transcript
	t     *testing.T
	block string
	group int
	done  chan struct{}
	err   error
}

// start starts the next block, and leaves it running until it ends, or the test does.
func (p *page) start() *terminal {
	p.t.Helper()
	if len(p.blocks) == 0 {
		p.t.Fatal("the page has no more commands")
	}
	term := &terminal{t: p.t, block: p.blocks[0], done: make(chan struct{})}
	p.blocks = p.blocks[1:]
	shell := exec.Command("bash", "-euo", "pipefail", "-c", term.block)
	shell.Dir, shell.Stdout, shell.Stderr, shell.WaitDelay = p.dir, term, term, time.Second
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := shell.Start(); err != nil {
		p.t.Fatal(err)
	}
	term.group = shell.Process.Pid
	go func() {
		defer close(term.done)
		term.err = shell.Wait()
	}()
	p.t.Cleanup(func() {
		_ = syscall.Kill(-term.group, syscall.SIGKILL)
		if <-term.done; p.t.Failed() {
			p.t.Logf("$ %s%s", term.block, term)
		}
	})
	return term
}

// wait waits for the block, which must succeed and print all that is wanted.
func (term *terminal) wait(want ...string) string {
	term.t.Helper()
	if <-term.done; term.err != nil {
		term.t.Fatalf("%s: %v", term.block, term.err)
	}
	for _, text := range want {
		if !strings.Contains(term.String(), text) {
			term.t.Fatalf("%s did not print %q", term.block, text)
		}
	}
	return term.String()
}

// interrupt presses Ctrl-C, and then waits as wait does.
func (term *terminal) interrupt(want ...string) string {
	term.t.Helper()
	_ = syscall.Kill(-term.group, syscall.SIGINT)
	return term.wait(want...)
}

func TestEveryTutorialIsFollowed(t *testing.T) {
	pages, _ := filepath.Glob("../../../docs/tutorials/*.md")
	if len(pages) == 0 {
		t.Fatal("there are no tutorials")
	}
	for _, page := range pages {
		if _, err := os.Stat(strings.TrimSuffix(filepath.Base(page), ".md") + "_test.go"); err != nil {
			t.Errorf("%s has no test: %v", page, err)
		}
	}
}
