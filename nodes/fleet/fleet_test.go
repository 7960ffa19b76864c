package fleet

import (
	"bytes"
	"encoding/json"
	"flag"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var update = flag.Bool("update", false, "write the golden file again")

const golden = "testdata/v1.spool"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var spec = must(HubConfig{Task: "pendulum"}.describe()).Spec

// batchOf holds one step.
func batchOf(spec msgs.Spec, sequence uint32) []byte {
	codec := must(replaylog.NewCodec(spec))
	encode := func(out []byte) ([]byte, error) { return codec.AppendStep(out, stepOf(sequence)) }
	return seal(spec, must(appendEntry(nil, stepEntry, encode)))
}

func stepOf(sequence uint32) *msgs.Step {
	return &msgs.Step{
		Robot: "r", Sequence: sequence,
		Observation: []float32{1, 2, 3}, Action: []float32{4}, Next: []float32{5, 6, 7},
	}
}

func open(data []byte) (c contents, err error) {
	body, err := unseal(data, new(json.RawMessage))
	if err == nil {
		err = c.decode(body, must(replaylog.NewCodec(spec)))
	}
	return c, err
}

func TestGoldenBatch(t *testing.T) {
	if *update {
		must(0, os.WriteFile(golden, batchOf(spec, 9), 0o644))
	}
	data := must(os.ReadFile(golden))
	c := must(open(data))
	if len(c.steps) != 1 || c.steps[0].Sequence != 9 || !slices.Equal(c.steps[0].Next, []float32{5, 6, 7}) {
		t.Errorf("got %+v", c)
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		damaged := bytes.Clone(data)
		damaged[random.IntN(len(data))] ^= 1 << random.IntN(8)
		for _, bad := range [][]byte{damaged, data[:random.IntN(len(data))]} {
			if _, err := open(bad); err == nil {
				t.Fatalf("damage went unnoticed: %q", bad)
			}
		}
	}
	data[len(magic)] = version + 1
	_, err := open(data)
	graphtest.WantError(t, err, "version 2")
}

// Machines of one fleet may run different releases, so these bytes must keep their meaning.
func TestGoldenMessages(t *testing.T) {
	batch := must(os.ReadFile(golden))
	checkGolden(t, "v1.upload", upload{Stream: "000000001-a.spool", Offset: 300, Stored: 100}, batch)
	checkGolden(t, "v1.receipt", receipt{Stream: "000000001-a.spool", Stored: 300, Refused: "why"}, nil)
	checkGolden(t, "v1.weights", weightsHeader{Number: 7, Checksum: 0xf07d0516, Explore: true}, []byte("policy"))
	named := weightsHeader{Number: 7, Checksum: 0xf07d0516, Explore: true}
	checkGolden(t, "v1.announcement", announcement{Ready: true, Weights: named}, nil)
	checkGolden(t, "v1.pull", pull{Serial: 2, Weights: named, Offset: 3, Length: 4096}, nil)
	checkGolden(t, "v1.part", part{Serial: 2, Weights: named, Size: 6, Offset: 3}, []byte("icy"))
}

func checkGolden[T comparable](t *testing.T, name string, header T, body []byte) {
	path := filepath.Join("testdata", name)
	if *update {
		must(0, os.WriteFile(path, seal(header, body), 0o644))
	}
	var got T
	data := must(os.ReadFile(path))
	if !bytes.Equal(must(unseal(data, &got)), body) || got != header || !bytes.Equal(seal(header, body), data) {
		t.Errorf("%s holds %+v, or is not what is sent now", name, got)
	}
}

// pair is a hub with a stand-in for replay, a bare client, and a spool for an actor.
type pair struct {
	t       *testing.T
	link    Link
	hub     *graphtest.Running
	log     graphtest.Log
	steps   graphtest.Recorder[msgs.Step]
	status  graphtest.Recorder[HubStatus]
	peer    *broker.Client
	learner *nodes.Publisher[msgs.Weights]
	hubLog  graphtest.Log
	spool   string
	weights graphtest.Recorder[msgs.Weights]
	uplink  graphtest.Recorder[UplinkStatus]
}

func newPair(t *testing.T, settings ...string) *pair {
	p := &pair{t: t, link: defaultLink(leastMaxMessage), spool: t.TempDir()}
	p.link.Broker, p.link.Timeout = brokertest.Start(t, "127.0.0.1", settings...).Address(), time.Minute
	p.hub = graphtest.Start(t, nodes.Options{RealTime: true, Log: p.hubLog.Logger()},
		nodes.Entry{Type: HubType, Config: HubConfig{Link: p.link, Task: "pendulum"}},
		graphtest.Node("replay", func(s *nodes.Setup) {
			nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, p.steps.Add)
			p.learner = nodes.Advertise(s, nodes.WeightsTopic)
			nodes.Subscribe(s, HubStatusTopic, nodes.Inline, p.status.Add)
			nodes.Serve(s, nodes.StoreService, func(_, _ *struct{}) error { return nil })
		}))
	options := broker.Options{Name: "peer", Log: slog.New(slog.DiscardHandler), MaxMessage: 1000}
	p.peer = must(broker.Dial(&p.link.Connection, options))
	t.Cleanup(p.peer.Close)
	graphtest.Until(t, "both connect", func() bool {
		return p.peer.Link() == nil && len(p.status.All()) > 0 && p.status.Last().Trouble == ""
	})
	return p
}

func (p *pair) startActor(spec msgs.Spec, maxSpool int64) *graphtest.Running {
	return graphtest.Start(p.t, nodes.Options{RealTime: true, Log: p.log.Logger()},
		nodes.Entry{Type: UplinkType, Config: UplinkConfig{Link: p.link, Spool: p.spool, MaxSpool: maxSpool}},
		graphtest.Node("robot", func(s *nodes.Setup) {
			nodes.Advertise(s, nodes.StepTopic)
			nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Name: "r", Spec: spec})
			nodes.Subscribe(s, nodes.WeightsTopic, nodes.Inline, p.weights.Add)
			nodes.Subscribe(s, UplinkStatusTopic, nodes.Inline, p.uplink.Add)
			nodes.Subscribe(s, nodes.FaultsTopic, nodes.Inline, func(f *msgs.Faults) error {
				s.Log().Info("faults", "causes", f.Causes)
				return nil
			})
		}))
}

func (p *pair) wantSteps(want ...uint32) {
	p.t.Helper()
	graphtest.Until(p.t, "the steps come", func() bool { return p.status.Last().Steps >= uint64(len(want)) })
	var got []uint32
	for _, step := range p.steps.All() {
		got = append(got, step.Sequence)
	}
	if !slices.Equal(got, want) {
		p.t.Errorf("got the steps %v, want %v", got, want)
	}
}

func TestHubTakesEachBatchOnceAndInOrder(t *testing.T) {
	p := newPair(t)
	size := int64(len(batchOf(spec, 0)))
	numbered := func(n uint32) []byte { return seal(upload{"s", int64(n) * size, 0}, batchOf(spec, n)) }
	for _, message := range [][]byte{
		[]byte("noise"),
		make([]byte, leastMaxMessage+1),
		seal(upload{Stream: "other"}, seal(spec, []byte("s\xff\xff\xff\xff"))),
		numbered(0), numbered(2), numbered(0), numbered(1), numbered(2),
	} {
		must(0, p.peer.Publish(experienceTopic+"peer", message))
	}
	p.wantSteps(0, 1, 2)
	if got, want := p.status.Last(), (HubStatus{Steps: 3, Repeats: 1, Oversized: 1, Malformed: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func faster() msgs.Spec {
	other := spec
	other.Rate *= 2
	return other
}

func TestWhatACrashLeftIsSentOrSetAside(t *testing.T) {
	p := newPair(t)
	for name, data := range map[string][]byte{
		"1-a.spool": slices.Concat(batchOf(spec, 0), batchOf(spec, 1), batchOf(spec, 7)[:100]),
		"2-b.spool": batchOf(faster(), 8), "3-c.spool": nil, "4-d.spool": batchOf(spec, 2),
	} {
		must(0, os.WriteFile(filepath.Join(p.spool, name), data, 0o644))
	}
	actor := p.startActor(spec, 1<<20)
	p.wantSteps(0, 1, 2)
	_, err := openSpool(p.spool)
	graphtest.WantError(t, err, "another actor is using")
	must(0, actor.Stop())
	left := must(filepath.Glob(p.spool + "/*"))
	if !slices.Equal(left, []string{p.spool + "/1-a.spool.damaged", p.spool + "/2-b.spool.refused"}) {
		t.Errorf("the spool holds %v", left)
	}
}

func TestAnotherRobotIsRefusedAndItsFullSpoolStopsIt(t *testing.T) {
	p := newPair(t)
	actor := p.startActor(faster(), 100)
	must(0, actor.PublishJSON("step", []byte(`{"Observation": [1, 2, 3], "Action": [4], "Next": [5, 6, 7]}`)))
	p.log.Await(t, "made for 20 Hz, but the robot runs at 40 Hz")
	p.log.Await(t, "is full (max_spool)")
	must(0, p.hub.Stop()) // so that the actor does not linger
	p.log.Await(t, "lost the learner")
	p.wantSteps()
}

func TestAHubSaysWhenItsRobotsHaveNoRewards(t *testing.T) {
	for file, want := range map[string]bool{
		"../../bridges/datasets/testdata/turtle.toml": true,
		"../../internal/robot/testdata/arm-v1.toml":   false,
	} {
		if got := must(HubConfig{File: file}.describe()).NoRewards; got != want {
			t.Errorf("for %s, NoRewards is %v", file, got)
		}
	}
}
