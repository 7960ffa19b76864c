package python

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// The kinds of reply; see stride_channel.py.
const (
	kindOK     = 'k'
	kindFailed = 'e'
)

const (
	headerSize = 5
	maxReply   = 64 << 20
	maxTail    = 1500            // bytes of Python's output that an error quotes
	closeGrace = 5 * time.Second // for Python to end by itself
)

var (
	order     = binary.LittleEndian
	errClosed = errors.New("its Python has been closed")
)

// Child is a running Program. It has a process group of its own, so that Ctrl-C reaches Stride
// alone, and so that whatever it starts can be ended with it. Only Abort and ShowStack may be
// called while another method runs.
type Child struct {
	timeout     time.Duration
	timeoutName string

	python, keeper    *exec.Cmd
	requests, replies *os.File
	reader            *bufio.Reader
	buffer            []byte
	failed            error

	endGroup func()
	exited   chan struct{} // closed once Python has ended, and tail is complete
	tail     tail
}

// Start runs a program in an interpreter. Its first reply comes unasked, so call Receive.
func Start(interpreter string, program Program) (*Child, error) {
	p := &Child{timeout: program.Timeout, timeoutName: program.TimeoutName, exited: make(chan struct{})}
	if err := p.startKeeper(); err != nil {
		return nil, err
	}
	theirRequests, requests, err1 := os.Pipe()
	replies, theirReplies, err2 := os.Pipe()
	output, theirOutput, err3 := os.Pipe()
	defer closeAll(theirRequests, theirReplies, theirOutput)
	p.requests, p.replies, p.reader = requests, replies, bufio.NewReaderSize(replies, 64<<10)

	p.python = exec.Command(interpreter, append([]string{"-u", "-"}, program.Args...)...)
	p.python.Stdin, p.python.Stdout, p.python.Stderr = strings.NewReader(program.text()), theirOutput, theirOutput
	p.python.ExtraFiles = []*os.File{theirRequests, theirReplies}
	p.python.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: p.keeper.Process.Pid}
	err := errors.Join(err1, err2, err3)
	if err == nil {
		err = p.python.Start()
	}
	if err != nil {
		closeAll(requests, replies, output)
		p.endGroup()
		return nil, err
	}
	go p.watch(output)
	return p, nil
}

// startKeeper starts the group's leader: a shell that ends the group when its input closes.
// That happens however Stride dies, and does not need a hung Python to take part.
func (p *Child) startKeeper() error {
	p.keeper = exec.Command("/bin/sh", "-c", "read line; kill -KILL 0")
	p.keeper.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := p.keeper.StdinPipe(); err != nil { // the Cmd holds it open until Wait
		return err
	}
	p.endGroup = sync.OnceFunc(func() {
		_ = syscall.Kill(-p.keeper.Process.Pid, syscall.SIGKILL)
		_ = p.keeper.Wait()
	})
	return p.keeper.Start()
}

// watch passes Python's output on to standard error, and clears up when Python ends.
func (p *Child) watch(output *os.File) {
	defer close(p.exited)
	defer output.Close()
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = io.Copy(&p.tail, output) })
	_ = p.python.Wait() // ProcessState tells how
	p.endGroup()
	// A daemon that left the group may still hold the pipe.
	_ = output.SetReadDeadline(time.Now().Add(closeGrace))
	copying.Wait()
}

// SetTimeout limits the calls to come.
func (p *Child) SetTimeout(timeout time.Duration) { p.timeout = timeout }

// Call sends a request and returns the reply, which lasts until the next call.
func (p *Child) Call(kind byte, request []byte) ([]byte, error) {
	if p.failed != nil {
		return nil, p.failed
	}
	p.buffer = append(order.AppendUint32(append(p.buffer[:0], kind), uint32(len(request))), request...)
	_ = p.requests.SetWriteDeadline(time.Now().Add(p.timeout))
	if _, err := p.requests.Write(p.buffer); err != nil {
		return nil, p.fail(err)
	}
	return p.Receive()
}

// Receive returns the next reply. An exception in Python is an error, after which it goes on answering.
func (p *Child) Receive() ([]byte, error) {
	_ = p.replies.SetReadDeadline(time.Now().Add(p.timeout))
	if err := p.read(headerSize); err != nil {
		return nil, err
	}
	kind, size := p.buffer[0], order.Uint32(p.buffer[1:])
	if kind != kindOK && kind != kindFailed || size > maxReply {
		p.kill()
		p.failed = errors.New("the reply from Python is garbled or too large")
		return nil, p.failed
	}
	if err := p.read(int(size)); err != nil {
		return nil, err
	}
	if kind == kindFailed {
		return nil, errors.New(string(p.buffer))
	}
	return p.buffer, nil
}

func (p *Child) read(size int) error {
	p.buffer = slices.Grow(p.buffer[:0], size)[:size]
	if _, err := io.ReadFull(p.reader, p.buffer); err != nil {
		return p.fail(err)
	}
	return nil
}

// fail ends a child that has stopped answering, and explains why from now on.
func (p *Child) fail(cause error) error {
	if errors.Is(cause, os.ErrDeadlineExceeded) {
		_ = p.python.Process.Signal(syscall.SIGUSR2) // it prints its stack, and ends
		p.Close()
		p.failed = fmt.Errorf("no answer from Python in %v, so it was stopped (%s sets the limit)%s",
			p.timeout, p.timeoutName, &p.tail)
	} else {
		p.Close()
		p.failed = fmt.Errorf("%s ended (%v)%s", p.python.Path, p.python.ProcessState, &p.tail)
	}
	return p.failed
}

// ShowStack has Python print where it is to standard error, even from inside a library that hangs.
func (p *Child) ShowStack() { _ = p.python.Process.Signal(syscall.SIGUSR1) }

// Abort ends Python at once, so that a call under way fails. The Child must still be closed.
func (p *Child) Abort() { _ = p.python.Process.Kill() }

// Close gives Python a moment to end by itself.
func (p *Child) Close() {
	closeAll(p.requests)
	select {
	case <-p.exited:
	case <-time.After(closeGrace):
	}
	p.kill()
}

func (p *Child) kill() {
	p.Abort() // in case it has left the group
	<-p.exited
	closeAll(p.requests, p.replies)
	p.failed = errClosed
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close() // harmless on nil, or a second time
	}
}

// tail copies output to standard error, and keeps the last of it.
type tail struct{ last []byte }

func (t *tail) Write(b []byte) (int, error) {
	_, _ = os.Stderr.Write(b)
	t.last = append(t.last, b...)
	t.last = slices.Delete(t.last, 0, max(0, len(t.last)-maxTail))
	return len(b), nil
}

func (t *tail) String() string {
	if text := bytes.TrimSpace(t.last); len(text) > 0 {
		return "; its last output:\n" + strings.ToValidUTF8(string(text), "")
	}
	return ""
}
