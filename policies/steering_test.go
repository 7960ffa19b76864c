package policies

import (
	"math"
	"slices"
	"strings"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/stat"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// twoModes is the exact flow to a latent that is N(Right, Spread^2) with the probability P, and
// N(Left, Spread^2) otherwise. It samples by following that flow closely, as an ideal flow map does.
type twoModes struct{ Left, Right, Spread, P float64 }

func normal(mean, spread float64) twoModes { return twoModes{mean, mean, spread, 0.5} }

func (twoModes) Kind() string          { return "two-modes" }
func (twoModes) describesPolicy() bool { return true }

func (f twoModes) instant(_ *nn.Builder, _, x, t *Node) *Node {
	s2 := f.Spread * f.Spread
	variance := Add(MulScalar(Square(t), s2), Square(OneMinus(t)))
	off := func(mean *Node) *Node { return Sub(x, Mul(t, mean)) }
	evidence := Div(Sub(Square(off(ConstAs(x, f.Left))), Square(off(ConstAs(x, f.Right)))), MulScalar(variance, 2))
	mean := AddScalar(MulScalar(Sigmoid(AddScalar(evidence, math.Log(f.P/(1-f.P)))), f.Right-f.Left), f.Left)
	return Add(mean, Mul(Div(Sub(MulScalar(t, s2), OneMinus(t)), variance), off(mean)))
}

func (f twoModes) Sample(b *nn.Builder, observation *Node) *Node {
	x := b.NormalLike(observation)
	if f.Left == f.Right {
		return AddScalar(MulScalar(x, f.Spread), f.Left)
	}
	const steps = 24
	for i := range steps {
		x = Add(x, DivScalar(f.instant(b, nil, x, b.Full(float64(i)/steps, nn.Rows(x), 1)), steps))
	}
	return x
}

// exact is a policy of one observation and one action, whose bounds are -2 and 4.
func exact(sampler Sampler) *Policy {
	field := msgs.Field{Name: "x", Shape: []int{1}, Type: msgs.Float32}
	action := field
	action.Low, action.High = []float32{-2}, []float32{4}
	return &Policy{
		Method: "exact",
		Spec:   msgs.Spec{Observation: msgs.Fields{field}, Action: msgs.Fields{action}, Rate: 10},
		Chunk:  1,
		Design: Design{Sampler: sampler, Squash: SquashErf, Exploit: Rule{Mode: ModeSample}},
		Tensors: map[string]nn.Tensor{
			ObservationMean: {Shape: []int{1, 1}, Data: []float32{0}},
			ObservationStd:  {Shape: []int{1, 1}, Data: []float32{1}},
		},
	}
}

func gaussianHead(mean, spread float64) *Policy {
	net := nn.MLP{Name: "actor", Out: 2}
	p := exact(Gaussian{Net: net, MinLogStd: math.Log(spread) - 1, MaxLogStd: math.Log(spread) + 1})
	p.Tensors["actor/out/weight"] = nn.Tensor{Shape: []int{1, 2}, Data: []float32{0, 0}}
	p.Tensors["actor/out/bias"] = nn.Tensor{Shape: []int{2}, Data: []float32{float32(mean), 0}}
	return p
}

const (
	draws   = 20_000
	noLimit = 2
)

func between(reference, tuned *Policy, dial float64) Steering {
	return Steering{Reference: reference, Tuned: tuned, Dials: map[string]float64{DialDeradiff: dial}}
}

func newTestMixer(t testing.TB, s Steering, options ActorOptions) *Mixer {
	t.Helper()
	m, err := NewMixer(s, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	return m
}

// mixedLatents also checks that each action is its latent, squashed and scaled.
func mixedLatents(t *testing.T, s Steering, mode Mode) []float64 {
	t.Helper()
	m, actions := newTestMixer(t, s, ActorOptions{Rows: draws, Mode: mode}), make([]float32, draws)
	if err := m.Act(make([]float32, draws), actions); err != nil {
		t.Fatal(err)
	}
	latents := make([]float64, draws)
	for i, u := range m.Latent() {
		latents[i] = float64(u)
		if want := 1 + 3*math.Erf(latents[i]/math.Sqrt2); !(math.Abs(float64(actions[i])-want) < 1e-4) {
			t.Fatalf("the latent %v gave the action %v, not %v", u, actions[i], want)
		}
	}
	return latents
}

func wantLaw(t *testing.T, what string, latents []float64, mean, spread float64) {
	t.Helper()
	if m, s := stat.MeanStdDev(latents, nil); !(math.Abs(m-mean) < 0.012 && math.Abs(s-spread) < 0.008) {
		t.Errorf("%s: mean %.3f and spread %.3f, want %.3f and %.3f", what, m, s, mean, spread)
	}
}

func shareWithin(latents []float64, low, high float64) float64 {
	outside := func(u float64) bool { return u < low || u > high }
	return float64(len(slices.DeleteFunc(slices.Clone(latents), outside))) / float64(len(latents))
}

// None of the three reaches the spread of the exact geometric mixture, except for Gaussian heads.
func TestEachMixHasItsClosedForm(t *testing.T) {
	for mix, spread := range map[Mix]float64{MixVelocities: math.Sqrt(1 * 0.5), MixOutputs: (1 + 0.5) / 2} {
		s := between(exact(normal(0, 1)), exact(normal(0, 0.5)), 0.5)
		s.Mix, s.Steps, s.MaxStray = mix, 256, noLimit
		wantLaw(t, "deradiff by "+string(mix), mixedLatents(t, s, ""), 0, spread)
	}
	for mix, spread := range map[Mix]float64{MixVelocities: math.Sqrt(0.5 * 0.25), MixOutputs: (0.5 + 0.25) / 2} {
		blend := map[string]*Policy{"a": exact(normal(0, 0.5)), "b": exact(normal(0, 0.25))}
		s := Steering{Blend: blend, Mix: mix, Steps: 256, MaxStray: noLimit}
		wantLaw(t, "blend by "+string(mix), mixedLatents(t, s, ""), 0, spread)
	}

	s := between(gaussianHead(0, 1), gaussianHead(2, 0.5), 0.5)
	s.MaxStray = noLimit
	wantLaw(t, "Gaussian heads", mixedLatents(t, s, ""), 1.6, math.Sqrt(0.4))
	wantLaw(t, "their centres", mixedLatents(t, s, ModeCentre), 1.6, 0)
}

// Linear rewards shift a Gaussian. Swapped weights, a lost reference or unshared noise all show here.
func TestBothDialsTogetherShiftAGaussianExactly(t *testing.T) {
	for _, mix := range []Mix{MixVelocities, MixOutputs} {
		s := Steering{
			Reference: exact(normal(0.4, 0.5)),
			Blend:     map[string]*Policy{"a": exact(normal(1, 0.5)), "b": exact(normal(-1, 0.5))},
			Dials:     map[string]float64{DialDeradiff: 0.6, "a": 0.25},
			Mix:       mix,
			Steps:     256,
			MaxStray:  noLimit,
		}
		wantLaw(t, string(mix), mixedLatents(t, s, ""), 0.4*0.4+0.6*(0.25-0.75), 0.5)
	}
}

// The obstacle is at |u| < 1, where neither policy goes.
func TestAveragingLandsBetweenModesAndSteeringDoesNot(t *testing.T) {
	s := between(exact(twoModes{-2, 2, 0.3, 0.5}), exact(twoModes{-2, 2, 0.3, 0.9}), 0.5)
	naive := s
	naive.Mix, naive.MaxStray = MixOutputs, noLimit
	if hit := shareWithin(mixedLatents(t, naive, ""), -1, 1); hit < 0.35 {
		t.Errorf("plain averaging hits in %.3f of draws, want about 0.4", hit)
	}

	// Velocities mix the odds, which gives 0.75 at best. One policy alone mixes the probabilities.
	for mix, right := range map[Mix]float64{MixAuto: 0.73, MixOutputs: 0.7} {
		s.Mix = mix
		latents := mixedLatents(t, s, "")
		hit, got := shareWithin(latents, -1, 1), shareWithin(latents, 0, 9)
		if hit > 0.01 || math.Abs(got-right) > 0.015 {
			t.Errorf("%s: %.3f of draws hit, and %.3f go right; want under 0.01, and %v", mix, hit, got, right)
		}
	}
}

func TestPoliciesThatShareNoModeLeaveItToTheHeaviest(t *testing.T) {
	s := Steering{
		Blend: map[string]*Policy{"left": exact(normal(-2, 0.3)), "right": exact(normal(2, 0.3))},
		Dials: map[string]float64{"right": 0.6}, MaxStray: noLimit,
	}
	if hit := shareWithin(mixedLatents(t, s, ""), -1, 1); hit < 0.9 {
		t.Errorf("with no limit, even velocities should meet in the middle, but %.3f do", hit)
	}
	s.MaxStray = 0
	wantLaw(t, "with the limit", mixedLatents(t, s, ""), 2, 0.3)
}

// tunedGolden is a descendant of the golden policy.
func tunedGolden(t testing.TB, shift float32) *Policy {
	p := golden(t)
	p.Provenance.Family = p.Lineage()
	p.Tensors["actor/out/bias"].Data[0] += shift
	return p
}

func flowing(p *Policy) *Policy {
	sampler := p.Design.Sampler.(FlowMap)
	sampler.Consistent = true
	p.Design.Sampler, p.Design.Exploit = sampler, Rule{Mode: ModeSample}
	return p
}

func seededAction(t *testing.T, act func(observation, action []float32) error) []float32 {
	t.Helper()
	action := make([]float32, 4)
	if err := act([]float32{0.5, -1, 2}, action); err != nil {
		t.Fatal(err)
	}
	return action
}

func TestAtEitherEndThePolicyItselfActs(t *testing.T) {
	for want, pair := range map[Mix][2]*Policy{
		MixVelocities: {flowing(golden(t)), flowing(tunedGolden(t, 0.5))},
		MixOutputs:    {flowing(golden(t)), tunedGolden(t, 0.5)}, // the second acts by best-of-3
	} {
		for end, p := range pair {
			m := newTestMixer(t, between(pair[0], pair[1], float64(end)), ActorOptions{Seed: 5})
			actor, err := NewActor(p, ActorOptions{Seed: 5})
			if err != nil {
				t.Fatal(err)
			}
			got, own := seededAction(t, m.Act), seededAction(t, actor.Act)
			if m.Mix() != want || !slices.Equal(got, own) {
				t.Errorf("mixing %s at %d gave %v; want %s and %v", m.Mix(), end, got, want, own)
			}
			actor.Close()
		}
	}
}

func TestMixerLoadsNewWeightsAndPassesNaNOn(t *testing.T) {
	reference, newer := flowing(golden(t)), flowing(tunedGolden(t, -0.3))
	m := newTestMixer(t, between(reference, flowing(tunedGolden(t, 0.3)), 0.5), ActorOptions{})
	stranger := flowing(golden(t))
	stranger.Provenance.Family = "another"
	if err := m.Load(stranger); err == nil {
		t.Error("it loaded a policy of another family")
	}
	if err := m.Load(newer); err != nil {
		t.Fatal(err)
	}
	fresh := newTestMixer(t, between(reference, newer, 0.5), ActorOptions{})
	if got, want := seededAction(t, m.Act), seededAction(t, fresh.Act); !slices.Equal(got, want) {
		t.Errorf("after loading it gave %v, not %v", got, want)
	}
	action := make([]float32, 4)
	if err := m.Act([]float32{0, float32(math.NaN()), 0}, action); err != nil || !math.IsNaN(float64(action[0])) {
		t.Errorf("a NaN observation gave %v, %v", action, err)
	}
}

func TestSteerRefusesBadDialsAndKeepsTheOld(t *testing.T) {
	m := newTestMixer(t, Steering{Blend: map[string]*Policy{"a": golden(t), "b": tunedGolden(t, 1)}}, ActorOptions{})
	setting := func(a, b float32) []msgs.Dial { return []msgs.Dial{{Name: "a", Value: a}, {Name: "b", Value: b}} }
	if err := m.Steer(setting(0.125, 0.375)); err != nil {
		t.Fatal(err)
	}
	nan := float32(math.NaN())
	for _, bad := range [][]msgs.Dial{setting(0, 0), setting(-1, 1), setting(nan, 1), setting(1, 1)[:1], nil} {
		if err := m.Steer(bad); !inputerr.Is(err) || !slices.Equal(m.Dials(), setting(0.25, 0.75)) {
			t.Errorf("%v gave %v, and left %v", bad, err, m.Dials())
		}
	}
}

func TestSteeringThatCannotWorkSaysWhy(t *testing.T) {
	for want, spoil := range map[string]func(s *Steering){
		"made for 10 Hz":        func(s *Steering) { s.Tuned.Spec.Rate = 20 },
		"different robots":      func(s *Steering) { s.Tuned.Spec.Observation[0].Shape = []int{2} },
		"different bounds":      func(s *Steering) { s.Tuned.Spec.Action[0].High[0] = 5 },
		"chunks have 1 and 2":   func(s *Steering) { s.Tuned.Chunk = 2 },
		"are erf and clip":      func(s *Steering) { s.Tuned.Design.Squash = SquashClip },
		"on different data":     func(s *Steering) { s.Tuned.Tensors[ObservationStd].Data[0] = 2 },
		"from different runs":   func(s *Steering) { s.Tuned.Provenance.Seed = 1 },
		"has no velocities":     func(s *Steering) { s.Tuned, s.Mix = gaussianHead(0, 1), MixVelocities },
		"has no gaussians":      func(s *Steering) { s.Mix = MixGaussians },
		"unknown mix":           func(s *Steering) { s.Mix = "average" },
		"1024 steps":            func(s *Steering) { s.Steps = 1 << 20 },
		"from 0 to 1, not 1.5":  func(s *Steering) { s.Dials[DialDeradiff] = 1.5 },
		`mean "deradiff"`:       func(s *Steering) { s.Dials["deradif"] = 1 },
		"needs a reference":     func(s *Steering) { s.Reference = nil },
		"2 to 16 policies":      func(s *Steering) { s.Tuned, s.Blend = nil, map[string]*Policy{"a": s.Tuned} },
		"one tuned policy or a": func(s *Steering) { s.Tuned = nil },
		"at least one weight": func(s *Steering) {
			s.Blend = map[string]*Policy{"a": s.Tuned, "b": s.Tuned}
			s.Dials = map[string]float64{"a": 0, "b": 0}
			s.Tuned = nil
		},
	} {
		s := between(exact(normal(0, 1)), exact(normal(1, 1)), 0.5)
		spoil(&s)
		if _, err := NewMixer(s, ActorOptions{}); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestMixingDoesNotAllocate(t *testing.T) {
	for _, pair := range [][2]*Policy{
		{flowing(golden(t)), flowing(tunedGolden(t, 3))},
		{golden(t), tunedGolden(t, 3)},
		{gaussianHead(0, 1), gaussianHead(2, 1)},
	} {
		m := newTestMixer(t, between(pair[0], pair[1], 0.5), ActorOptions{})
		observation, action := make([]float32, pair[0].Spec.Observation.Size()), make([]float32, len(m.Latent()))
		dials := slices.Clone(m.Dials())
		if n := testing.AllocsPerRun(50, func() {
			if m.Steer(dials) != nil || m.Act(observation, action) != nil {
				t.Fail()
			}
		}); n > 0 {
			t.Errorf("mixing %s allocates %v times", m.Mix(), n)
		}
	}
}

// BenchmarkMixer acts with two flow maps of 2x64, for 8 observations and 2 actions.
func BenchmarkMixer(b *testing.B) {
	net := nn.MLP{Name: "actor", Hidden: []int{64, 64}, Out: 2, Activation: nn.GELU}
	p := exact(FlowMap{Net: net, Consistent: true})
	p.Spec.Observation[0].Shape, p.Chunk = []int{8}, 2
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		b.Fatal(err)
	}
	defer device.Close()
	store := nn.NewStore(0)
	program, err := device.Compile(store, func(b *nn.Builder) { p.build(b, ActorOptions{}) })
	if err != nil {
		b.Fatal(err)
	}
	program.Close()
	p.Tensors = store.Get(nil)

	for name, s := range map[string]Steering{
		"end":        between(p, p, 1),
		"velocities": between(p, p, 0.5),
		"outputs":    {Blend: map[string]*Policy{"a": p, "b": p}, Mix: MixOutputs},
	} {
		b.Run(name, func(b *testing.B) {
			m, observation, action := newTestMixer(b, s, ActorOptions{}), make([]float32, 8), make([]float32, 2)
			for b.Loop() {
				if err := m.Act(observation, action); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
