package nodes_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func ignore[T any](*T) error { return nil }

func TestCheckFindsEveryProblem(t *testing.T) {
	robot := Node("robot", func(s *nodes.Setup) {
		nodes.Advertise(s, nodes.CommandTopic)
		nodes.Advertise(s, numbers)
		nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Name: "arm"})
	})
	other := Node("other", func(s *nodes.Setup) {
		nodes.Advertise(s, nodes.CommandTopic)
		nodes.Subscribe(s, nodes.Topic[int]{Name: "numbrs"}, nodes.Inline, ignore)
		nodes.Connect(s, nodes.BatchService)
		nodes.Expect(s, nodes.SpecTopic, func(r *msgs.Robot) error { return errors.New("it cannot drive " + r.Name) })
	})
	other.Remap = map[string]string{"nothing": "else"}
	g := Build(t, nodes.Options{}, robot, other)
	err := g.Run(t.Context())
	WantError(t, err, "node /other", "takes one publisher",
		`no node publishes; did you mean "/numbers"`, "/batch, which no node serves",
		"it cannot drive arm", `remaps "nothing"`)
	if !inputerr.Is(err) {
		t.Error("the problems are not marked as bad input")
	}
}

func TestAddRefusesClashes(t *testing.T) {
	var p *nodes.Publisher[int]
	g := Build(t, nodes.Options{}, source(numbers, &p))
	WantError(t, g.Add(source(numbers, &p)), "another node has this name")
	WantError(t, g.Add(sink(nodes.Topic[string]{Name: "numbers"}, nodes.Inline, ignore)),
		"for string, but [/source] use it for int")
	WantError(t, g.Add(Node("rash", func(*nodes.Setup) { panic("oops") })), "node /rash: internal error: oops")
}

func TestNamespacesAndRemaps(t *testing.T) {
	var left, right *nodes.Publisher[int]
	var own, remapped Recorder[int]
	entries := []nodes.Entry{
		source(numbers, &left),
		source(numbers, &right),
		sink(numbers, nodes.Inline, own.Add),
		sink(numbers, nodes.Inline, remapped.Add),
	}
	entries[0].Namespace, entries[1].Namespace, entries[2].Namespace = "left", "right", "left"
	entries[3].Remap = map[string]string{"numbers": "/right/numbers"}
	Start(t, nodes.Options{}, entries...)
	left.Publish(new(1))
	right.Publish(new(2))
	if got := slices.Concat(own.All(), remapped.All()); !slices.Equal(got, []int{1, 2}) {
		t.Errorf("got %v", got)
	}
}

// scripted notes the phases of its life.
type scripted struct {
	name      string
	phases    *Recorder[string]
	open, run error
}

func (n *scripted) note(phase string) { _ = n.phases.Add(new(phase + " " + n.name)) }

func (n *scripted) Open(context.Context) error { n.note("open"); return n.open }
func (n *scripted) Close() error               { n.note("close"); return nil }

func (n *scripted) Run(ctx context.Context) error {
	if n.run != nil {
		return n.run
	}
	<-ctx.Done()
	n.note("stop")
	return ctx.Err()
}

func (n *scripted) entry() nodes.Entry {
	setUp := func(*nodes.Setup, int) (nodes.Node, error) { return n, nil }
	return nodes.Entry{Type: nodes.NewType(n.name, "", 0, setUp)}
}

func TestLifeCycle(t *testing.T) {
	broken := errors.New("broken")
	orderly := []string{"open a", "open b", "stop a", "close b", "close a"}
	for name, c := range map[string]struct {
		open, run, want error
		phases          []string
	}{
		"finished":    {run: nodes.ErrFinished, phases: orderly},
		"failed":      {run: broken, want: broken, phases: orderly},
		"cannot open": {open: broken, want: broken, phases: []string{"open a", "open b", "close a"}},
	} {
		var phases Recorder[string]
		a, b := &scripted{name: "a", phases: &phases}, &scripted{"b", &phases, c.open, c.run}
		err := Build(t, nodes.Options{}, a.entry(), b.entry()).Run(t.Context())
		if !errors.Is(err, c.want) || !slices.Equal(phases.All(), c.phases) {
			t.Errorf("%s: got %q, and error %v", name, phases.All(), err)
		}
	}
}

func TestAnExpendableNodeDiesWithoutAFault(t *testing.T) {
	var p *nodes.Publisher[int]
	var raised Recorder[msgs.Faults]
	learner := Node("learner", func(s *nodes.Setup) {
		s.Expendable()
		nodes.Subscribe(s, numbers, nodes.Queued, func(*int) error { return errors.New("broken") })
	})
	learner.Supervise = func(context.Context, error) nodes.Decision { return nodes.CarryOn }
	g := Start(t, realTime, source(numbers, &p), learner, faults(&raised))
	count(p, 0, 3*nodes.QueueLimit)
	Until(t, "it has ended", func() bool { return g.Nodes()[1].State == "ended" })
	if err := g.Stop(); err != nil || len(raised.All()) > 0 || g.Nodes()[1].Error != "broken" {
		t.Errorf("got faults %v, nodes %v, and error %v", raised.All(), g.Nodes(), err)
	}
}

func TestACallWaitsForARespawn(t *testing.T) {
	double := nodes.Service[int, int]{Name: "double"}
	server := Node("server", func(s *nodes.Setup) {
		nodes.Serve(s, double, func(request, reply *int) error {
			if !s.Respawned() {
				panic("first life")
			}
			*reply = 2 * *request
			return nil
		})
	})
	server.Supervise = func(context.Context, error) nodes.Decision { return nodes.Respawn }
	var client *nodes.Client[int, int]
	Start(t, realTime, server, Node("client", func(s *nodes.Setup) { client = nodes.Connect(s, double) }))
	var reply int
	if err := client.Call(t.Context(), new(21), &reply); err != nil || reply != 42 {
		t.Errorf("got %d, and error %v", reply, err)
	}
}

func TestTicker(t *testing.T) {
	simulated := nodes.NewGraph(nodes.Options{}).Clock()
	hourly := simulated.NewTicker(time.Hour)
	if now, _ := hourly.Wait(t.Context()); now != time.Hour || simulated.Now() != time.Hour {
		t.Errorf("lockstep time is %v and %v", now, simulated.Now())
	}

	wall := nodes.NewGraph(realTime).Clock()
	start, ticker := wall.Now(), wall.NewTicker(time.Millisecond)
	time.Sleep(10 * time.Millisecond)
	_, _ = ticker.Wait(t.Context())
	now, _ := ticker.Wait(t.Context())
	if missed := ticker.Missed(); missed < 9 || now-start < time.Duration(missed+2)*time.Millisecond {
		t.Errorf("two ticks took %v, with %d missed", now-start, missed)
	}
}
