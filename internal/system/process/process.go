// Package process runs external programs so that none outlives us.
//
// Each program is the child of a keeper: this same executable, started again, which watches a pipe.
// The pipe closes when we ask for a stop and when we die, even by SIGKILL. The keeper then stops the
// program and everything that it started.
package process

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// DefaultGrace is how long a program has to obey each signal, unless its Spec says otherwise.
const DefaultGrace = 5 * time.Second

// Spec says what to run.
type Spec struct {
	Command []string // the program and its arguments; no shell reads them
	Env     []string // KEY=value, added to our own environment
	Dir     string
	// Grace is the wait between SIGINT and SIGTERM, and again between SIGTERM and SIGKILL.
	Grace time.Duration
}

// Program returns the absolute path of the program, or says why it cannot be run.
func (s Spec) Program() (string, error) {
	if len(s.Command) == 0 || s.Command[0] == "" {
		return "", inputerr.Errorf("the command is empty")
	}
	if s.Dir != "" {
		if info, err := os.Stat(s.Dir); err != nil || !info.IsDir() {
			return "", inputerr.Errorf("there is no folder %s to run in", s.Dir)
		}
	}
	name := s.Command[0]
	if strings.Contains(name, "/") && !filepath.IsAbs(name) && s.Dir != "" {
		name = s.Dir + "/" + name
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", inputerr.Errorf("cannot run %q: %w", name, cmp.Or(errors.Unwrap(err), err))
	}
	return filepath.Abs(path)
}

// Process is a running program.
type Process struct {
	Pid int

	leash io.Closer
	done  chan struct{}
	err   error
}

// order is what a keeper is told, and report what it answers: once at the start, once at the end.
type (
	order struct {
		Spec
		Path string
	}
	report struct {
		Pid   int
		Error string
	}
)

// Start runs a program in its own process group, with no standard input.
func Start(spec Spec, stdout, stderr io.Writer) (*Process, error) {
	path, err := spec.Program()
	if err != nil {
		return nil, err
	}
	reports, reportsEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	keeper := &exec.Cmd{
		Path: self(), Args: []string{keeperName, filepath.Base(path)},
		Stdout: stdout, Stderr: stderr, ExtraFiles: []*os.File{reportsEnd},
		// In a group of its own, it is spared the terminal's Ctrl-C: the robot is made safe first.
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	leash, err := keeper.StdinPipe()
	if err == nil {
		err = keeper.Start()
	}
	if err = errors.Join(err, reportsEnd.Close()); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot start %s: %w", path, err), reports.Close())
	}

	spec.Grace = cmp.Or(spec.Grace, DefaultGrace)
	_ = json.NewEncoder(leash).Encode(order{spec, path}) // a dead keeper shows in its report
	answers := json.NewDecoder(reports)
	p := &Process{leash: leash, done: make(chan struct{})}
	if p.Pid, err = hear(answers); err != nil {
		_, _ = keeper.Wait(), reports.Close()
		return nil, fmt.Errorf("cannot start %s: %w", path, err)
	}
	go func() {
		defer close(p.done)
		if _, p.err = hear(answers); errors.Is(p.err, errKeeperLost) {
			_ = syscall.Kill(-p.Pid, syscall.SIGKILL)
		}
		_, _ = keeper.Wait(), reports.Close()
	}()
	return p, nil
}

var errKeeperLost = errors.New("the process that kept it was killed")

func hear(answers *json.Decoder) (pid int, err error) {
	var r report
	switch {
	case answers.Decode(&r) != nil:
		return 0, errKeeperLost
	case r.Error != "":
		return 0, errors.New(r.Error)
	}
	return r.Pid, nil
}

// Stop begins to stop the program and all that it started: SIGINT, then SIGTERM, then SIGKILL.
func (p *Process) Stop() { _ = p.leash.Close() }

// Done is closed once the program and all that it started have ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait waits for Done. It returns nil if the program exited with status 0.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Prefixed returns a writer that passes whole lines to w, each after prefix, so that the lines of
// several programs never mix. Close passes on an unfinished last line.
func Prefixed(w io.Writer, prefix string) io.WriteCloser {
	reader, writer := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		for lines := bufio.NewReaderSize(reader, 64<<10); ; {
			line, _, err := lines.ReadLine() // a longer line comes in pieces
			if err != nil {
				return
			}
			_, _ = fmt.Fprintf(w, "%s%s\n", prefix, line)
		}
	}()
	return prefixed{writer, done}
}

type prefixed struct {
	*io.PipeWriter
	done chan struct{}
}

func (p prefixed) Close() error {
	err := p.PipeWriter.Close()
	<-p.done
	return err
}
