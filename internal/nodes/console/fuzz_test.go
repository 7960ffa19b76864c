package console

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"strings"
	"testing"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// witness is a running graph that notes all that an order does to it.
type witness struct {
	*nodes.Graph
	effects []any
}

func newWitness(t testing.TB) *witness {
	w := &witness{}
	w.Graph = graphtest.Start(t, nodes.Options{}, graphtest.Node("guard", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.EStopTopic, nodes.Inline, note[*msgs.EStop](w)).Optional()
		nodes.Subscribe(s, nodes.ArmTopic, nodes.Inline, note[*msgs.Arm](w)).Optional()
		nodes.Subscribe(s, nodes.OperatorTopic, nodes.Inline, note[*msgs.Action](w)).Optional()
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, note[*msgs.Step](w)).Optional()
		nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, note[*msgs.Command](w)).Optional()
		nodes.Declare(s, nodes.Param[float64]{Name: "max_rate", Max: 10, Apply: note[float64](w)}, 0)
		mode := nodes.Param[string]{Name: "mode", Choices: []string{"auto", "centre"}, Apply: note[string](w)}
		nodes.Declare(s, mode, "auto")
	})).Graph
	return w
}

func note[T any](w *witness) func(T) error {
	return func(effect T) error {
		w.effects = append(w.effects, effect)
		return nil
	}
}

// check holds a server's only reply against what it did to the graph.
func (w *witness) check(t *testing.T, reply []byte, readOnly bool) {
	effects := w.effects
	w.effects = nil
	var r wireReply
	if err := json.Unmarshal(reply, &r); err != nil || !r.Last || (r.Error == "") == (len(r.Data) == 0) {
		t.Fatalf("%q is not one last reply: %v", reply, err)
	}
	if done := string(r.Data) == "true"; done != (len(effects) > 0) || len(effects) > 1 {
		t.Fatalf("the reply was %s, and the effects %v", reply, effects)
	}
	for _, effect := range effects {
		allowed := !readOnly
		switch effect := effect.(type) {
		case *msgs.EStop:
			allowed = allowed || !effect.Release
		case *msgs.Command:
			allowed = false // only a guard commands
		case float64:
			allowed = allowed && effect >= 0 && effect <= 10
		case string:
			allowed = allowed && (effect == "auto" || effect == "centre")
		}
		if !allowed {
			t.Errorf("%#v got through; read-only: %v", effect, readOnly)
		}
	}
}

// FuzzRequest sends the same bytes down a socket, and through a broker to a console that is read-only.
func FuzzRequest(f *testing.F) {
	for _, request := range []Request{
		{Verb: Topics}, {Verb: Params}, {Echo, "/estop", ""},
		{Publish, "estop", `{"by": "us"}`},
		{Publish, "/estop", `{"release": true}`},
		{Publish, "estop", `{} {"release": true}`},
		{Publish, "arm", `{"armed": true}`}, {Publish, "estop/../arm", `{}`}, {Publish, "command", `{}`},
		{Publish, "operator", string(encode(msgs.Action{Values: []float32{1, -2.5}}))},
		{Publish, "step", string(encode(msgs.Step{Action: []float32{1}, Dials: []msgs.Dial{{Name: "fast"}}}))},
		{SetParam, "guard/max_rate", "2.5e0"}, {SetParam, "guard/max_rate", "11"}, {SetParam, "guard/mode", `"centre"`},
	} {
		parsetest.Seed(f, 30, encode(wireRequest{version, "client/1", request}))
	}
	w := newWitness(f)
	ended, cancel := context.WithCancel(f.Context()) // or an echo would go on
	cancel()
	f.Fuzz(func(t *testing.T, data []byte) {
		var out bytes.Buffer
		server{graph: w.Graph}.serveStream(ended, bytes.NewReader(data), &out)
		w.check(t, out.Bytes(), false)

		r := remote{refusals: bridges.NewRefusals(slog.New(slog.DiscardHandler))}
		r.requests, r.stops = make(chan queued, 1), make(chan wireRequest, 1)
		r.onRequest("topic", data, false)
		if _, malformed := r.refusals.Counts(); malformed > 0 {
			return
		}
		var request wireRequest
		select {
		case request = <-r.stops:
		case waiting := <-r.requests:
			request = waiting.wireRequest
		}
		if strings.ContainsAny(request.ID, "+#\x00") || strings.Count(request.ID, "/") != 1 {
			t.Errorf("the id %q cannot end the topic of a reply", request.ID)
		}
		out.Reset()
		server{graph: w.Graph, readOnly: true}.serve(ended, request, func(reply []byte) error {
			_, err := out.Write(reply)
			return err
		})
		w.check(t, out.Bytes(), true)
	})
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	w := newWitness(t)
	endless := strings.NewReader(`{"name": "` + strings.Repeat("x", 16*maxRequest))
	parsetest.Refuses(t, "larger than the limit of 1 MiB", 8*parsetest.MiB, func() error {
		var out bytes.Buffer
		server{graph: w.Graph}.serveStream(t.Context(), endless, &out)
		_, err := deliver(out.Bytes(), nil)
		return err
	})
}
