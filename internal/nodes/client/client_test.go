package client

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

// rig is a client and a guard, with a robot whose ticks the test makes. It observes its tick's number.
type rig struct {
	*testing.T
	*Driver
	clock        *nodes.Clock
	observations *nodes.Publisher[msgs.Observation]
	steps        *nodes.Publisher[msgs.Step]
	commands     chan msgs.Command
	ticks        uint64
}

func newRig(t *testing.T, timeout time.Duration) *rig {
	r := &rig{T: t, commands: make(chan msgs.Command, 1000)}
	field := msgs.Field{Name: "x", Shape: []int{1}, Type: msgs.Float32, Low: []float32{-9}, High: []float32{9}}
	field.Control = msgs.Effort
	robot := nodes.NewType("robot", "", struct{}{}, func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
		r.clock, r.steps = s.Clock(), nodes.Advertise(s, nodes.StepTopic)
		r.observations = nodes.Advertise(s, nodes.ObservationTopic)
		spec := msgs.Spec{Observation: msgs.Fields{field}, Action: msgs.Fields{field}, Rate: 100}
		nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Spec: spec, Rows: 1})
		nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, func(c *msgs.Command) error {
			r.commands <- nodes.Clone(c)
			return nil
		})
		return nodes.Passive{}, nil
	})
	patient := guard.DefaultConfig()
	patient.ActionTimeout, patient.ObservationTimeout, patient.Handback = time.Hour, time.Hour, 0
	seat, graph := Offer(), nodes.NewGraph(nodes.Options{RealTime: true})
	err := errors.Join(graph.Add(nodes.Entry{Type: robot}), graph.Add(nodes.Entry{Type: guard.Type, Config: patient}),
		graph.Add(nodes.Entry{Type: Type, Config: Config{Timeout: timeout}}))
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- graph.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	r.Driver = <-seat.Driver()
	if _, err := r.during(func() (Outcome, error) { return Outcome{}, r.Arm() }, r.idle); err != nil {
		t.Fatal(err)
	}
	if _, err := r.during(r.Reset, r.idle); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) observe(first bool) {
	r.ticks++
	r.observations.Publish(&msgs.Observation{
		Tick: r.ticks, Time: r.clock.Now(), Values: []float32{float32(r.ticks)}, First: []bool{first},
	})
}

// idle is a tick before an episode, which is answered at once.
func (r *rig) idle() {
	r.observe(true)
	if c := <-r.commands; c.Source != msgs.SourceGuard {
		r.Errorf("between episodes, the robot was sent %+v", c)
	}
}

// during makes ticks until a call of the program returns.
func (r *rig) during(call func() (Outcome, error), tick func()) (o Outcome, err error) {
	done, cancel := context.WithCancel(r.Context())
	go func() {
		defer cancel()
		o, err = call()
	}()
	testpeer.Eventually(r, "the call returns", func() bool {
		if done.Err() == nil {
			tick()
		}
		return done.Err() != nil
	})
	return o, err
}

// act begins a Step, and returns a function that waits for its end.
func (r *rig) act(action float32) func() (Outcome, error) {
	var o Outcome
	failure := make(chan error)
	go func() {
		var err error
		o, err = r.Step([]float32{action})
		failure <- err
	}()
	testpeer.Eventually(r, "the node has the action", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(r.action) == 1 && r.action[0] == action
	})
	return func() (Outcome, error) {
		err := <-failure
		return o, err
	}
}

// follow takes the next command, which must be the wanted one, and records its step.
func (r *rig) follow(want float32, last bool) {
	r.Helper()
	c := <-r.commands
	if c.Values[0] != want || c.Source != msgs.SourcePolicy {
		r.Fatalf("the robot was sent %+v, not %v", c, want)
	}
	r.steps.Publish(&msgs.Step{Action: c.Values, Next: []float32{float32(r.ticks + 1)}, Reward: want, Terminated: last})
}

// play takes an episode's first step.
func (r *rig) play() {
	result := r.act(1)
	r.observe(true)
	r.follow(1, false)
	if o, err := result(); err != nil || o.Ticks != 1 || o.Reward != 1 || o.Observation[0] != float32(r.ticks+1) {
		r.Fatalf("the first step gave %+v and %v", o, err)
	}
}

func TestALateProgramsLastActionIsRepeated(t *testing.T) {
	r := newRig(t, time.Hour)
	r.play()
	r.observe(false)
	r.follow(1, false)
	result := r.act(2)
	r.observe(false)
	r.follow(2, false)
	if o, err := result(); err != nil || o.Ticks != 2 || o.Reward != 3 || o.Action[0] != 2 {
		t.Errorf("got %+v and %v", o, err)
	}
}

func TestAnActionIsNotCarriedIntoTheNextEpisode(t *testing.T) {
	for _, brokenOff := range []bool{false, true} {
		r := newRig(t, time.Hour)
		if r.play(); !brokenOff {
			r.observe(false)
			r.follow(1, true)
		}
		r.idle()
		if o, err := r.act(2)(); err != nil || o.Truncated != brokenOff || o.Terminated == brokenOff {
			t.Errorf("got %+v and %v", o, err)
		}
		if _, err := r.Step([]float32{3}); !errors.Is(err, ErrNoEpisode) {
			t.Errorf("a step after the end gave %v", err)
		}
		if _, err := r.during(r.Reset, r.idle); err != nil {
			t.Error(err)
		}
		r.idle()
	}
}

func TestASilentProgramStopsTheRobot(t *testing.T) {
	r := newRig(t, time.Millisecond)
	result := r.act(1)
	r.observe(true)
	r.follow(1, false)
	_, _ = result() // on a busy machine, this is the stop already
	r.observe(false)
	c := <-r.commands
	for !c.Stopped {
		c = <-r.commands
	}
	_, err := r.Step([]float32{2})
	if c.Values[0] != 0 || err == nil || !strings.Contains(err.Error(), "no action for 30ms") {
		t.Errorf("the robot was sent %+v, and the program %v", c, err)
	}
}
