package standin_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/standin"
)

// cable is a transport in memory that joins all who open it. Once it is cut, no command passes.
type cable struct {
	handlers sync.Map
	cut      atomic.Bool
}

var plugged = new(cable)

func init() {
	newConfig := func() bridges.Config { return new(cable) }
	bridges.Register(bridges.Kind{Name: "cable", Dialect: bridges.ROS2, NewConfig: newConfig})
}

func (*cable) Check(string) error                              { return nil }
func (*cable) Open(bridges.Options) (bridges.Transport, error) { return plugged, nil }
func (*cable) Link() error                                     { return nil }
func (*cable) Diagnose(string) string                          { return "" }
func (*cable) Close() error                                    { return nil }

func (c *cable) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	c.handlers.Store(topic.Name, handle)
	return nil
}

func (c *cable) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	return core{c, topic.Name}, nil
}

type core struct {
	*cable
	topic string
}

func (c core) Publish(m *bridges.Message) error {
	if handle, heard := c.handlers.Load(c.topic); heard && (!c.cut.Load() || !strings.HasSuffix(c.topic, "commands")) {
		handle.(func(*bridges.Message))(m)
	}
	return nil
}

// quadruped is the example's robot behind a bridge and a guard, with a policy that holds the pose.
type quadruped struct {
	*graphtest.Running
	log      graphtest.Log
	heights  graphtest.Recorder[float32] // at each tick
	speeds   graphtest.Recorder[float32] // upwards; the heights will not do, as a late tick spans two steps
	takeover atomic.Int64                // the tick at which the policy first drove
	status   graphtest.Recorder[msgs.GuardStatus]
}

// startQuadruped gives every timeout but the stand-in's the same patience.
func startQuadruped(t *testing.T, config standin.Config, patience time.Duration) *quadruped {
	text, err := os.ReadFile("../../launch/examples/robots/quadruped.toml")
	config.Task, config.File = "quadruped-walk", filepath.Join(t.TempDir(), "robot.toml")
	if err == nil {
		const truth = `[[observation]]
name = "linear_velocity"
topic = "/linear_velocity"
type = "geometry_msgs/Vector3"
field = ["x", "y", "z"]

[[observation]]
name = "height"
topic = "/height"
type = "std_msgs/Float64"`
		err = os.WriteFile(config.File, []byte("state_timeout = '"+patience.String()+"'\n"+string(text)+truth), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	q, guarding := new(quadruped), guard.DefaultConfig()
	guarding.ObservationTimeout, guarding.ActionTimeout = patience, patience
	policy := graphtest.Node("policy", func(s *nodes.Setup) {
		var pose []float32
		actions := nodes.Advertise(s, nodes.ActionTopic)
		nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, func(r *msgs.Robot) error {
			pose = slices.Clone(r.Legs.Pose)
			return nil
		})
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
			actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Source: msgs.SourcePolicy, Values: pose})
			return errors.Join(q.speeds.Add(&o.Values[len(o.Values)-2]), q.heights.Add(&o.Values[len(o.Values)-1]))
		})
		nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, func(c *msgs.Command) error {
			if c.Source == msgs.SourcePolicy {
				q.takeover.CompareAndSwap(0, int64(c.Tick))
			}
			return nil
		})
		nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, q.status.Add)
	})
	q.Running = graphtest.Start(t, nodes.Options{RealTime: true, Log: q.log.Logger()},
		nodes.Entry{Type: standin.Type, Config: config}, policy, nodes.Entry{Type: guard.Type, Config: guarding},
		nodes.Entry{Type: bridge.Type, Config: bridge.Config{Source: config.Source}})
	return q
}

// riseAndSink returns the height at which it stood.
func (q *quadruped) riseAndSink(t *testing.T, stop func()) float32 {
	const lying, standing, gently = 0.13, 0.23, 0.5 // in metres, and metres a second; a free fall reaches 1.7
	graphtest.Until(t, "the policy drives", func() bool {
		if len(q.heights.All()) > 0 && !q.status.Last().Armed {
			_ = q.PublishJSON("arm", []byte(`{"armed": true}`))
			time.Sleep(50 * time.Millisecond)
		}
		return q.takeover.Load() > 0
	})
	graphtest.Until(t, "it has stood", func() bool { return len(q.heights.All()) > int(q.takeover.Load())+25 })
	status, stood := q.status.Last(), q.heights.Last()
	stop()
	graphtest.Until(t, "it has sunk", func() bool { return q.heights.Last() < lying })

	heights := q.heights.All()
	if heights[0] > lying || heights[q.takeover.Load()-1] < standing || status.Stops+status.Limited > 0 {
		t.Errorf("it lay at %.3f, and was at %.3f when the policy took over; the guard was at %+v\n%v",
			heights[0], heights[q.takeover.Load()-1], status, &q.log)
	}
	speeds := q.speeds.All()
	if down, up := -slices.Min(speeds), slices.Max(speeds); max(down, up) > gently || down < 0.05 {
		t.Errorf("its trunk rose at up to %.2f m/s, and sank at up to %.2f", up, down)
	}
	return stood
}

func TestAQuadrupedRisesAndSinksGentlyWhenItsLinkIsCut(t *testing.T) {
	mjtest.Open(t)
	var stood []float32
	for _, flaws := range []standin.Flaws{{}, {Delay: 20 * time.Millisecond, Mass: 1.1}} {
		synctest.Test(t, func(t *testing.T) {
			plugged = new(cable)
			config := standin.DefaultConfig()
			config.Transport, config.Flaws = map[string]any{"kind": "cable"}, flaws
			q := startQuadruped(t, config, 100*time.Millisecond)
			stood = append(stood, q.riseAndSink(t, func() { plugged.cut.Store(true) }))
			q.log.Await(t, "own driver must damp")
		})
	}
	if len(stood) == 2 && stood[1] > stood[0]-0.002 {
		t.Errorf("it stands at %.4f, and at %.4f when it is heavier", stood[0], stood[1])
	}
}

func TestAQuadrupedOnROS2RisesAndSinksGentlyAtTheEStop(t *testing.T) {
	if !testpeer.IsolateInParallel(t) {
		return
	}
	if _, err := dds.Locate(); errors.Is(err, wheels.ErrNotInstalled) {
		testpeer.Missing(t, "%v", err)
	}
	mjtest.Open(t)
	config := standin.DefaultConfig()
	config.StandIn, config.Patient, config.CommandTimeout = true, true, 5*time.Second
	q := startQuadruped(t, config, time.Minute)
	q.riseAndSink(t, func() { _ = q.PublishJSON("estop", []byte(`{}`)) })
}
