package launch

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/system/process"
	"github.com/stride-rl/stride/launch/internal/roslaunch"
	"github.com/stride-rl/stride/nodes"
)

// fleet is the external processes of one launch, which stop together.
type fleet struct {
	stdout, stderr io.Writer
	running        sync.Map
}

// nodeType makes a process into a node, so that the graph starts, supervises and stops it.
func (f *fleet) nodeType(p *program) nodes.Type {
	// Python would hold its output back, as it goes to a pipe.
	spec := process.Spec{Command: p.Command, Env: []string{"PYTHONUNBUFFERED=1"}, Dir: p.Dir, Grace: p.StopTimeout}
	for _, name := range sortedKeys(p.Env) {
		spec.Env = append(spec.Env, name+"="+p.Env[name])
	}
	return nodes.NewType("process", "", struct{}{}, func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
		checked := spec
		if checked.Dir == roslaunch.Home() { // it is made along with the master
			checked.Dir = ""
		}
		if _, err := checked.Program(); err != nil {
			return nil, &tomlfile.KeyError{Key: "command", Err: err}
		}
		if p.Required == nil || !*p.Required {
			s.Expendable()
		}
		return &processNode{fleet: f, setup: s, spec: spec}, nil
	})
}

type processNode struct {
	fleet          *fleet
	setup          *nodes.Setup
	spec           process.Spec
	child          *process.Process
	stdout, stderr io.WriteCloser
}

func (n *processNode) Open(context.Context) (err error) {
	prefix := "[" + strings.TrimPrefix(n.setup.Name(), "/") + "] "
	n.stdout, n.stderr = process.Prefixed(n.fleet.stdout, prefix), process.Prefixed(n.fleet.stderr, prefix)
	if n.child, err = process.Start(n.spec, n.stdout, n.stderr); err != nil {
		return errors.Join(err, n.stdout.Close(), n.stderr.Close())
	}
	n.fleet.running.Store(n.child, nil)
	n.setup.Log().Info("started", "pid", n.child.Pid)
	return nil
}

// Run leaves the process running at shutdown: it may be what carries the robot's last command.
func (n *processNode) Run(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-n.child.Done():
		return n.child.Wait()
	}
}

func (n *processNode) Close() error {
	select {
	case <-n.child.Done():
	default:
		// The launch is ending and every node is closed, so all processes can be told at once.
		for child := range n.fleet.running.Range {
			child.(*process.Process).Stop()
		}
		<-n.child.Done()
	}
	n.fleet.running.Delete(n.child)
	return errors.Join(n.stdout.Close(), n.stderr.Close())
}
