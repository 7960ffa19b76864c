package faultsim

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot/roscall"
)

// controllers is an arm under ros2_control, and the transport that reaches it through the real clients of goals
// and calls. The joint a takes positions from a topic or from a trajectory, and the finger takes goals.
type controllers struct {
	*testing.T
	gripper, mover *actionServer
	switcher       roscall.Calls

	mu       sync.Mutex
	state    *bridges.Message
	handle   func(*bridges.Message)
	fault    string    // that is under way
	mail     []errand  // on its way, in either direction
	stopped  time.Time // since when nothing may be sent; zero while the robot may move
	forward  bool      // the topic's controller is active, and not the trajectory's
	position [2]float64
	target   [2]float64
	from     float64 // of the trajectory
	began    time.Time
	takes    time.Duration
}

type errand struct {
	due time.Time
	do  func() // without the lock
}

// actionServer works on one goal at a time.
type actionServer struct {
	*roscall.Goals
	robot    *controllers
	joint    int
	statuses []roscall.Status
}

var strangersGoal = roscall.ID{15: 1}

// current is the robot that the transport of the kind "controllers" reaches.
var current *controllers

type controllersConfig struct{}

func init() {
	config := func() bridges.Config { return new(controllersConfig) }
	bridges.Register(bridges.Kind{Name: "controllers", Dialect: bridges.ROS2, NewConfig: config})
}

func (*controllersConfig) Check(string) error                              { return nil }
func (*controllersConfig) Open(bridges.Options) (bridges.Transport, error) { return current, nil }

func newControllers(t *testing.T, start float64, log *slog.Logger) *controllers {
	c := &controllers{T: t, forward: true, position: [2]float64{start}, target: [2]float64{start}, stopped: time.Now()}
	c.mover, c.gripper = &actionServer{robot: c}, &actionServer{robot: c, joint: 1}
	c.mover.Goals, c.gripper.Goals = roscall.NewGoals("/move", c.mover, log), roscall.NewGoals("/grip", c.gripper, log)
	return c
}

func (c *controllers) Link() error            { return cmp.Or(c.gripper.Inspect(), c.mover.Inspect()) }
func (c *controllers) Diagnose(string) string { return "it is scripted to be" }
func (c *controllers) Close() error           { return nil }

func (c *controllers) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	c.state, c.handle = topic.Type.New(), handle
	return nil
}

func (c *controllers) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	return map[string]bridges.Publisher{
		"/grip": c.gripper, "/move": c.mover, "/switch": switchClient{&c.switcher, c}, "/joints": publisher(c.command),
	}[topic.Name], nil
}

func (c *controllers) locked(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

// post sends something that asks for motion. The lock is held.
func (c *controllers) post(what string, do func()) {
	if !c.stopped.IsZero() && time.Since(c.stopped) > 0 {
		c.Errorf("%s was sent %v after the robot had to stop", what, time.Since(c.stopped))
	}
	delay := worldStep
	if c.fault == slowServers {
		delay = serverDelay
	}
	c.mail = append(c.mail, errand{time.Now().Add(delay), do})
}

func (c *controllers) command(m *bridges.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if target := m.Field("position").Index(0).Float(); c.forward {
		// A reading is a few steps of the world old.
		if min(math.Abs(target-c.target[0]), math.Abs(target-c.position[0])/2) > legalStep+slack {
			c.Errorf("the joint, at %.3f, was sent from %.3f to %.3f", c.position[0], c.target[0], target)
		}
		c.target[0] = target
	}
}

type switchClient struct {
	*roscall.Calls
	robot *controllers
}

func (s switchClient) Publish(m *bridges.Message) error {
	if err := s.Begin("/switch"); err != nil {
		return err
	}
	c, forward := s.robot, m.Field("activate_controllers").Index(0).Text() == "forward"
	c.locked(func() {
		c.post("a switch", func() {
			var failure error
			c.locked(func() {
				if c.fault == refusals {
					failure = errors.New("it would not")
				} else if forward != c.forward {
					c.mover.end(roscall.Aborted)
					c.forward, c.target[0] = forward, c.position[0]
				}
			})
			_ = s.End(failure)
		})
	})
	return nil
}

func (s *actionServer) SendGoal(id roscall.ID, m *bridges.Message) error {
	c := s.robot
	c.mu.Lock()
	defer c.mu.Unlock()
	to, takes := m.Field("command").Field("position").Float(), time.Duration(0)
	if s == c.mover {
		point := m.Field("trajectory").Field("points").Index(0)
		to, takes = point.Field("positions").Index(0).Float(), point.Field("time_from_start").Time()
		peak := 1.5 * (math.Abs(to-c.position[0]) - 2*legalStep) / takes.Seconds()
		if peak > legalStep/period.Seconds() {
			c.Errorf("a trajectory from %.3f to %.3f in %v is too fast", c.position[0], to, takes)
		}
	}
	if math.Abs(to) > 1 {
		c.Errorf("a goal of %.3f is out of bounds", to)
	}
	c.post("a goal", func() {
		refused := false
		c.locked(func() {
			if refused = c.fault == refusals || s == c.mover && c.forward; refused {
				return
			}
			s.end(roscall.Cancelled)
			s.statuses, c.target[s.joint] = append(s.statuses, roscall.Status{ID: id, State: roscall.Active}), to
			if s == c.mover {
				c.from, c.began, c.takes = c.position[0], time.Now(), takes
			}
		})
		if refused {
			s.HearOne(roscall.Status{ID: id, State: roscall.Rejected}, "")
		}
	})
	return nil
}

// SendCancel is never slow, so it can overtake its goal.
func (s *actionServer) SendCancel(id roscall.ID) {
	c := s.robot
	c.mu.Lock()
	defer c.mu.Unlock()
	if id == strangersGoal {
		c.Error("another client's goal was cancelled")
	}
	if c.fault != lostCancels && s.active() && s.statuses[len(s.statuses)-1].ID == id {
		s.end(roscall.Cancelled)
		c.target[s.joint] = c.position[s.joint]
	}
}

func (s *actionServer) AskResult(roscall.ID) {}

func (s *actionServer) active() bool {
	return len(s.statuses) > 0 && s.statuses[len(s.statuses)-1].State == roscall.Active
}

func (s *actionServer) end(state roscall.State) {
	if s.active() {
		s.statuses = append(s.statuses[max(len(s.statuses)-3, 0):len(s.statuses)-1],
			roscall.Status{ID: s.statuses[len(s.statuses)-1].ID, State: state})
	}
}

// step is one step of the world.
func (c *controllers) step() {
	var due []errand
	c.locked(func() {
		early := func(e errand) bool { return time.Now().Before(e.due) }
		due = slices.DeleteFunc(slices.Clone(c.mail), early)
		c.mail = slices.DeleteFunc(c.mail, func(e errand) bool { return !early(e) })
	})
	for _, e := range due {
		e.do()
	}
	var moves, grips []roscall.Status
	var state string
	c.locked(func() {
		c.move()
		moves = slices.Clone(c.mover.statuses)
		grips = append([]roscall.Status{{ID: strangersGoal, State: roscall.Active}}, c.gripper.statuses...)
		if c.fault != lostState {
			state = fmt.Sprintf(`{"name": ["a", "finger"], "position": [%v, %v]}`, c.position[0], c.position[1])
		}
	})
	c.mover.Hear(moves)
	c.gripper.Hear(grips)
	if state != "" {
		must(0, c.state.DecodeJSON([]byte(state)))
		c.handle(c.state)
	}
}

func (c *controllers) move() {
	reach, wanted := topSpeed*worldStep.Seconds(), c.target
	if c.mover.active() {
		s := min(float64(time.Since(c.began))/float64(c.takes), 1)
		switch wanted[0] = c.from + (c.target[0]-c.from)*s*s*(3-2*s); c.fault {
		case runaway:
			wanted[0] = math.Copysign(10, c.from-c.target[0])
		case jammed:
			wanted[0] = c.position[0]
		}
	} else if !c.forward {
		wanted[0] = c.position[0]
	}
	for i, s := range []*actionServer{c.mover, c.gripper} {
		c.position[i] += min(max(wanted[i]-c.position[i], -reach), reach)
		if math.Abs(c.position[i]-c.target[i]) < slack {
			s.end(roscall.Succeeded)
		}
	}
}
