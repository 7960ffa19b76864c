// Package serve answers the calls of the Python package, or of any program that starts `stride serve`.
// docs/reference/protocol.md describes them.
package serve

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/nodes/client"
	"github.com/stride-rl/stride/internal/system/panics"
)

// Version is that of the protocol.
const Version = 1

// grace is how long a session may take to close, once its client has gone.
const grace = 15 * time.Second

// Options give a session what the command line has.
type Options struct {
	// Log takes warnings, and all that a robot's graph logs. Output takes what that graph prints.
	Log    *slog.Logger
	Output io.Writer
	// Console carries out an order for a running graph, and prints the answer.
	Console func(ctx context.Context, order Order, answer io.Writer) error
}

// call answers one kind of request.
type call func(*request) (reply, error)

// opened is a task, a robot, a policy or a writer.
type opened struct {
	calls map[string]call
	close func() error
}

// session has at most one thing open, and takes only its calls until it is closed.
type session struct {
	Options
	ctx  context.Context // done when the client has gone
	out  io.Writer
	open opened
}

type message struct{ head, data []byte }

// Serve answers requests until in ends or ctx is done. It then interrupts the call under way, and
// closes what is open.
func Serve(ctx context.Context, in io.Reader, out io.Writer, options Options) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	messages, ended := make(chan message), make(chan error, 1)
	go func() { cancel(listen(ctx, bufio.NewReader(in), messages)) }()
	go func() {
		s := &session{Options: options, ctx: ctx, out: out}
		s.open = s.nothingOpen()
		cancel(s.answerAll(messages))
		ended <- s.close()
	}()

	<-ctx.Done()
	var garbled error
	if cause := context.Cause(ctx); inputerr.Is(cause) {
		garbled = cause
	}
	select {
	case err := <-ended:
		return errors.Join(garbled, err)
	case <-time.After(grace):
		return fmt.Errorf("the client has gone, and its last call did not end within %v", grace)
	}
}

// listen reads beside the calls, so that a client's end is noticed during one.
func listen(ctx context.Context, in io.Reader, messages chan<- message) error {
	for {
		head, data, err := readMessage(in)
		if err != nil {
			return err
		}
		select {
		case messages <- message{head, data}:
		case <-ctx.Done():
			return nil
		}
	}
}

func (s *session) answerAll(messages <-chan message) error {
	for {
		select {
		case <-s.ctx.Done():
			return nil
		case m := <-messages:
			answer, err := s.answer(m)
			if err == nil {
				err = s.send(answer)
			}
			if err != nil {
				if err := s.send(reply{Error: explain(err)}); err != nil {
					return err
				}
			}
		}
	}
}

func (s *session) answer(m message) (_ reply, err error) {
	defer panics.Catch(&err)
	r, err := parseRequest(m.head, m.data)
	switch {
	case err != nil:
		return reply{}, err
	case r.Call == "close":
		return reply{}, s.close()
	case s.open.calls[r.Call] == nil:
		known := strings.Join(slices.Sorted(maps.Keys(s.open.calls)), ", ")
		return reply{}, inputerr.Errorf("there is no call %.40q now, only %s and close", r.Call, known)
	}
	return s.open.calls[r.Call](r)
}

func (s *session) nothingOpen() opened {
	return opened{close: func() error { return nil }, calls: map[string]call{
		"open_task":    with(s.openTask),
		"open_robot":   with(s.openRobot),
		"open_policy":  with(s.openPolicy),
		"open_writer":  with(s.openWriter),
		"read_replay":  with(s.readReplay),
		"read_metrics": with(s.readMetrics),
		"console":      with(s.console),
	}}
}

func (s *session) close() (err error) {
	defer panics.Catch(&err)
	was := s.open
	s.open = s.nothingOpen()
	return was.close()
}

func (s *session) send(r reply) error {
	data, err := encode(r, r.Arrays)
	if err == nil {
		_, err = s.out.Write(data)
	}
	return err
}

// with makes a call of a function whose arguments are a struct. An argument that it does not know is refused.
func with[A any](do func(args A, given *taker) (reply, error)) call {
	return func(r *request) (reply, error) {
		var args A
		decoder := json.NewDecoder(bytes.NewReader(r.Args))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&args); err != nil && len(r.Args) > 0 {
			return reply{}, inputerr.Errorf("the arguments of %s: %w", r.Call, err)
		}
		return do(args, &taker{from: r.Arrays})
	}
}

// none is the arguments of a call that has none.
type none struct{}

func explain(err error) *failure {
	f := &failure{Kind: "failed", Message: cmp.Or(fmt.Sprintf("%.100000s", err), "it failed")}
	if stop, ok := errors.AsType[*client.StopError](err); ok {
		f.Kind, f.Reason = "stopped", stop.Reason
	} else if inputerr.Is(err) {
		f.Kind = "input"
	}
	return f
}
