package policy_test

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"go.uber.org/goleak"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func arm(joints ...string) msgs.Spec {
	field := msgs.Field{Name: "joints", Shape: []int{len(joints)}, Type: msgs.Float32, Names: joints}
	action := field
	action.Low, action.High = slices.Repeat([]float32{-1}, len(joints)), slices.Repeat([]float32{1}, len(joints))
	return msgs.Spec{Observation: msgs.Fields{field}, Action: msgs.Fields{action}, Rate: 50}
}

// untrained has chunks of three actions, and weights large enough that they depend on what it sees.
func untrained(t *testing.T, spec msgs.Spec) *policies.Policy {
	t.Helper()
	settings := map[string]any{"hidden": "8", "chunk": "3"}
	learner, err := methods.NewLearner(methods.Setup{Method: "sac", Settings: settings, Spec: spec})
	if err != nil {
		t.Fatal(err)
	}
	defer learner.Close()
	p := learner.Policy()
	for name, tensor := range p.Tensors {
		for i := range tensor.Data {
			if name != policies.ObservationStd {
				tensor.Data[i] = 0.3 * float32(math.Sin(float64(i*i+1)))
			}
		}
	}
	return p
}

func saved(t *testing.T, p *policies.Policy) policy.Config {
	t.Helper()
	config := policy.DefaultConfig()
	config.File, config.Mode = filepath.Join(t.TempDir(), "policy.safetensors"), "centre"
	if err := p.Save(config.File); err != nil {
		t.Fatal(err)
	}
	return config
}

// rig plays the robot and the learner.
type rig struct {
	observations *nodes.Publisher[msgs.Observation]
	weights      *nodes.Publisher[msgs.Weights]
	actions      Recorder[msgs.Action]
	hardware     bool
	legs         *msgs.Legs
}

func (r *rig) entry(spec msgs.Spec) nodes.Entry {
	return Node("rig", func(s *nodes.Setup) {
		r.observations, r.weights = nodes.Advertise(s, nodes.ObservationTopic), nodes.Advertise(s, nodes.WeightsTopic)
		nodes.Subscribe(s, nodes.ActionTopic, nodes.Inline, r.actions.Add)
		robot := msgs.Robot{Spec: spec, Rows: 1, Simulated: !r.hardware, Legs: r.legs}
		nodes.Advertise(s, nodes.SpecTopic).Publish(&robot)
	})
}

func (r *rig) act(first bool, observation ...float32) msgs.Action {
	r.observations.Publish(&msgs.Observation{Values: observation, First: []bool{first}})
	return r.actions.Last()
}

func weights(number uint64, file []byte) *msgs.Weights {
	w := &msgs.Weights{Number: number, Policy: file}
	w.Checksum = w.Sum()
	return w
}

func TestChunksArePlayedInTheRobotsOrder(t *testing.T) {
	p := untrained(t, arm("a", "b", "c"))
	actor, err := policies.NewActor(p, policies.ActorOptions{Mode: "centre"})
	if err != nil {
		t.Fatal(err)
	}
	defer actor.Close()
	var r rig
	acting := nodes.Entry{Type: policy.Type, Config: saved(t, p)}
	Start(t, nodes.Options{RealTime: true}, r.entry(arm("c", "a", "b")), acting)

	chunk := make([]float32, 9)
	for tick, place := range []int{0, 1, 2, 0, 1, 0, 1} { // an episode starts at tick 5
		a, b, c := float32(tick), float32(-1), float32(0.5)
		if place == 0 {
			if err := actor.Act([]float32{a, b, c}, chunk); err != nil {
				t.Fatal(err)
			}
		}
		want := chunk[3*place:]
		if got := r.act(tick == 5, c, a, b).Values; !slices.Equal(got, []float32{want[2], want[0], want[1]}) {
			t.Errorf("tick %d: got %v of chunk %v", tick, got, chunk)
		}
	}
}

func TestBadWeightsAreRefused(t *testing.T) {
	spec := arm("a", "b")
	good := untrained(t, spec).Encode()
	poisoned := untrained(t, spec)
	for _, tensor := range poisoned.Tensors {
		tensor.Data[0] = float32(math.NaN())
	}
	var r rig
	var log Log
	Start(t, nodes.Options{RealTime: true, Log: log.Logger()}, r.entry(spec), nodes.Entry{Type: policy.Type})
	if action := r.act(true, 0, 0); len(r.actions.All()) != 1 || len(action.Values) != 0 {
		t.Errorf("with no weights it answered %v", r.actions.All())
	}
	r.weights.Publish(weights(1, good))
	Until(t, "it acts", func() bool { return r.act(true, 0, 0).Weights == 1 })

	for cause, bad := range map[string]*msgs.Weights{
		"checksum is wrong":      {Number: 2, Policy: good},
		"number=3":               weights(3, good[:len(good)/2]),
		"not finite":             weights(4, poisoned.Encode()),
		"does not fit the robot": weights(5, untrained(t, arm("a", "z")).Encode()),
	} {
		r.weights.Publish(bad)
		log.Await(t, cause)
		if action := r.act(true, 0, 0); action.Weights != 1 || len(action.Values) != 2 {
			t.Errorf("after weights whose fault is %q it answered %+v", cause, action)
		}
	}
}

func TestWarmUpAndModes(t *testing.T) {
	spec := arm("a", "b")
	var r rig
	g := Start(t, nodes.Options{}, r.entry(spec), nodes.Entry{Type: policy.Type})
	r.weights.Publish(weights(1, nil))
	var drawn []float32
	for range 200 {
		drawn = append(drawn, r.act(false, 0, 0).Values...)
	}
	low, high := slices.Min(drawn), slices.Max(drawn)
	if low < -1 || low > -0.9 || high > 1 || high < 0.9 || r.actions.Last().Source != msgs.SourceRandom {
		t.Errorf("random actions span %v to %v, the last being %+v", low, high, r.actions.Last())
	}

	r.weights.Publish(weights(2, untrained(t, spec).Encode()))
	for mode, repeats := range map[string]bool{"sample": false, "centre": true} {
		if err := g.SetParam("policy/mode", mode); err != nil {
			t.Fatal(err)
		}
		if got := slices.Equal(r.act(true, 0, 0).Values, r.act(true, 0, 0).Values); got != repeats {
			t.Errorf("in mode %s, that actions repeat is %v", mode, got)
		}
	}
}

func TestARealRobotActsAtRandomOnlyIfAsked(t *testing.T) {
	spec := arm("a", "b")
	warmUp := func(config policy.Config) (*Running, msgs.Action) {
		r := rig{hardware: true}
		g := Start(t, nodes.Options{}, r.entry(spec), nodes.Entry{Type: policy.Type, Config: config})
		r.weights.Publish(weights(1, nil))
		return g, r.act(true, 0, 0)
	}
	config := policy.DefaultConfig()
	g, action := warmUp(config)
	if WantError(t, g.Wait(), "random_warmup = true"); len(action.Values) > 0 {
		t.Errorf("unasked, it acted: %+v", action)
	}
	_, action = warmUp(saved(t, untrained(t, spec)))
	if action.Source != msgs.SourcePolicy || len(action.Values) == 0 {
		t.Errorf("with a policy of its own, it did %+v", action)
	}
	config.RandomWarmup = true
	if _, action := warmUp(config); action.Source != msgs.SourceRandom {
		t.Errorf("asked to, it did %+v", action)
	}
}

func TestAFileForAnotherRobotFailsTheCheck(t *testing.T) {
	config := saved(t, untrained(t, arm("a", "b")))
	g := Build(t, nodes.Options{}, new(rig).entry(arm("a", "c")), nodes.Entry{Type: policy.Type, Config: config})
	WantError(t, g.Check(), config.File, `it needs "joints.b"`)
}
