package console

import (
	"context"
	"log/slog"
	"os"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestAFolderThatOthersCanEnterIsRefused(t *testing.T) {
	dir := t.TempDir()
	t.Setenv(DirVariable, dir)
	if err := os.Chmod(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	_, err := Serve(nodes.NewGraph(nodes.Options{}))
	graphtest.WantError(t, err, "mode 700")
	_, err = Local()
	graphtest.WantError(t, err, "mode 700")
}

func TestReadOnlyAndRetainedOrders(t *testing.T) {
	config := DefaultConfig()
	config.Broker, config.Timeout = brokertest.Start(t, "127.0.0.1").Address(), time.Minute
	config.Graph, config.ReadOnly = "arm", true

	stored := make(chan struct{}, 1)
	old, err := broker.Dial(&config.Connection, broker.Options{
		Log: slog.New(slog.DiscardHandler), MaxMessage: maxRequest,
		Subscriptions: map[string]broker.Handler{
			requestTopic + "arm": func(string, []byte, bool) { stored <- struct{}{} },
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	retained := Request{Publish, "estop", `{"by": "an old order"}`}
	old.Keep(requestTopic+"arm", encode(wireRequest{version, "old/1", retained}))
	<-stored
	old.Close()

	var log graphtest.Log
	var stops graphtest.Recorder[msgs.EStop]
	graphtest.Start(t, nodes.Options{RealTime: true, Log: log.Logger()}, nodes.Entry{Type: Type, Config: config},
		graphtest.Node("guard", func(s *nodes.Setup) {
			nodes.Subscribe(s, nodes.EStopTopic, nodes.Inline, stops.Add).Optional()
		}))
	log.Await(t, "must not be retained")
	remote, err := Dial(t.Context(), config.Connection)
	if err != nil {
		t.Fatal(err)
	}
	defer remote.Close()
	graphtest.Until(t, "the graph is listed", func() bool { return len(remote.Graphs()) == 1 })
	g := remote.Graphs()[0]

	for _, order := range []Request{
		{Publish, "estop", `{"release": true}`},
		{Publish, "arm", `{}`},
		{SetParam, "guard/max_rate", "1"},
	} {
		_, err := Get[bool](t.Context(), g, order)
		graphtest.WantError(t, err, "read-only")
	}
	_, err = Get[bool](t.Context(), g, Request{Publish, "estop", `{"by": "us"}`})
	if err != nil || len(stops.All()) != 1 || stops.Last().By != "us" {
		t.Errorf("got %v and the stops %+v", err, stops.All())
	}
}

// released is a graph that does not know the verb stop.
type released struct{ server }

func (released) Name() string { return "released" }

func (g released) Ask(ctx context.Context, r Request, each func(Reply) error) (err error) {
	if r.Verb == stopVerb {
		r.Verb = "unknown"
	}
	g.serve(ctx, wireRequest{Request: r}, func(reply []byte) error {
		_, err = deliver(reply, each)
		return nil
	})
	return err
}

func TestAGraphOfAnOlderReleaseIsStopped(t *testing.T) {
	var stops graphtest.Recorder[msgs.EStop]
	guard := graphtest.Node("guard", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.EStopTopic, nodes.Inline, stops.Add).Optional()
	})
	left := guard
	left.Namespace = "left"
	g := released{server{graph: graphtest.Start(t, nodes.Options{RealTime: true}, guard, left).Graph}}
	for name, want := range map[string][]string{"estop": {"/estop", "/left/estop"}, "left/estop": {"/left/estop"}} {
		if got, err := Stop(t.Context(), g, Request{Publish, name, "{}"}); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s pressed %v, with %v", name, got, err)
		}
	}
	graphtest.Until(t, "the guards hear it", func() bool { return len(stops.All()) >= 2 })
}

func TestAStopOvertakesOrdersThatWait(t *testing.T) {
	config := DefaultConfig()
	config.Broker, config.Timeout, config.Graph = brokertest.Start(t, "127.0.0.1").Address(), time.Minute, "arm"
	var arms graphtest.Recorder[msgs.Arm]
	busy, free := make(chan struct{}), make(chan struct{})
	graphtest.Start(t, nodes.Options{RealTime: true}, nodes.Entry{Type: Type, Config: config},
		graphtest.Node("guard", func(s *nodes.Setup) {
			nodes.Subscribe(s, nodes.ArmTopic, nodes.Inline, arms.Add).Optional()
			nodes.Subscribe(s, nodes.MarkTopic, nodes.Inline, func(*msgs.Mark) error {
				close(busy)
				<-free
				return nil
			}).Optional()
		}))
	remote, err := Dial(t.Context(), config.Connection)
	if err != nil {
		t.Fatal(err)
	}
	defer remote.Close()
	graphtest.Until(t, "the graph is listed", func() bool { return len(remote.Graphs()) == 1 })
	send := func(topic, message string) {
		request := wireRequest{version, "a/1", Request{Publish, topic, message}}
		_ = remote.client.Publish(requestTopic+"arm", encode(request))
	}
	send(nodes.MarkTopic.Name, "{}")
	<-busy
	send("arm", `{"armed": true}`)
	_, stopErr := Stop(t.Context(), remote.Graph("arm"), Request{Publish, "arm", `{"armed": false}`})
	close(free)
	_, err = Get[[]nodes.TopicInfo](t.Context(), remote.Graph("arm"), Request{Verb: Topics})
	if all := arms.All(); stopErr != nil || err != nil || len(all) != 1 || all[0].Armed {
		t.Errorf("the guard got %+v, with %v and %v", all, stopErr, err)
	}
}
