package cli

import (
	"cmp"
	"context"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/cli/internal/serve"
	"github.com/stride-rl/stride/internal/config/inputerr"
)

type serveCommand struct{}

func (*serveCommand) Help() string {
	return `The Python package starts it, and sends it requests on standard input. It opens no port, and ends when its
input does. docs/reference/protocol.md describes the requests.

Example:

  stride serve`
}

func (*serveCommand) Run(s *session) error {
	if input, err := os.Stdin.Stat(); err != nil || input.Mode()&os.ModeCharDevice != 0 {
		return inputerr.Errorf("serve is for a program to start, with pipes; `pip install ./python` installs one")
	}
	nothing, err := os.Open(os.DevNull)
	if err != nil {
		return err
	}
	defer nothing.Close()
	// No simulator's chatter may get into the replies, and no teleop node may read the requests.
	requests, inErr := divert(os.Stdin, nothing)
	replies, outErr := divert(os.Stdout, os.Stderr)
	if err := cmp.Or(inErr, outErr); err != nil {
		return err
	}
	return serve.Serve(s.ctx, requests, replies, serve.Options{Log: s.log, Output: s.alerts, Console: s.obey})
}

// divert points a standard stream at another file, and returns what it was.
func divert(stream, to *os.File) (*os.File, error) {
	kept, err := unix.FcntlInt(stream.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(kept), stream.Name()), unix.Dup2(int(to.Fd()), int(stream.Fd()))
}

// obey runs the command that an order stands for.
func (s *session) obey(ctx context.Context, o serve.Order, answer io.Writer) error {
	reach, asJSON := reachFlags(o.Reach), jsonFlag{JSON: true}
	command, known := map[string]interface{ Run(*session) error }{
		"topics":  &topicListCommand{reachFlags: reach, jsonFlag: asJSON},
		"echo":    &topicEchoCommand{Topic: o.Name, Count: o.Count, reachFlags: reach},
		"publish": &topicPubCommand{Topic: o.Name, Message: []string{o.Value}, reachFlags: reach},
		"params":  &paramGetCommand{reachFlags: reach, jsonFlag: asJSON},
		"get":     &paramGetCommand{Name: o.Name, reachFlags: reach, jsonFlag: asJSON},
		"set":     &paramSetCommand{Name: o.Name, Value: o.Value, reachFlags: reach},
	}[o.Verb]
	if !known {
		return inputerr.Errorf("the console has no verb %.40q", o.Verb)
	}
	redirected := *s
	redirected.ctx, redirected.stdout = ctx, answer
	return command.Run(&redirected)
}
