package teleop

import (
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/system/realtime"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

func TestMain(m *testing.M) {
	realtime.Sleep = time.Sleep // which a fake clock can stand in for
	goleak.VerifyTestMain(m)
}

// cart is a robot at 50 Hz whose elbow takes positions and whose wheel takes speeds.
var cart = msgs.Robot{Name: "cart", Rows: 1, Simulated: true, Spec: msgs.Spec{
	Observation: msgs.Fields{
		{Name: "position", Shape: []int{2}, Type: msgs.Float32, Names: []string{"elbow", "wheel"}},
	},
	Action: msgs.Fields{
		{
			Name: "arm", Shape: []int{1}, Type: msgs.Float32, Names: []string{"elbow"},
			Low: []float32{-2}, High: []float32{2}, Control: msgs.Position,
		},
		{
			Name: "base", Shape: []int{1}, Type: msgs.Float32, Names: []string{"wheel"},
			Low: []float32{-1}, High: []float32{1}, Control: msgs.Velocity,
		},
	},
	Rate: 50,
}}

const (
	period       = 20 * time.Millisecond
	elbow, wheel = 0, 1
)

// wanted is what the rig's policy always asks for.
var wanted = []float32{1, -1}

func parse(text string) (Config, error) {
	config := DefaultConfig()
	file, err := tomlfile.Parse("teleop.toml", []byte(text))
	if err == nil {
		err = file.Decode(&config)
	}
	return config, err
}

func entry(t testing.TB, text string) nodes.Entry {
	t.Helper()
	config, err := parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return nodes.Entry{Type: Type, Config: config}
}

// desk is an operator's side of a graph.
type desk struct {
	*Running
	t        *testing.T
	log      Log
	inputs   *nodes.Publisher[msgs.Input]
	commands Recorder[msgs.Command]
	guards   Recorder[msgs.GuardStatus]
	statuses Recorder[msgs.TeleopStatus]
	steps    Recorder[msgs.Step]
	marks    Recorder[msgs.Mark]
}

// start runs the entries with a guard that only an operator can make stop.
func (d *desk) start(t *testing.T, entries ...nodes.Entry) {
	patient := guard.DefaultConfig()
	patient.ObservationTimeout, patient.ActionTimeout, patient.OperatorTimeout = Patience, Patience, Patience
	d.t = t
	d.Running = Start(t, nodes.Options{RealTime: true, Log: d.log.Logger()}, append([]nodes.Entry{
		{Type: guard.Type, Config: patient},
		Node("desk", func(s *nodes.Setup) {
			d.inputs = nodes.Advertise(s, nodes.InputTopic)
			nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, d.commands.Add)
			nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, d.guards.Add)
			nodes.Subscribe(s, nodes.TeleopStatusTopic, nodes.Inline, d.statuses.Add)
			nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, d.steps.Add).Optional()
			nodes.Subscribe(s, nodes.MarkTopic, nodes.Inline, d.marks.Add)
		}),
	}, entries...)...)
	Until(t, "the node reports", func() bool { return len(d.statuses.All()) > 0 })
}

func keys(codes string) *msgs.Input {
	return &msgs.Input{Device: "browser", Focused: true, Keys: strings.Fields(codes)}
}

func (d *desk) press(code string) {
	d.inputs.Publish(keys(code))
	d.inputs.Publish(keys(""))
}

func constantPolicy(values []float32) nodes.Entry {
	return Node("policy", func(s *nodes.Setup) {
		actions, action := nodes.Advertise(s, nodes.ActionTopic), msgs.Action{Values: values}
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
			action.Tick, action.Time = o.Tick, o.Time
			actions.Publish(&action)
			return nil
		})
	})
}

// rig plays the cart by hand.
type rig struct {
	desk
	clock        *nodes.Clock
	fault        func(cause string)
	observations *nodes.Publisher[msgs.Observation]
	at           [2]float32
}

func newRig(t *testing.T, config string, more ...nodes.Entry) *rig {
	return cartWith(t, append(more, entry(t, config))...)
}

func cartWith(t *testing.T, entries ...nodes.Entry) *rig {
	r := &rig{at: [2]float32{0.5, 0}}
	var steps *nodes.Publisher[msgs.Step]
	r.start(t, append(entries, Node("cart", func(s *nodes.Setup) {
		r.clock, r.fault, r.observations = s.Clock(), s.Fault, nodes.Advertise(s, nodes.ObservationTopic)
		steps = nodes.Advertise(s, nodes.StepTopic)
		nodes.Advertise(s, nodes.SpecTopic).Publish(&cart)
	}))...)
	steps.Publish(&msgs.Step{Robot: cart.Name}) // an episode is under way
	r.tick(nil)
	return r
}

// withRig runs a test on a fake clock, with a policy.
func withRig(t *testing.T, config string, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(newRig(t, config, constantPolicy(wanted))) })
}

// tick sends an input, if there is one, and moves the cart by the command that follows.
func (r *rig) tick(input *msgs.Input) msgs.Command {
	time.Sleep(period)
	if input != nil {
		r.inputs.Publish(input)
	}
	r.observations.Publish(&msgs.Observation{Time: r.clock.Now(), Values: r.at[:]})
	command := r.commands.Last()
	r.at[elbow], r.at[wheel] = command.Values[elbow], r.at[wheel]+command.Values[wheel]*float32(period.Seconds())
	return command
}

func (r *rig) ticks(count int, input *msgs.Input) (commands []msgs.Command) {
	for range count {
		commands = append(commands, r.tick(input))
	}
	return commands
}

func near(a, b float32) bool { return math.Abs(float64(a-b)) < 1e-3 }

func (r *rig) want(source msgs.Source, speed float32) {
	r.t.Helper()
	if got := r.commands.Last(); got.Source != source || got.Stopped || !near(got.Values[wheel], speed) {
		r.t.Fatalf("got %+v, want the wheel at %v from source %d\n%s", got, speed, source, &r.log)
	}
}

// until ticks until the command is as wanted.
func (r *rig) until(what string, holds func(msgs.Command) bool) {
	r.t.Helper()
	Until(r.t, what, func() bool { return holds(r.tick(nil)) })
}

// wantStop checks that the robot is stopped for a cause, and that the policy has not had it since the operator did.
func (r *rig) wantStop(cause string) {
	r.t.Helper()
	r.until("the robot stops", func(c msgs.Command) bool { return c.Stopped && c.Values[wheel] == 0 })
	r.log.Await(r.t, cause)
	r.tick(nil)
	for _, c := range slices.Backward(r.commands.All()) {
		if c.Source == msgs.SourceOperator {
			return
		} else if c.Source != msgs.SourceGuard {
			r.t.Fatalf("the policy had the robot after the operator was lost: %+v", c)
		}
	}
	r.t.Fatal("the operator never drove")
}

// largestStep is the most that an element changes from one command to the next.
func largestStep(commands []msgs.Command, element int) (step float32) {
	for i := 1; i < len(commands); i++ {
		change := commands[i].Values[element] - commands[i-1].Values[element]
		step = max(step, change, -change)
	}
	return step
}
