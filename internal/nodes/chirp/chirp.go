// Package chirp is the node that takes the policy's place to move a robot for calibration.
package chirp

import (
	"errors"
	"sync"

	"github.com/stride-rl/stride/calibration/response"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// Type is the chirp node, whose config is a [response.Chirp]. It starts once the guard is armed,
// and ends the graph when it is done. A stop fails it: it never carries on by itself.
var Type = nodes.NewType(
	"chirp",
	"swings one joint after another, for `stride calibrate response`",
	response.Chirp{},
	setUp,
)

func init() { nodes.Register(Type) }

var errStopped = errors.New("the robot was stopped during the chirp")

type node struct {
	nodes.Passive

	mu      sync.Mutex
	signal  *response.Signal
	rest    []float32 // the guard's safe command, as it was before the start
	armed   bool
	stopped bool
	step    int
}

func setUp(s *nodes.Setup, config response.Chirp) (nodes.Node, error) {
	n := new(node)
	plan := func(robot *msgs.Robot) (err error) {
		if robot.Rows > 1 {
			return inputerr.Errorf("a chirp moves one robot, not %d", robot.Rows)
		}
		n.mu.Lock()
		defer n.mu.Unlock()
		n.signal, err = config.Plan(robot.Spec)
		return err
	}
	nodes.Expect(s, nodes.SpecTopic, plan)
	nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, plan)
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, n.onCommand)

	actions, action := nodes.Advertise(s, nodes.ActionTopic), msgs.Action{Source: msgs.SourceScripted}
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) (err error) {
		action.Tick, action.Time = o.Tick, o.Time
		action.Values, err = n.next(action.Values[:0], o.Paused)
		actions.Publish(&action)
		return err
	})
	return n, nil
}

func (n *node) onCommand(command *msgs.Command) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.armed = !command.Stopped
	if n.step > 0 {
		n.stopped = n.stopped || command.Stopped
	} else if command.Source == msgs.SourceGuard {
		n.rest = append(n.rest[:0], command.Values...)
	}
	if n.stopped && n.step < n.signal.Steps() && n.step > 0 {
		n.step = n.signal.Steps() // report it once
		return errStopped
	}
	return nil
}

// next appends the next action, if it is time for one.
func (n *node) next(action []float32, paused bool) ([]float32, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case n.stopped || !n.armed || paused || n.signal == nil || len(n.rest) == 0:
		return action, nil
	case n.step == n.signal.Steps():
		return action, nodes.ErrFinished
	}
	action = append(action, n.rest...)
	n.signal.Add(action, n.step)
	n.step++
	return action, nil
}
