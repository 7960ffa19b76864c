package nodes_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/config/inputerr"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	numbers  = nodes.Topic[int]{Name: "numbers"}
	realTime = nodes.Options{RealTime: true}
)

func source[T any](topic nodes.Topic[T], publisher **nodes.Publisher[T]) nodes.Entry {
	return Node("source", func(s *nodes.Setup) { *publisher = nodes.Advertise(s, topic) })
}

func sink[T any](topic nodes.Topic[T], delivery nodes.Delivery, handle func(*T) error) nodes.Entry {
	return Node("sink", func(s *nodes.Setup) { nodes.Subscribe(s, topic, delivery, handle) })
}

func faults(r *Recorder[msgs.Faults]) nodes.Entry {
	return Node("watcher", func(s *nodes.Setup) { nodes.Subscribe(s, nodes.FaultsTopic, nodes.Inline, r.Add) })
}

func count(p *nodes.Publisher[int], from, to int) (sent []int) {
	for i := from; i < to; i++ {
		p.Publish(&i)
		sent = append(sent, i)
	}
	return sent
}

// gated is a handler that records, but only once its gate is closed.
func gated(got *Recorder[int], gate <-chan struct{}) func(*int) error {
	return func(n *int) error {
		<-gate
		return got.Add(n)
	}
}

func topicInfo(g *Running, name string) nodes.TopicInfo {
	topics := g.Topics()
	return topics[slices.IndexFunc(topics, func(t nodes.TopicInfo) bool { return t.Name == name })]
}

func TestLockstepDeliversBeforePublishReturns(t *testing.T) {
	for _, delivery := range []nodes.Delivery{nodes.Inline, nodes.Queued, nodes.Newest} {
		var p *nodes.Publisher[int]
		var got Recorder[int]
		Start(t, nodes.Options{}, source(numbers, &p), sink(numbers, delivery, got.Add))
		if sent := count(p, 0, 100); !slices.Equal(got.All(), sent) {
			t.Errorf("delivery %d: got %v", delivery, got.All())
		}
	}
}

func TestNewestCountsEveryDrop(t *testing.T) {
	var p *nodes.Publisher[int]
	var got Recorder[int]
	gate := make(chan struct{})
	g := Start(t, realTime, source(numbers, &p), sink(numbers, nodes.Newest, gated(&got, gate)))
	count(p, 0, 100)
	close(gate)
	Until(t, "the newest comes", func() bool { return got.Last() == 99 })
	info := topicInfo(g, "/numbers")
	if len(got.All()) > 2 || info.Messages != 100 || int(info.Dropped)+len(got.All()) != 100 {
		t.Errorf("got %v, with %+v", got.All(), info)
	}
}

func TestFullQueueIsAFaultAndLosesNothing(t *testing.T) {
	var p *nodes.Publisher[int]
	var got Recorder[int]
	var raised Recorder[msgs.Faults]
	gate := make(chan struct{})
	Start(t, realTime, source(numbers, &p), sink(numbers, nodes.Queued, gated(&got, gate)), faults(&raised))
	sent := count(p, 0, nodes.QueueLimit-1)
	if len(raised.All()) > 0 {
		t.Errorf("a fault came early: %v", raised.All())
	}
	sent = append(sent, count(p, len(sent), nodes.QueueLimit+500)...)
	causes := raised.Last().Causes
	if len(causes) != 1 || !strings.Contains(causes[0], "node /sink is not keeping up") {
		t.Errorf("got faults %q", causes)
	}
	close(gate)
	Until(t, "the fault is withdrawn", func() bool { return len(raised.Last().Causes) == 0 })
	if !slices.Equal(got.All(), sent) {
		t.Errorf("got %d messages of %d", len(got.All()), len(sent))
	}
}

func TestShutdownEmptiesQueues(t *testing.T) {
	var p *nodes.Publisher[int]
	var got Recorder[int]
	g := Start(t, realTime, source(numbers, &p), sink(numbers, nodes.Queued, got.Add))
	sent := count(p, 0, 10_000)
	if err := g.Stop(); err != nil || !slices.Equal(got.All(), sent) {
		t.Errorf("got %d messages of %d, and error %v", len(got.All()), len(sent), err)
	}
}

func TestRespawnKeepsTheQueue(t *testing.T) {
	for _, options := range []nodes.Options{{}, realTime} {
		var p *nodes.Publisher[int]
		var got Recorder[int]
		var raised Recorder[msgs.Faults]
		fragile := sink(numbers, nodes.Queued, func(n *int) error {
			if *n < 0 {
				panic("negative")
			}
			return got.Add(n)
		})
		died, revive := make(chan error), make(chan struct{})
		fragile.Supervise = func(_ context.Context, err error) nodes.Decision {
			died <- err
			<-revive
			return nodes.Respawn
		}
		g := Start(t, options, source(numbers, &p), fragile, faults(&raised))
		sent := count(p, 0, 5)
		p.Publish(new(-1))
		WantError(t, <-died, "internal error: negative")
		if causes := raised.Last().Causes; len(causes) != 1 || !strings.Contains(causes[0], "node /sink died") {
			t.Errorf("got faults %q", causes)
		}

		sent = append(sent, count(p, 5, 10)...)
		close(revive)
		sent = append(sent, count(p, 10, 15)...)
		Until(t, "it runs again", func() bool { return g.Nodes()[1].Restarts == 1 && len(raised.Last().Causes) == 0 })
		if err := g.Stop(); err != nil || !slices.Equal(got.All(), sent) {
			t.Errorf("got %v, and error %v", got.All(), err)
		}
	}
}

func TestLockstepPushesBackOnADeadNode(t *testing.T) {
	var p *nodes.Publisher[int]
	var got Recorder[int]
	revive := make(chan struct{})
	fragile := sink(numbers, nodes.Queued, func(n *int) error {
		if *n < 0 {
			return errors.New("negative")
		}
		return got.Add(n)
	})
	fragile.Supervise = func(context.Context, error) nodes.Decision { <-revive; return nodes.Respawn }
	g := Start(t, nodes.Options{}, source(numbers, &p), fragile)
	p.Publish(new(-1))
	sent := make(chan []int)
	go func() { sent <- count(p, 0, 3*nodes.QueueLimit) }()
	Until(t, "the queue is full", func() bool { return topicInfo(g, "/numbers").Messages >= 2*nodes.QueueLimit+2 })
	close(revive)
	if all := <-sent; !slices.Equal(got.All(), all) {
		t.Errorf("got %d messages of %d", len(got.All()), len(all))
	}
}

func TestCloneSharesNothing(t *testing.T) {
	type message struct {
		Robot  msgs.Robot
		Tables map[string][]int
	}
	build := func() message {
		spec := msgs.Spec{Action: msgs.Fields{{Name: "a", Low: []float32{1}}}}
		return message{msgs.Robot{Spec: spec}, map[string][]int{"k": {2}}}
	}
	original := build()
	copied := nodes.Clone(&original)
	original.Robot.Spec.Action[0].Low[0], original.Tables["k"][0] = 9, 9
	if diff := cmp.Diff(build(), copied, cmpopts.EquateEmpty()); diff != "" {
		t.Error(diff)
	}
}

func TestTapKeepsTheNewestAndHearsTheLatched(t *testing.T) {
	latched := nodes.Topic[int]{Name: "numbers", Latched: true}
	var p *nodes.Publisher[int]
	g := Start(t, nodes.Options{}, source(latched, &p))
	p.Publish(new(7))
	tap, err := g.Tap("numbers", 2)
	if err != nil {
		t.Fatal(err)
	}
	defer tap.Close()
	next := func() int {
		message, _ := tap.Next(t.Context())
		return *message.(*int)
	}
	first := next()
	count(p, 0, 10)
	if got := []int{first, next(), next(), int(tap.Dropped())}; !slices.Equal(got, []int{7, 8, 9, 8}) {
		t.Errorf("got %v", got)
	}
	_, err = g.Tap("number", 1)
	WantError(t, err, `did you mean "/numbers"`)
}

func TestPublishJSON(t *testing.T) {
	var got Recorder[msgs.Arm]
	g := Start(t, nodes.Options{}, Node("guard", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.ArmTopic, nodes.Inline, got.Add).Optional()
		nodes.Advertise(s, nodes.CommandTopic)
	}))
	WantError(t, g.PublishJSON("command", []byte(`{}`)), "its own publisher only")
	for _, bad := range []string{`{"armd": true}`, `{"armed": 1}`, `{} {}`, ``} {
		if err := g.PublishJSON("arm", []byte(bad)); !inputerr.Is(err) {
			t.Errorf("%s: got %v", bad, err)
		}
	}
	err := g.PublishJSON("/arm", []byte(`{"armed": true}`+"\n"))
	if err != nil || !slices.Equal(got.All(), []msgs.Arm{{Armed: true}}) {
		t.Errorf("got %v, and error %v", got.All(), err)
	}
}

func TestParameters(t *testing.T) {
	var gain *nodes.Value[float64]
	var mode *nodes.Value[string]
	g := Start(t, nodes.Options{}, Node("n", func(s *nodes.Setup) {
		gain = nodes.Declare(s, nodes.Param[float64]{Name: "gain", Max: 2, Apply: func(v float64) error {
			if v == 1.5 {
				return errors.New("not that one")
			}
			return nil
		}}, 1)
		mode = nodes.Declare(s, nodes.Param[string]{Name: "mode", Choices: []string{"a", "b"}}, "a")
	}))
	refusals := map[string]string{
		"3":    "not between 0 and 2",
		"fast": "not a float64",
		"null": "not a float64",
		"1.5":  "not that one",
	}
	for value, want := range refusals {
		WantError(t, g.SetParam("n/gain", value), want)
	}
	WantError(t, g.SetParam("n/mode", "c"), "not one of a, b")
	if gain.Get() != 1 || mode.Get() != "a" {
		t.Errorf("a refused value took effect: %v", g.Params())
	}
	err := errors.Join(g.SetParam("/n/gain", "0.5"), g.SetParam("n/mode", "b"))
	if err != nil || gain.Get() != 0.5 || g.Params()[1].Value != "b" {
		t.Errorf("got %v, and error %v", g.Params(), err)
	}
}
