// Package roscall keeps track of service calls and of goals, which ROS 1 and ROS 2 carry differently
// but give the same meaning.
package roscall

import (
	"fmt"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
)

const (
	// CallLimit is how long a service may take: a reset can move a whole arm.
	CallLimit = 2 * time.Minute
	// FaultFor is how long a link is down after a failure, which is enough to disarm the robot.
	FaultFor = time.Second
)

// verdicts are the fields by which a response says that its call has failed.
var verdicts = []string{"success", "ok"}

// Verdict returns an error for a response that reports a failure, as a Trigger's can.
func Verdict(response *bridges.Message) error {
	for _, name := range verdicts {
		if verdict := response.Field(name); verdict.Valid() && !verdict.Bool() {
			return fmt.Errorf("it answered %.300s", response.String())
		}
	}
	return nil
}

// Success returns a response that reports no failure.
func Success(t *bridges.Type) *bridges.Message {
	response := t.New()
	for _, name := range verdicts {
		response.Field(name).SetBool(true)
	}
	return response
}

// Calls is the state of a service's client, which has one call under way at most.
type Calls struct {
	mu      sync.Mutex
	name    string
	busy    bool
	outcome error
}

// Begin notes a call of the named service, unless one is under way.
func (c *Calls) Begin(name string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.busy {
		return fmt.Errorf("the last call of %s has not returned", name)
	}
	c.name, c.busy, c.outcome = name, true, bridges.ErrPending
	return nil
}

// End notes why the call failed, or nil, and returns its outcome.
func (c *Calls) End(cause error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.busy, c.outcome = false, nil; cause != nil {
		c.outcome = fmt.Errorf("the call of %s failed: %w", c.name, cause)
	}
	return c.outcome
}

// Outcome is that of a [bridges.Caller].
func (c *Calls) Outcome() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.outcome
}

// Cancel does nothing, as a call cannot be taken back.
func (c *Calls) Cancel() {}
