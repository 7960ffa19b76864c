package methods

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// columnOf is a constant with one value in each row.
func columnOf(u *Update, values ...float32) *Node { return Reshape(u.Row(values), len(values), 1) }

// probe runs one update in place of the method's own, and returns its metrics.
func probe[M Algorithm](
	t *testing.T, method string, settings map[string]any, update func(m M, u *Update),
) map[string]float64 {
	t.Helper()
	return settle(t, method, 1, settings, update).Metrics()
}

// settle runs many such updates.
func settle[M Algorithm](
	t *testing.T, method string, updates int, settings map[string]any, update func(m M, u *Update),
) *bandit {
	t.Helper()
	setup := Setup{Method: method, Settings: settings, Spec: boxSpec(1, 1), Offline: updates}
	b := &bandit{newLearner(t, setup), t, updates}
	b.only(func(u *Update) {
		u.Adam = nn.Adam{Rate: 0.02, Scale: Anneal(1, 0.001, u.Progress)}
		update(b.algorithm.(M), u)
	})
	b.train(noData)
	return b
}

// theta is the one weight of a model that has a closed form. It starts at 0.
func theta(b *nn.Builder) *Node { return b.Variable("theta", nil) }

func (b *bandit) theta() float32 {
	return b.eval(1, func(g *nn.Builder, _ *Node) *Node { return theta(g) })[0]
}

// normalField is the exact velocity of N(mean, variance), at the time t on the line from z to latent.
func normalField(mean, variance, latent, z, t *Node) *Node {
	slope := Div(Sub(Mul(t, variance), OneMinus(t)), Add(Square(OneMinus(t)), Mul(Square(t), variance)))
	return Add(mean, Mul(slope, Sub(nn.Lerp(z, latent, t), Mul(t, mean))))
}

// againstStandard sets the field of N(mean, variance) against a reference of N(0, 1).
func againstStandard(u *Update, mean, variance, latent, z, t *Node) velocities {
	return velocities{
		own:       normalField(mean, variance, latent, z, t),
		reference: normalField(u.Full(0), u.Full(1), latent, z, t),
		target:    Sub(latent, z),
	}
}

var clones sync.Map // name -> func() *policies.Policy

// tuneClone is a bandit that starts from a clone of the data. Tests that give the same name share the clone.
func tuneClone(t *testing.T, name string, data pull, method string, updates int, settings map[string]any) *bandit {
	t.Helper()
	cloner := newBandit(t, "bc", 1, 1500, nil)
	clone, _ := clones.LoadOrStore(name, sync.OnceValue(func() *policies.Policy {
		cloner.train(data)
		return cloner.Policy()
	}))
	setup := cloner.setup
	setup.Method, setup.Settings, setup.Offline = method, settings, updates
	setup.From = clone.(func() *policies.Policy)()
	return &bandit{newLearner(t, setup), t, updates}
}

// tilted are the settings under which the reward b x moves N(0, sd^2) by (G-1)/G b sd^2 / beta = 1.5 b sd^2.
var tilted = map[string]any{
	"beta":          0.5,
	"group":         4,
	"standardize":   false,
	"max_tilt":      0,
	"critic_lead":   0,
	"learning_rate": 2e-3,
	"final_rate":    0.01,
}

// linear is the reward b x, with a constant that must change nothing.
func linear(b float64) critics.Func {
	return func(_, x *Node) *Node { return AddScalar(MulScalar(x, b), 7) }
}

// tiltNormal trains the mean of N(theta, 0.5^2) on the reward 2x, which must bring it to 0.75.
func tiltNormal(u *Update, m *groupRelative, loss func(v velocities, advantage *Node) *Node) {
	const rows = 2048
	x := StopGradient(Add(theta(u.Builder), MulScalar(u.Normal(rows, 1), 0.5)))
	z, t, variance := u.NormalLike(x), u.Uniform(rows, 1), u.Full(0.25)
	v := velocities{
		own:       normalField(theta(u.Builder), variance, x, z, t),
		reference: normalField(u.Full(0), variance, x, z, t),
		target:    Sub(x, z),
	}
	u.Minimize("loss", loss(v, m.advantages(u, path{observation: x, latent: x}, linear(2)).advantage), "theta")
}

func TestALinearRewardTiltsTheOneStepPolicy(t *testing.T) {
	for _, method := range []string{"awm", "ram"} {
		t.Run(method, func(t *testing.T) {
			b := tuneClone(t, "normal", normalLatents(0, 0.5), method, 700, tilted)
			improve := b.algorithm.(interface{ improve(*Update, critics.Func) }).improve
			b.only(func(u *Update) { improve(u, linear(0.8)) })
			b.train(noData)
			_, latents := b.act(policies.ActorOptions{})
			wantMoments(t, latents, 0.3, 0.5, 0.05)
		})
	}
}

// wantRightMode checks that a clone of twoModes has come to favour the right one, and not what lies outside both.
func wantRightMode(t *testing.T, b *bandit) {
	t.Helper()
	actions, _ := b.act(policies.ActorOptions{})
	if left, right := share(actions, -0.75, -0.25), share(actions, 0.25, 0.75); left > 0.1 || right < 0.8 {
		t.Errorf("%.2f of the one-step actions are at the right mode, and %.2f at the left", right, left)
	}
}

// trainOnFeedback trains on twoModes, after an operator has had a say on each row of feedback.
func (b *bandit) trainOnFeedback(say func(batch *msgs.Batch, row int)) {
	b.t.Helper()
	rng, batch := rand.New(rand.NewPCG(2, 2)), randomBatch(b.Learner, 0)
	clear(batch.Observation)
	for range b.updates {
		for row := range batch.Rows {
			if twoModes(rng, batch.Action[row:]); row < batch.FeedbackRows() {
				say(batch, row)
			}
		}
		if err := b.Update(batch); err != nil {
			b.t.Fatal(err)
		}
	}
}

func TestRewardsReachThePolicyThroughTheCriticsValues(t *testing.T) {
	for _, method := range []string{"awm", "ram"} {
		t.Run(method, func(t *testing.T) {
			b := tuneClone(t, "two modes", twoModes, method, 700, map[string]any{
				"beta":          0.5,
				"critic_lead":   200,
				"learning_rate": 2e-3,
				"actor_rate":    5e-3,
				"critic_rate":   5e-3,
			})
			b.train(func(rng *rand.Rand, action []float32) float64 {
				action[0] = 2*rng.Float32() - 1
				if 0.25 < action[0] && action[0] < 0.75 {
					return 1
				}
				return 0
			})
			wantRightMode(t, b)
		})
	}
}

func TestOnlyAClonedFlowMapCanBeTuned(t *testing.T) {
	for _, parent := range []string{"fql", "fpmd-m"} {
		setup := tinySetup("upo")
		setup.From = newLearner(t, tinySetup(parent)).Policy()
		if _, err := NewLearner(setup); !inputerr.Is(err) || !strings.Contains(err.Error(), "stride distill") {
			t.Errorf("from %s: got %v", parent, err)
		}
	}
}

func TestAPresetHoldsOverTheParentsSettingsButNotItsSizes(t *testing.T) {
	first := tinySetup("ram")
	first.Settings["beta"] = 3
	parent := newLearner(t, first).Policy()
	for preset, beta := range map[string]float64{"": 3, "default": 1, "paper": 0.01} {
		setup := Setup{Method: "ram", Spec: first.Spec, From: parent, Settings: map[string]any{"batch": 8, "group": 2}}
		if preset != "" {
			setup.Settings[presetKey] = preset
		}
		got := newLearner(t, setup).algorithm.(*ram)
		if got.Beta != beta || !slices.Equal(got.Hidden, parent.Design.Critic.Net.Hidden) {
			t.Errorf("with the preset %q, beta is %v and hidden %v", preset, got.Beta, got.Hidden)
		}
	}
}

func TestSoftplusNeitherOverflowsNorLosesItsSlope(t *testing.T) {
	for _, c := range [][3]float64{{-200, 0, 0}, {0, 0.693147, 0.5}, {200, 200, 1}} {
		got := probe(t, "upo", nil, func(_ *upo, u *Update) {
			x := AddScalar(theta(u.Builder), c[0])
			u.Metric("value", softplus(x))
			u.Metric("slope", Gradient(softplus(x), x)[0])
		})
		wantNear(t, "softplus", got["value"], c[1], 1e-5)
		wantNear(t, "its slope", got["slope"], c[2], 1e-5)
	}
}
