package dashboard_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/nodes"
)

func holding(keys ...string) fields {
	return fields{"do": "input", "input": fields{"focused": true, "keys": keys}}
}

func TestOneOperatesAndAnyoneStops(t *testing.T) {
	r := launch(t, config(), realTime, robot(t, simulator(), "")...)
	operator, onlooker := r.open(), r.open()
	// The operator asks again before each refusal, so that a slow machine cannot make the seat look deserted.
	refused := func(request fields) {
		t.Helper()
		operator.ask(fields{"do": "take"}, "")
		onlooker.ask(request, "browser 1 at 127.0.0.1 has control")
	}
	for _, verb := range []string{"take", "arm", "release", "set", "mark"} {
		refused(fields{"do": verb})
	}
	onlooker.ask(holding("KeyA"), "")
	operator.ask(holding("KeyD"), "")
	inputs := r.inputs.All()
	if len(inputs) != 1 || !slices.Equal(inputs[0].Keys, []string{"KeyD"}) || inputs[0].Device != "browser" {
		t.Errorf("the inputs were %+v", inputs)
	}

	onlooker.ask(fields{"do": "disarm"}, "")
	r.awaitGuard(false, false, "disarmed by browser 2")
	onlooker.ask(fields{"do": "estop"}, "")
	r.awaitGuard(false, true, "pressed by browser 2")
	operator.ask(fields{"do": "release"}, "")
	r.awaitGuard(false, false, "not been armed")
	Until(t, "it is armed", func() bool {
		operator.ask(fields{"do": "arm"}, "")
		return r.guard.Last().Armed
	})

	operator.ask(fields{"do": "set", "name": "/policy/mode", "value": "centre"}, "")
	operator.ask(fields{"do": "set", "name": "/policy/mode", "value": "<b>"}, `"<b>" is not one of`)
	if !slices.ContainsFunc(r.Params(), func(p nodes.ParamInfo) bool { return p.Value == "centre" }) {
		t.Errorf("the parameters are %v", r.Params())
	}

	_ = operator.conn.CloseNow()
	Until(t, "the dropped link is told as a lost focus", func() bool { return !r.inputs.Last().Focused })
	onlooker.ask(fields{"do": "take"}, "")
}

func TestTheStopReachesEveryRobotWithoutASocket(t *testing.T) {
	var own, other fakeRobot
	elsewhere := other.entry()
	elsewhere.Namespace = "right"
	r := launch(t, config(), realTime, own.entry(), elsewhere)
	got := r.fetch("POST /api/estop")
	if got.status != http.StatusOK || len(own.estops.All()) == 0 || len(other.estops.All()) != 1 {
		t.Errorf("%d %s; the robots heard %v and %v", got.status, got.body, own.estops.All(), other.estops.All())
	}
	got = launch(t, config(), realTime).fetch("POST /api/estop")
	if got.status == http.StatusOK || !strings.Contains(got.body, "no guard") {
		t.Errorf("a stop that nobody heard got %d %s", got.status, got.body)
	}
}

func TestWhatComesLateCanOnlyStop(t *testing.T) {
	var robot fakeRobot
	strict := config()
	strict.MaxLag = 200 * time.Millisecond
	r := launch(t, strict, realTime, robot.entry())
	began, p := time.Now(), r.open()
	p.ask(fields{"do": "take", "seen": never.Milliseconds()}, "")
	Until(t, "the first frame is old", func() bool { return time.Since(began) > 2*strict.MaxLag })

	for _, request := range []fields{holding("Space"), {"do": "arm"}, {"do": "release"}} {
		p.ask(request, "came late")
	}
	p.ask(fields{"do": "input"}, "")
	p.ask(fields{"do": "estop"}, "")
	if inputs := r.inputs.All(); len(inputs) != 1 || inputs[0].Focused || robot.estops.All()[0].Release {
		t.Errorf("the robot heard %v and %v", inputs, robot.estops.All())
	}
}

func TestBadRequestsAreAnswered(t *testing.T) {
	p := launch(t, config(), realTime).open()
	p.ask(fields{"do": "dance"}, `no request called "dance"`)
	p.ask(fields{"do": "input", "input": fields{"axes": []float64{1e300}}}, "malformed")
	p.ask(fields{"do": "set", "name": "nothing", "value": 1}, "nothing")
	p.ask(fields{"do": "mark", "verdict": "superb"}, `no verdict called "superb"`)
	p.ask(fields{"do": "mark", "verdict": "score", "score": 1e99}, "a score must be from")
	p.ask(fields{"do": "mark", "verdict": "discard", "robot": "sim", "episode": 7}, "no episode 7")

	_ = p.conn.Write(p.ctx, websocket.MessageText, make([]byte, 17<<10))
	var err error
	for err == nil {
		_, _, err = p.conn.Read(p.ctx)
	}
	if p.ctx.Err() != nil {
		t.Error("a request beyond the limit did not end its connection")
	}
}

func TestASlowPageGetsTheNewestFrame(t *testing.T) {
	var robot fakeRobot
	p := launch(t, config(), realTime, robot.entry()).open()
	for range 4 { // as many as may be unseen
		p.read()
	}
	for range 1000 {
		robot.tick(1, nan)
	}
	p.send(fields{"do": "seen"})
	if m := p.read(); m.Tick != 1000 || *m.Observation[0] != 1 || m.Observation[1] != nil {
		t.Errorf("the next frame is %+v", m)
	}
}

func TestAStuckPageHoldsUpNeitherTickNorStopNorShutdown(t *testing.T) {
	var robot fakeRobot
	r := launch(t, config(), realTime, robot.entry())
	huge := slices.Repeat([]float32{-0.000123456}, 1<<20) // a frame of 13 MB, which no socket buffers
	robot.tick(huge...)
	p := r.open()
	if _, _, err := p.conn.Reader(p.ctx); err != nil { // the frame has begun, and nobody reads the rest
		t.Fatal(err)
	}

	for range 1000 {
		robot.tick(1)
	}
	if m := r.open().read(); m.Tick != 1001 {
		t.Errorf("another page sees tick %d", m.Tick)
	}
	p.send(fields{"do": "estop"})
	Until(t, "the stuck page's stop is heard", func() bool { return len(robot.estops.All()) > 0 })
	if metrics := r.fetch("GET /metrics").body; !strings.Contains(metrics, "stride_dashboard_viewers 2") {
		t.Errorf("the ticks waited until the page had been cut off:\n%s", metrics)
	}
	if err := r.Stop(); err != nil {
		t.Error(err)
	}
}

func TestATickAllocatesNothing(t *testing.T) {
	var robot fakeRobot
	launch(t, config(), realTime, robot.entry()).open()
	values := make([]float32, 17)
	if allocations := testing.AllocsPerRun(10_000, func() { robot.tick(values...) }); allocations > 0 {
		t.Errorf("%v allocations a tick", allocations)
	}
}

// BenchmarkTick measures what the dashboard adds to a tick, while a page that has stopped reading is open.
func BenchmarkTick(b *testing.B) {
	var robot fakeRobot
	launch(b, config(), realTime, robot.entry()).open()
	values := make([]float32, 17)
	for b.Loop() {
		robot.tick(values...)
	}
}
