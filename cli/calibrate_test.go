package cli

import (
	"context"
	"fmt"
	"image/png"
	"io"
	"math"
	"math/cmplx"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/standin"
)

// flawedArm is arm-push as a stand-in behind a real Mosquitto, with noisy, misread joints.
type flawedArm struct {
	*testing.T
	dir, robot string
	truth      string // a calibration file that mends its joints
}

func (a flawedArm) must(err error) {
	a.Helper()
	if err != nil {
		a.Fatal(err)
	}
}

func (a flawedArm) near(what string, got, want, tolerance float64) {
	a.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		a.Errorf("%s is %.4f, not %.4f ± %.4f", what, got, want, tolerance)
	}
}

func startFlawedArm(t *testing.T, delay, lag time.Duration) flawedArm {
	mjtest.Open(t)
	t.Parallel()
	dir := t.TempDir()
	a := flawedArm{t, dir, filepath.Join(dir, "robot.toml"), filepath.Join(dir, "truth.toml")}
	text, err := os.ReadFile("../launch/examples/robots/arm-push.toml")
	a.must(err)
	address := brokertest.Start(t, "127.0.0.1").Address()
	edits := strings.NewReplacer(
		"localhost:1883", address+"\"\ntimeout = \"60s",
		"\nrate =", "\nstate_timeout = \"60s\"\nrate =",
	)
	a.must(os.WriteFile(a.robot, []byte(edits.Replace(string(text))), 0o600))
	truth := calibration.File{Joints: []calibration.Joint{
		{Name: "shoulder", Zero: -0.4, Direction: -1},
		{Name: "elbow", Zero: 0.15, Direction: 1},
	}}
	a.must(truth.Save(a.truth))

	config := standin.DefaultConfig()
	config.File, config.Task, config.Patient, config.CommandTimeout = a.robot, "arm-push", true, time.Minute
	config.Flaws = standin.Flaws{
		Offset: map[string]float64{"shoulder": -0.4, "elbow": 0.15}, Reversed: []string{"shoulder"},
		Delay: delay, Lag: lag, Noise: map[string]float64{"position": 0.001, "velocity": 0.02},
	}
	a.graph(nodes.Entry{Type: standin.Type, Config: config})
	return a
}

func (a flawedArm) graph(entries ...nodes.Entry) *nodes.Graph {
	graph := nodes.NewGraph(nodes.Options{RealTime: true})
	for _, entry := range entries {
		a.must(graph.Add(entry))
	}
	ended := make(chan error)
	go func() { ended <- graph.Run(a.Context()) }()
	a.Cleanup(func() { a.must(<-ended) })
	return graph
}

// dialogue is a stride command that is answered on its standard input.
type dialogue struct {
	testpeer.Transcript
	*testing.T
	answers io.WriteCloser
	command *exec.Cmd
}

func (a flawedArm) stride(args ...string) *dialogue {
	ctx, cancel := context.WithTimeout(a.Context(), 5*time.Minute)
	a.Cleanup(cancel)
	d := &dialogue{T: a.T, command: exec.CommandContext(ctx, "stride", args...)}
	d.command.Dir, d.command.Stdout, d.command.Stderr = a.dir, &d.Transcript, &d.Transcript
	var err error
	d.answers, err = d.command.StdinPipe()
	a.must(err)
	a.must(d.command.Start())
	return d
}

func (d *dialogue) say(line string) *dialogue {
	fmt.Fprintln(d.answers, line)
	return d
}

func (d *dialogue) ends(status int, text string) {
	d.Helper()
	d.answers.Close()
	if got := exitStatus(d.command.Wait()); got != status || !strings.Contains(d.String(), text) {
		d.Fatalf("want status %d and %q, got %d:\n%s", status, text, got, d.String())
	}
	d.Log(d.String())
}

// hand stands for the user: it steers the arm to true positions from a graph of its own.
type hand struct {
	mu     sync.Mutex
	target [2]float32
	still  int // ticks at the target
	seen   []float32
}

func (h *hand) setUp(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
	actions := nodes.Advertise(s, nodes.ActionTopic)
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
		h.mu.Lock()
		shoulder, elbow := h.target[0]-o.Values[0], h.target[1]-o.Values[1]
		if h.still++; max(shoulder, -shoulder, elbow, -elbow) > 0.005 {
			h.still = 0
		}
		h.seen = append(h.seen[:0], o.Values...)
		h.mu.Unlock()
		actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Values: []float32{8 * shoulder, 8 * elbow}})
		return nil
	})
	return nodes.Passive{}, nil
}

func (h *hand) move(a flawedArm, graph *nodes.Graph, shoulder, elbow float32) {
	h.mu.Lock()
	h.target, h.still = [2]float32{shoulder, elbow}, 0
	h.mu.Unlock()
	testpeer.Eventually(a, "the arm to arrive", func() bool {
		a.must(graph.PublishJSON("/arm", []byte(`{"armed": true}`)))
		h.mu.Lock()
		defer h.mu.Unlock()
		return h.still > 3
	})
	// The tip's place is measured apart from the joints, so it shows that the bridge mended them.
	h.mu.Lock()
	defer h.mu.Unlock()
	tip := cmplx.Rect(0.34, float64(shoulder)) + cmplx.Rect(0.3, float64(shoulder+elbow))
	seen := complex(float64(h.seen[4]), float64(h.seen[5]))
	a.near("the tip's distance from where it should be", cmplx.Abs(tip-seen), 0, 0.01)
}

func TestCalibrateJointsRecoversOffsetAndSign(t *testing.T) {
	a, h := startFlawedArm(t, 0, 0), &hand{target: [2]float32{-1.5, 1.6}}
	bridging := bridge.Config{Source: bridge.Source{File: a.robot}, Calibration: a.truth, Endless: true}
	guarding := guard.DefaultConfig()
	guarding.ObservationTimeout, guarding.ActionTimeout = time.Minute, time.Minute
	graph := a.graph(nodes.Entry{Type: bridge.Type, Config: bridging}, nodes.Entry{Type: guard.Type, Config: guarding},
		nodes.Entry{Type: nodes.NewType("hand", "", struct{}{}, h.setUp)})

	d := a.stride("calibrate", "joints", a.robot, "--pose", "shoulder=-1.5,elbow=1.6", "--margin", "0.1")
	for i, pose := range [][2]float32{
		{-1.5, 1.6}, {-1.35, 1.6}, {-1.75, 1.6},
		{-1.75, 1.6}, {-1.75, 1.6}, // the elbow is not moved, so it is asked for again
		{-1.75, 1.6}, {-1.75, 1.85}, {-1.75, 1.45},
	} {
		testpeer.Eventually(t, "a prompt", func() bool { return strings.Count(d.String(), "press Enter") > i })
		h.move(a, graph, pose[0], pose[1])
		d.say("")
	}
	d.ends(0, "Once more for elbow")

	file, err := calibration.Load(filepath.Join(a.dir, "calibration.toml"))
	a.must(err)
	for name, want := range map[string][4]float64{
		"shoulder": {-0.4, -1, -1.71, -1.39},
		"elbow":    {0.15, 1, 1.49, 1.81},
	} {
		j := file.Joint(name)
		a.near(name+"'s zero", j.Zero, want[0], 0.005)
		a.near(name+"'s direction", float64(j.Direction), want[1], 0)
		a.near(name+"'s low end", j.Range[0], want[2], 0.005)
		a.near(name+"'s high end", j.Range[1], want[3], 0.005)
	}
}

func TestCalibrateResponseRecoversDelayAndLag(t *testing.T) {
	const delay, lag, tick = 100 * time.Millisecond, 150 * time.Millisecond, 50 * time.Millisecond
	a := startFlawedArm(t, delay, lag)
	a.stride("calibrate", "response", a.robot, "--task", "arm-push", "--duration", "8s", "--even",
		"--record", "chirp", "--out", a.truth).say("arm").ends(0, "saved")
	a.stride("calibrate", "response", "--even", "--data", "chirp", "--task", "arm-push", "--out", "again.toml").
		ends(0, "saved")

	file, err := calibration.Load(a.truth)
	a.must(err)
	again, err := calibration.Load(filepath.Join(a.dir, "again.toml"))
	a.must(err)
	for _, name := range []string{"shoulder", "elbow"} {
		r := file.Joint(name).Response
		a.near(name+"'s delay", r.Delay.Seconds(), delay.Seconds(), tick.Seconds())
		a.near(name+"'s lag", r.Lag.Seconds(), lag.Seconds(), lag.Seconds()/10)
		a.near(name+"'s gain", r.Gain, 1, 0.05)
		if other := again.Joint(name).Response; *other != *r {
			t.Errorf("%s: the recording gave %+v, and the robot %+v", name, other, r)
		}
	}
	a.near("the direction that the file had", float64(file.Joint("shoulder").Direction), -1, 0)
	plot, err := os.Open(filepath.Join(a.dir, "truth.png"))
	a.must(err)
	defer plot.Close()
	_, err = png.Decode(plot)
	a.must(err)
}

func TestCalibrateResponseRefuses(t *testing.T) {
	a := startFlawedArm(t, 0, 0)
	a.stride("calibrate", "response", a.robot, "--record", "unarmed").say("yes").ends(2, "not armed")
	a.stride("calibrate", "response", "--data", "unarmed").ends(2, "holds no replay files") // not one step was taken
	a.stride("calibrate", "response", a.robot, "--even", "--joint", "elbow",
		"--duration", "3s", "--amplitude", "0.002").say("arm").ends(2, "excitation is poor")
	if _, err := os.Stat(filepath.Join(a.dir, "calibration.toml")); err == nil {
		t.Error("a refused fit was saved")
	}
}
