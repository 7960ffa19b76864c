package dashboard_test

import (
	"context"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"go.uber.org/goleak"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/dashboard"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/replay"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim/builtin"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// never is a timeout that a loaded machine cannot reach.
const never = time.Hour

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rig is a running graph with a dashboard, and a record of what the dashboard and the guard say.
type rig struct {
	*Running
	t      testing.TB
	url    string // without the last slash
	log    Log
	guard  Recorder[msgs.GuardStatus]
	inputs Recorder[msgs.Input]
}

func config() dashboard.Config { return dashboard.Config{Listen: "127.0.0.1:0", MaxLag: never} }

func launch(t testing.TB, config dashboard.Config, options nodes.Options, entries ...nodes.Entry) *rig {
	t.Helper()
	r := &rig{t: t}
	options.Log = r.log.Logger()
	entries = append(entries, nodes.Entry{Type: dashboard.Type, Config: config})
	r.Running = Start(t, options, append(entries, Node("witness", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, r.guard.Add).Optional()
		nodes.Subscribe(s, nodes.InputTopic, nodes.Inline, r.inputs.Add)
	}))...)
	r.url = regexp.MustCompile(`http://[^/]+`).FindString(r.log.String())
	return r
}

var realTime = nodes.Options{RealTime: true}

func simulator() simnode.Config {
	config := simnode.DefaultConfig()
	config.Task, config.Rate, config.Priority, config.CommandTimeout = "detour", 50, false, never
	return config
}

// robot is a simulator with an untrained policy, a guard that never loses patience, and replay.
func robot(t *testing.T, sim simnode.Config, dir string) []nodes.Entry {
	t.Helper()
	spec := must(builtin.Detour().New()).Spec()
	setup := methods.Setup{Method: "sac", Settings: map[string]any{"hidden": "8"}, Spec: spec}
	learner := must(methods.NewLearner(setup))
	defer learner.Close()
	acting, guarding, recording := policy.DefaultConfig(), guard.DefaultConfig(), replay.DefaultConfig()
	acting.File, acting.Mode = filepath.Join(t.TempDir(), "policy.safetensors"), "sample"
	if err := learner.Policy().Save(acting.File); err != nil {
		t.Fatal(err)
	}
	guarding.ObservationTimeout, guarding.ActionTimeout, guarding.OperatorTimeout = never, never, never
	guarding.Handback = 0
	recording.Dir = dir
	return []nodes.Entry{
		{Type: simnode.Type, Config: sim},
		{Type: policy.Type, Config: acting},
		{Type: guard.Type, Config: guarding},
		{Type: replay.Type, Config: recording},
	}
}

func (r *rig) awaitGuard(armed, estop bool, cause string) {
	r.t.Helper()
	Until(r.t, "the guard says: "+cause, func() bool {
		status := r.guard.Last()
		return status.Armed == armed && status.EStop == estop && strings.Contains(status.Cause, cause)
	})
}

var plainClient = &http.Client{
	Transport:     &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

type response struct {
	status int
	header http.Header
	body   string
}

// fetch takes "METHOD /path", and headers as names and values in turn.
func (r *rig) fetch(what string, headers ...string) response {
	method, path, _ := strings.Cut(what, " ")
	request := must(http.NewRequestWithContext(r.t.Context(), method, r.url+path, nil))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	answer := must(plainClient.Do(request))
	defer answer.Body.Close()
	return response{answer.StatusCode, answer.Header, string(must(io.ReadAll(answer.Body)))}
}

func get[T any](r *rig, path string) (value T) {
	r.t.Helper()
	if answer := r.fetch("GET " + path); json.Unmarshal([]byte(answer.body), &value) != nil {
		r.t.Fatalf("%s: %d %s", path, answer.status, answer.body)
	}
	return value
}

// page speaks to the dashboard as its page does.
type page struct {
	t    testing.TB
	ctx  context.Context
	conn *websocket.Conn
	sent int
}

type fields = map[string]any

// message is a frame or a reply.
type message struct {
	Reply       *int
	Error       string
	Tick        uint64
	Observation []*float32
	Seat        struct{ Yours, Free bool }
}

func (r *rig) open() *page {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	conn, _, err := websocket.Dial(ctx, r.url+"/api/socket", &websocket.DialOptions{HTTPClient: plainClient})
	if err != nil {
		r.t.Fatal(err)
	}
	conn.SetReadLimit(-1)
	r.t.Cleanup(func() {
		cancel()
		_ = conn.CloseNow()
	})
	return &page{t: r.t, ctx: ctx, conn: conn}
}

func (p *page) send(request fields) {
	p.t.Helper()
	if err := wsjson.Write(p.ctx, p.conn, request); err != nil {
		p.t.Fatal(err)
	}
}

func (p *page) read() (m message) {
	p.t.Helper()
	if err := wsjson.Read(p.ctx, p.conn, &m); err != nil {
		p.t.Fatal(err)
	}
	return m
}

// ask fails the test unless the request is refused with these words, or granted if there are none.
func (p *page) ask(request fields, refusal string) {
	p.t.Helper()
	p.sent++
	request["id"] = p.sent
	p.send(request)
	m := p.read()
	for m.Reply == nil {
		p.send(fields{"do": "seen"})
		m = p.read()
	}
	if !strings.Contains(m.Error, refusal) || refusal == "" && m.Error != "" {
		p.t.Fatalf("%v got %q, want %q", request, m.Error, refusal)
	}
}

// fakeRobot is a robot whose ticks the test makes itself.
type fakeRobot struct {
	observations *nodes.Publisher[msgs.Observation]
	commands     *nodes.Publisher[msgs.Command]
	metrics      *nodes.Publisher[msgs.Metrics]
	steps        *nodes.Publisher[msgs.Step]
	estops       Recorder[msgs.EStop]
	observation  msgs.Observation
	command      msgs.Command
}

func (p *fakeRobot) entry() nodes.Entry {
	return Node("fake", func(s *nodes.Setup) {
		p.observations, p.commands = nodes.Advertise(s, nodes.ObservationTopic), nodes.Advertise(s, nodes.CommandTopic)
		p.metrics, p.steps = nodes.Advertise(s, nodes.MetricsTopic), nodes.Advertise(s, nodes.StepTopic)
		nodes.Subscribe(s, nodes.EStopTopic, nodes.Inline, p.estops.Add).Optional()
	})
}

func (p *fakeRobot) tick(values ...float32) {
	p.observation.Tick, p.observation.Values = p.observation.Tick+1, values
	p.command.Tick, p.command.Values = p.observation.Tick, values[:1]
	p.observations.Publish(&p.observation)
	p.commands.Publish(&p.command)
}

var nan = float32(math.NaN())
