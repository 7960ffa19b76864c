package roscall

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
)

const (
	// AnswerLimit is how long a server has to accept or reject a goal.
	AnswerLimit = 5 * time.Second
	// reasonLimit is how long the reason for a failure may lag behind the news of it.
	reasonLimit = 500 * time.Millisecond
	// doubtLimit is how long a goal has to show among the statuses, after a rejection that may not be its own.
	doubtLimit = time.Second
	// A goal that is still active is cancelled again after cancelEvery, and reported after cancelLimit.
	cancelEvery = 250 * time.Millisecond
	cancelLimit = 2 * time.Second
	// finishLimit is how long a client that is closing waits for its goals to be given up.
	finishLimit = time.Second
)

// ID names a goal. The first half is the same for all goals of a client, and the second counts them.
type ID [16]byte

// State is how far a goal has come.
type State int

// The states. Those from Succeeded on are final.
const (
	unanswered State = iota
	Active
	Succeeded
	Cancelled
	Aborted
	Rejected
	ignored
)

var failures = map[State]string{
	Cancelled: "it was cancelled, or another goal took its place",
	Aborted:   "the server aborted it",
	Rejected:  "the server rejected it (is its controller active, and are the joints its own?)",
	ignored:   fmt.Sprint("the server did not answer within ", AnswerLimit),
}

// Status is what a server says of one goal.
type Status struct {
	ID    ID
	State State
}

// Wire carries a client's requests to an action's server. Its methods do not wait for an answer, and
// do not call back.
type Wire interface {
	SendGoal(ID, *bridges.Message) error
	SendCancel(ID)
	// AskResult is for a server that gives a result only when it is asked.
	AskResult(ID)
}

// Goals is the client of an action, and a [bridges.Caller]. It goes by the server's statuses, which
// name their goals, where a reply may not. It is safe for concurrent use.
type Goals struct {
	name   string
	wire   Wire
	log    *slog.Logger
	client [8]byte

	mu        sync.Mutex
	last      uint64 // the number of the last goal; the first is 1
	state     State  // of the last goal
	changedAt time.Time
	reason    string
	doubtedAt time.Time // when a rejection came that may be of the last goal; zero if none has
	fault     error     // of a goal that the server did not take
	faultAt   time.Time
	aborted   bool // one has been logged

	active                []ID   // our goals that the server is working on
	cancelUpTo            uint64 // the goals up to this one are to be given up
	cancelledAt, repeated time.Time
	obstinate             bool // a goal that outlives its cancelling has been logged
}

// NewGoals returns the client of the named action.
func NewGoals(name string, wire Wire, log *slog.Logger) *Goals {
	g := &Goals{name: name, wire: wire, log: log, state: Succeeded}
	_, _ = rand.Read(g.client[:]) // it cannot fail
	return g
}

func (g *Goals) id(number uint64) ID { return ID(binary.BigEndian.AppendUint64(g.client[:], number)) }

func (id ID) number() uint64 { return binary.BigEndian.Uint64(id[8:]) }

// Publish sends a goal.
func (g *Goals) Publish(goal *bridges.Message) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.state == unanswered {
		return fmt.Errorf("%s has not answered the last goal", g.name)
	}
	if err := g.wire.SendGoal(g.id(g.last+1), goal); err != nil {
		return err
	}
	g.last++
	g.state, g.changedAt, g.reason, g.doubtedAt = unanswered, time.Now(), "", time.Time{}
	return nil
}

// Outcome is that of the last goal.
func (g *Goals) Outcome() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	awaitsReason := g.state == Aborted && g.reason == "" && time.Since(g.changedAt) < reasonLimit
	switch {
	case g.state < Succeeded || awaitsReason:
		return bridges.ErrPending
	case g.state == Succeeded:
		return nil
	}
	return g.failure()
}

func (g *Goals) failure() error {
	text := fmt.Sprintf("the goal for %s failed: %s: %.300s", g.name, failures[g.state], g.reason)
	return errors.New(strings.TrimSuffix(text, ": "))
}

// Cancel gives up every goal so far.
func (g *Goals) Cancel() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.cancelUpTo == g.last {
		return
	}
	g.cancelUpTo, g.cancelledAt, g.repeated, g.obstinate = g.last, time.Now(), time.Time{}, false
	if g.state == unanswered || g.state == ignored {
		g.wire.SendCancel(g.id(g.last)) // this may overtake the goal, so it is sent again once that shows
	}
	g.pursueCancel()
}

// pursueCancel cancels the unwanted goals that are active, and reports whether there are any.
func (g *Goals) pursueCancel() (found bool) {
	due := time.Since(g.repeated) >= cancelEvery
	for _, id := range g.active {
		if id.number() > g.cancelUpTo {
			continue
		}
		if found = true; due {
			g.repeated = time.Now()
			g.wire.SendCancel(id)
		}
	}
	if found && !g.obstinate && time.Since(g.cancelledAt) > cancelLimit {
		g.obstinate = true
		g.log.Error("a goal has been cancelled, but its server has not given it up: the robot may still be moving",
			"action", g.name)
	}
	return found
}

// Hear takes the server's list of all its goals.
func (g *Goals) Hear(statuses []Status) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.active = g.active[:0]
	for _, s := range statuses {
		if s.State == Active && [8]byte(s.ID[:8]) == g.client {
			g.active = append(g.active, s.ID)
		}
		g.note(s)
	}
	g.pursueCancel()
}

// HearOne takes news of one goal, with the server's own words if it has any.
func (g *Goals) HearOne(s Status, reason string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if s.ID == g.id(g.last) && reason != "" {
		g.reason = reason
	}
	g.note(s)
}

// Doubt takes a rejection that may be another client's. It counts unless the statuses soon name the goal.
func (g *Goals) Doubt(id ID) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if id == g.id(g.last) {
		g.doubtedAt = time.Now()
	}
}

func (g *Goals) note(s Status) {
	if s.ID != g.id(g.last) || g.state >= Succeeded || s.State == g.state {
		return
	}
	g.state, g.changedAt = s.State, time.Now()
	switch s.State {
	case Aborted:
		g.wire.AskResult(s.ID)
		if !g.aborted {
			g.aborted = true
			g.log.Info("a goal was aborted, as a gripper's is when it stalls on an object; this is logged once",
				"action", g.name)
		}
	case Rejected, ignored:
		g.fault, g.faultAt = g.failure(), time.Now()
		g.log.Warn("a goal was not taken", "cause", g.fault)
	default:
	}
}

// Inspect is to be called often. It returns why the link is to be down, if it is.
func (g *Goals) Inspect() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.state != unanswered:
	case !g.doubtedAt.IsZero() && time.Since(g.doubtedAt) > doubtLimit:
		g.note(Status{g.id(g.last), Rejected})
	case time.Since(g.changedAt) > AnswerLimit:
		g.note(Status{g.id(g.last), ignored})
	}
	if g.pursueCancel(); time.Since(g.faultAt) < FaultFor {
		return g.fault
	}
	return nil
}

// Finish waits a moment for the goals that have been cancelled to be given up.
func (g *Goals) Finish() {
	pending := func() bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		return g.pursueCancel() || g.state == unanswered && g.cancelUpTo == g.last
	}
	for began := time.Now(); pending() && time.Since(began) < finishLimit; {
		time.Sleep(5 * time.Millisecond)
	}
}

// Reason returns what a message's field "result" says, for a person to read.
func Reason(m *bridges.Message) string {
	_, result, _ := strings.Cut(m.String(), `"result":`)
	return strings.TrimSuffix(result, "}")
}
