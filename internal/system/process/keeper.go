package process

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"sync"
	"syscall"
	"time"
)

// keeperName, as argument 0, makes this executable a keeper. It does not contain "stride", so that
// killing Stride by name leaves the keepers to tidy up.
const keeperName = "process-keeper"

// reportsDescriptor is the pipe on which a keeper answers.
const reportsDescriptor = 3

// startedAsKeeper asks for both the name and the pipe, so that a program which merely has that name runs its main.
func startedAsKeeper() bool {
	var reports syscall.Stat_t
	return len(os.Args) > 0 && os.Args[0] == keeperName &&
		syscall.Fstat(reportsDescriptor, &reports) == nil && reports.Mode&syscall.S_IFMT == syscall.S_IFIFO
}

// A keeper takes over in init, so that any program that imports this package can be one.
func init() {
	if startedAsKeeper() {
		syscall.CloseOnExec(reportsDescriptor)
		answers := json.NewEncoder(os.NewFile(reportsDescriptor, "reports"))
		var last report
		if err := keep(answers); err != nil {
			last.Error = err.Error()
		}
		_ = answers.Encode(last)
		os.Exit(0)
	}
}

func keep(answers *json.Encoder) error {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	var o order
	if err := json.NewDecoder(os.Stdin).Decode(&o); err != nil {
		return err
	}
	var relays sync.WaitGroup
	pid, err := spawn(o, &relays)
	if err != nil {
		return err
	}
	_ = answers.Encode(report{Pid: pid})
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		stop <- syscall.SIGHUP
	}()

	var status syscall.WaitStatus
	exited, childless := make(chan struct{}), make(chan struct{})
	go reap(pid, &status, exited, childless)
	select {
	case <-stop:
	case <-exited:
	}
	escalate(pid, o.Grace, childless)
	<-exited

	drained := make(chan struct{})
	go func() { relays.Wait(); close(drained) }()
	select {
	case <-drained:
	case <-time.After(o.Grace): // something that we could not stop still holds the pipe
	}
	return describe(status)
}

func spawn(o order, relays *sync.WaitGroup) (pid int, err error) {
	child := &exec.Cmd{Path: o.Path, Args: o.Command, Dir: o.Dir, SysProcAttr: adopt()}
	child.Env = append(child.Environ(), o.Env...)
	for out, stream := range map[*os.File]*io.Writer{os.Stdout: &child.Stdout, os.Stderr: &child.Stderr} {
		reader, writer, err := os.Pipe()
		if err != nil {
			return 0, err
		}
		defer writer.Close()
		*stream = writer
		// Once our parent is dead the output goes nowhere, but a broken pipe must not cut short
		// the program's own shutdown.
		relays.Go(func() {
			_, _ = io.Copy(struct{ io.Writer }{out}, struct{ io.Reader }{reader})
			_, _ = io.Copy(io.Discard, reader)
		})
	}
	if err := child.Start(); err != nil {
		return 0, err
	}
	return child.Process.Pid, nil
}

// reap collects the program, and the orphans that come to us, until there are none.
func reap(pid int, result *syscall.WaitStatus, exited, childless chan struct{}) {
	defer close(childless)
	for {
		var status syscall.WaitStatus
		ended, err := syscall.Wait4(-1, &status, 0, nil)
		if ended == pid {
			*result = status
			close(exited)
		}
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return
		}
	}
}

// escalate signals the program's group, and descendants that left it, until all have ended.
func escalate(group int, grace time.Duration, childless <-chan struct{}) {
	gone := func() bool {
		select {
		case <-childless:
			return syscall.Kill(-group, 0) != nil
		default:
			return false
		}
	}
	// SIGKILL comes twice, for what was forked while the first was being sent.
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL, syscall.SIGKILL} {
		if gone() {
			return
		}
		for _, pid := range append(strays(group), -group) {
			_ = syscall.Kill(pid, sig)
		}
		for deadline := time.Now().Add(grace); !gone() && time.Now().Before(deadline); {
			time.Sleep(5 * time.Millisecond)
		}
	}
}

func describe(status syscall.WaitStatus) error {
	switch {
	case status.Signaled():
		return fmt.Errorf("ended by signal %d (%v)", int(status.Signal()), status.Signal())
	case status.ExitStatus() != 0:
		return fmt.Errorf("exit status %d", status.ExitStatus())
	}
	return nil
}
