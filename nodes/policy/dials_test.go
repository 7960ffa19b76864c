package policy_test

import (
	"math"
	"slices"
	"testing"
	"time"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/policies"
)

// leaning is one of a family of policies. Its latents are all lean, whatever it sees.
func leaning(t *testing.T, lean float32) *policies.Policy {
	t.Helper()
	p := untrained(t, arm("a", "b"))
	p.Provenance.Updates = 1
	clear(p.Tensors["actor/out/weight"].Data)
	for i := range 6 {
		p.Tensors["actor/out/bias"].Data[i] = lean
	}
	return p
}

func blended(t *testing.T) policy.Config {
	config := saved(t, leaning(t, 0))
	config.Reference, config.File, config.MaxStray = config.File, "", 2
	config.Blend = map[string]string{"fast": saved(t, leaning(t, 0.4)).File, "gentle": saved(t, leaning(t, -0.2)).File}
	return config
}

func (r *rig) actAt(now time.Duration, first bool) msgs.Action {
	r.observations.Publish(&msgs.Observation{Time: now, Values: []float32{0, 0}, First: []bool{first}})
	return r.actions.Last()
}

// robotAlone is a rig with no learner.
func (r *rig) robotAlone(record bool) nodes.Entry {
	return Node("rig", func(s *nodes.Setup) {
		r.observations = nodes.Advertise(s, nodes.ObservationTopic)
		if record {
			nodes.Subscribe(s, nodes.ActionTopic, nodes.Inline, r.actions.Add)
		}
		nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Spec: arm("a", "b"), Rows: 1})
	})
}

func set(t *testing.T, g *Running, name, value string) {
	t.Helper()
	if err := g.SetParam(name, value); err != nil {
		t.Fatal(err)
	}
}

func TestDialsTurnAtTheirRateAndAreRecorded(t *testing.T) {
	config := blended(t)
	config.Dials = map[string]float64{"deradiff": 0.5, "fast": 0.001, "gentle": 0}
	var r rig
	g := Start(t, nodes.Options{}, r.robotAlone(true), nodes.Entry{Type: policy.Type, Config: config})
	sliders := slices.DeleteFunc(g.Params(), func(p nodes.ParamInfo) bool {
		return p.Type != "float64" || p.Min != 0 || p.Max != 1
	})
	if len(sliders) != 3 {
		t.Errorf("the parameters are %+v", g.Params())
	}
	WantError(t, g.SetParam("policy/fast", "0"), "last weight above 0")
	WantError(t, g.SetParam("policy/deradiff", "1.1"), "not between 0 and 1")

	r.actAt(time.Hour, true)
	set(t, g, "policy/deradiff", "1")
	set(t, g, "policy/gentle", "0.001") // the smallest of weights is all of them, once it is the only one
	set(t, g, "policy/fast", "0")
	for tick := 1; tick < 25; tick++ {
		a := r.actAt(time.Hour+time.Duration(tick)*100*time.Millisecond, true)
		deradiff, gentle := min(0.5+0.05*float64(tick), 1), min(0.05*float64(tick), 1)
		for i, want := range []msgs.Dial{
			{Name: "deradiff", Value: float32(deradiff)},
			{Name: "fast", Value: float32(1 - gentle)},
			{Name: "gentle", Value: float32(gentle)},
		} {
			if got := a.Dials[i]; got.Name != want.Name || math.Abs(float64(got.Value-want.Value)) > 1e-6 {
				t.Fatalf("tick %d: the dials are %v, want %v", tick, a.Dials, want)
			}
		}
		if want := deradiff * (0.4*(1-gentle) - 0.2*gentle); math.Abs(float64(a.Latent[0])-want) > 1e-5 {
			t.Fatalf("tick %d: the latent is %v, want %v", tick, a.Latent[0], want)
		}
	}
}

func TestAChunkKeepsTheDialsThatChoseIt(t *testing.T) {
	config := blended(t)
	config.DialRate = 0
	var r rig
	g := Start(t, nodes.Options{}, r.robotAlone(true), nodes.Entry{Type: policy.Type, Config: config})
	r.actAt(0, true)
	set(t, g, "policy/deradiff", "0")
	for tick, want := range []float32{1, 1, 0} {
		if a := r.actAt(0, false); a.Dials[0].Value != want || (a.Latent[0] == 0) != (want == 0) {
			t.Errorf("tick %d: %+v", tick+1, a)
		}
	}
}

func TestASteeredTickDoesNotAllocate(t *testing.T) {
	var r rig
	g := Start(t, nodes.Options{}, r.robotAlone(false), nodes.Entry{Type: policy.Type, Config: blended(t)})
	set(t, g, "policy/deradiff", "0")
	observation := &msgs.Observation{Values: []float32{0, 0}, First: []bool{true}}
	if n := testing.AllocsPerRun(200, func() {
		observation.Time += time.Millisecond
		r.observations.Publish(observation)
	}); n > 0 {
		t.Errorf("a tick allocates %v times", n)
	}
}

func TestTheDialReachesALearnersWeights(t *testing.T) {
	config := saved(t, leaning(t, 0))
	config.Reference, config.File, config.Dials = config.File, "", map[string]float64{"deradiff": 0.25}
	var r rig
	var log Log
	Start(t, nodes.Options{RealTime: true, Log: log.Logger()},
		r.entry(arm("a", "b")), nodes.Entry{Type: policy.Type, Config: config})
	for i, lean := range []float32{0.4, -0.4, 0.2} { // the third is loaded into the first's player
		r.weights.Publish(weights(uint64(i+1), leaning(t, lean).Encode()))
		Until(t, "it acts", func() bool { return r.actAt(0, true).Weights == uint64(i+1) })
		if got := r.actions.Last().Latent[0]; math.Abs(float64(got-lean/4)) > 1e-5 {
			t.Errorf("a quarter of the way to %v, the latent is %v", lean, got)
		}
	}
	stranger := leaning(t, 0.1)
	stranger.Provenance.Seed++
	r.weights.Publish(weights(4, stranger.Encode()))
	log.Await(t, "descend from different runs")
}

func TestDisagreementIsLogged(t *testing.T) {
	config := blended(t)
	config.MaxStray = 0.01
	var log Log
	t.Run("while it runs", func(t *testing.T) {
		var r rig
		Start(t, nodes.Options{Log: log.Logger()}, r.robotAlone(true), nodes.Entry{Type: policy.Type, Config: config})
		r.actAt(0, true)
	})
	log.Await(t, "often disagree")
}

// A feedback method's first policy has its parent's actor, but not its ID: it adds networks.
func TestARunOnDataAloneIsRefusedTheWrongWayRound(t *testing.T) {
	start, end := leaning(t, 0), leaning(t, 0.4)
	start.Provenance.Parent, start.Provenance.Updates, end.Provenance.Parent = "clone", 0, "clone"
	add := func(reference, tuned *policies.Policy) error {
		config := saved(t, tuned)
		config.Reference = saved(t, reference).File
		return nodes.NewGraph(nodes.Options{}).Add(nodes.Entry{Type: policy.Type, Config: config})
	}
	if err := add(start, end); err != nil {
		t.Error(err)
	}
	WantError(t, add(end, start), "wrong way round")
}
