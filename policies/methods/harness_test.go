package methods

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"
	"go.uber.org/goleak"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// boxSpec has unbounded observations and actions in [-1, 1].
func boxSpec(observations, actions int) msgs.Spec {
	return msgs.Spec{
		Observation: msgs.Fields{{Name: "state", Shape: []int{observations}, Type: msgs.Float32}},
		Action: msgs.Fields{{
			Name: "action", Shape: []int{actions}, Type: msgs.Float32,
			Low: slices.Repeat([]float32{-1}, actions), High: slices.Repeat([]float32{1}, actions),
		}},
	}
}

func newLearner(t testing.TB, setup Setup) *Learner {
	t.Helper()
	l, err := NewLearner(setup)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	return l
}

func newActor(t testing.TB, p *policies.Policy, options policies.ActorOptions) *policies.Actor {
	t.Helper()
	actor, err := policies.NewActor(p, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(actor.Close)
	return actor
}

// randomBatch is a batch of the learner's shape, filled with values in [-1, 1].
func randomBatch(l *Learner, seed uint64) *msgs.Batch {
	rng := rand.New(rand.NewPCG(seed, 1))
	spec := l.setup.Spec
	spec.Observation = slices.Concat(spec.Observation, l.criticOnly.offered)
	batch := l.Plan().NewBatch(spec)
	for _, values := range [][]float32{
		batch.Observation, batch.Action, batch.Reward, batch.Next, batch.Latent, batch.Proposed, batch.Rating,
	} {
		for i := range values {
			values[i] = 2*rng.Float32() - 1
		}
	}
	for i := range batch.Valid {
		batch.Valid[i] = 1
	}
	copy(batch.Corrected, batch.Valid)
	for i := range batch.Discount {
		batch.Discount[i] = batch.Gamma
	}
	return batch
}

// bandit trains a method with small networks on a task that has one state, observed as 0.
type bandit struct {
	*Learner
	t       *testing.T
	updates int
}

// newBandit plans a run of the given number of updates, over which the learning rate falls.
// It skips the test under -short: the arithmetic is the same under the race detector.
func newBandit(t *testing.T, method string, actions, updates int, settings map[string]any) *bandit {
	t.Helper()
	if testing.Short() {
		t.Skip("trains a network")
	}
	t.Parallel()
	all := map[string]any{"hidden": "32,32", "batch": 256, "learning_rate": 5e-3, "final_rate": 0.01}
	maps.Copy(all, settings)
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(device.Close)
	setup := Setup{Method: method, Settings: all, Spec: boxSpec(1, actions), Seed: 1, Device: device, Offline: updates}
	return &bandit{newLearner(t, setup), t, updates}
}

// only replaces the method's update, so that a check can run one real loss against a known critic.
func (b *bandit) only(update func(u *Update)) {
	b.t.Helper()
	b.update = update
	if err := b.compile(); err != nil {
		b.t.Fatal(err)
	}
}

// setOutput makes a network of one output give the same value for every input.
func (b *bandit) setOutput(net string, value float32) {
	b.t.Helper()
	width := b.algorithm.common().Hidden[len(b.algorithm.common().Hidden)-1]
	if err := b.store.Set(map[string]nn.Tensor{
		net + "/out/weight": {Shape: []int{width, 1}, Data: make([]float32, width)},
		net + "/out/bias":   {Shape: []int{1}, Data: []float32{value}},
	}); err != nil {
		b.t.Fatal(err)
	}
}

// criticLossAgainst trains with no reward or discounting, twin critics that say 0, and slow copies that say the
// given values. Over one update, the loss is the mean square of the target.
func (b *bandit) criticLossAgainst(first, second float32) float64 {
	b.t.Helper()
	b.setOutput("critic/0", 0)
	b.setOutput("critic/1", 0)
	b.setOutput("target:critic/0", first)
	b.setOutput("target:critic/1", second)
	b.trainLooping(1, noData)
	return b.Metrics()["critic_loss"]
}

// pull writes one action of the data, and returns its reward.
type pull func(rng *rand.Rand, action []float32) float64

// train runs the planned updates on fresh pulls, each of which ends its episode.
func (b *bandit) train(data pull) { b.t.Helper(); b.trainLooping(0, data) }

// trainLooping is train on a state that leads back to itself, with the given discount.
func (b *bandit) trainLooping(discount float32, data pull) {
	b.t.Helper()
	rng, batch := rand.New(rand.NewPCG(2, 2)), randomBatch(b.Learner, 0)
	clear(batch.Observation)
	clear(batch.Next)
	size := len(batch.Action) / batch.Rows
	for range b.updates {
		for i := range batch.Rows {
			batch.Reward[i], batch.Discount[i] = float32(data(rng, batch.Action[i*size:(i+1)*size])), discount
		}
		if err := b.Update(batch); err != nil {
			b.t.Fatal(err)
		}
	}
}

// eval runs a graph over the learner's variables, with the given number of rows of the one state.
func (b *bandit) eval(rows int, build func(b *nn.Builder, observation *Node) *Node) []float32 {
	b.t.Helper()
	program, err := b.setup.Device.Compile(b.store, func(g *nn.Builder) {
		g.Output("result", build(g, g.Full(0, rows, 1)))
	})
	if err == nil {
		defer program.Close()
		err = program.Run()
	}
	if err != nil {
		b.t.Fatal(err)
	}
	return program.Output("result")
}

// qAt is the critics' mean value of an action.
func (b *bandit) qAt(action float64) float32 {
	return b.eval(1, func(g *nn.Builder, s *Node) *Node {
		return b.design.Critic.Q(g, critics.Mean)(s, g.Full(action, 1, 1))
	})[0]
}

// act draws 4096 actions through the actor that a robot would run, and returns their latents too.
func (b *bandit) act(options policies.ActorOptions) (actions, latents []float32) {
	b.t.Helper()
	options.Rows = 4096
	actor := newActor(b.t, b.Policy(), options)
	actions = make([]float32, options.Rows*b.setup.Spec.Action.Size())
	if err := actor.Act(make([]float32, options.Rows), actions); err != nil {
		b.t.Fatal(err)
	}
	return actions, actor.Latent()
}

// noData is for updates that never look at the batch.
func noData(*rand.Rand, []float32) float64 { return 0 }

// normalLatents is data whose latents under the erf squash are N(mean, std^2).
func normalLatents(mean, std float64) pull {
	return func(rng *rand.Rand, action []float32) float64 {
		for i := range action {
			action[i] = float32(math.Erf((mean + std*rng.NormFloat64()) / math.Sqrt2))
		}
		return 0
	}
}

// twoModes is data with equal, narrow modes at -0.5 and 0.5, both of which earn 1.
func twoModes(rng *rand.Rand, action []float32) float64 {
	action[0] = float32(float64(rng.IntN(2)) - 0.5 + 0.05*rng.NormFloat64())
	return 1
}

// wantTwoModes checks that actions fall on both of twoModes' modes, and seldom between them.
func wantTwoModes(t *testing.T, actions []float32) {
	t.Helper()
	left, right := share(actions, -0.75, -0.25), share(actions, 0.25, 0.75)
	if left < 0.35 || right < 0.35 || left+right < 0.85 {
		t.Errorf("%.2f of the actions are at the left mode and %.2f at the right; want about half at each", left, right)
	}
}

// share is the share of values between low and high.
func share(values []float32, low, high float32) float64 {
	n := 0
	for _, x := range values {
		if low <= x && x <= high {
			n++
		}
	}
	return float64(n) / float64(len(values))
}

func moments(values []float32) (mean, std float64) {
	var square float64
	for _, x := range values {
		mean += float64(x) / float64(len(values))
		square += float64(x) * float64(x) / float64(len(values))
	}
	return mean, math.Sqrt(max(square-mean*mean, 0))
}

func wantNear[F float32 | float64](t *testing.T, what string, got F, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(float64(got)-want) <= tolerance) {
		t.Errorf("%s is %.4f; want %.4f within %g", what, got, want, tolerance)
	}
}

func wantMoments(t *testing.T, values []float32, mean, std, tolerance float64) {
	t.Helper()
	gotMean, gotStd := moments(values)
	wantNear(t, "the mean", gotMean, mean, tolerance)
	wantNear(t, "the standard deviation", gotStd, std, tolerance)
}
