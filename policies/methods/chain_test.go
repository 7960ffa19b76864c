package methods

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// The bandit of the other checks has one state, so it cannot tell an observation from the next one. The chain can:
//
//	firstState --> secondState --> goal
//	    |               |
//	    +---------------+--------> deadEnd
//
// The nearer an action is to the state's right one, the likelier it moves on. Moving on earns nothing, and entering
// the dead end earns a little, so only the value of the next state shows which action is right. The goal earns more.
// Both it and the dead end terminate the episode.
const (
	firstState = iota
	secondState
	goal
	deadEnd
	chainStates
)

const (
	chainGamma    = 0.9
	goalReward    = 2
	deadEndReward = 0.6
)

// rightAction is 0 where the action makes no difference.
var rightAction = [chainStates]float32{firstState: 1, secondState: -1}

func stepChain(rng *rand.Rand, state int, action float32) (next int, reward, discount float32) {
	switch {
	case state == goal:
		return firstState, goalReward, 0
	case state == deadEnd:
		return firstState, 0, 0
	case rng.Float32() < (1+action*rightAction[state])/2:
		return state + 1, 0, chainGamma
	}
	return deadEnd, deadEndReward, chainGamma
}

// observeChain is the one-hot observation of each state.
func observeChain(states ...int) []float32 {
	observations := make([]float32, len(states)*chainStates)
	for i, state := range states {
		observations[i*chainStates+state] = 1
	}
	return observations
}

// behaviour chooses the actions that a method learns from, unless it needs rollouts of its own.
type behaviour func(rng *rand.Rand, state int) float32

func anyAction(rng *rand.Rand, _ int) float32 { return 2*rng.Float32() - 1 }

func demonstrator(rng *rand.Rand, state int) float32 {
	return 0.6*rightAction[state] + 0.2*anyAction(rng, state)
}

// chain is several copies of the task, which step together to fill a Learner's batches.
type chain struct {
	rng    *rand.Rand
	states []int
	behave behaviour
	actor  *policies.Actor // takes the place of behave in a rollout
}

func (c *chain) fill(batch *msgs.Batch) error {
	for start := 0; start < batch.Rows; start += len(c.states) {
		observations, actions := observeChain(c.states...), batch.Action[start:][:len(c.states)]
		copy(batch.Observation[start*chainStates:], observations)
		if c.actor != nil {
			if err := c.actor.Act(observations, actions); err != nil {
				return err
			}
			copy(batch.Latent[start:], c.actor.Latent())
		}
		for i, state := range c.states {
			row := start + i
			if c.actor == nil {
				actions[i] = c.behave(c.rng, state)
			}
			c.states[i], batch.Reward[row], batch.Discount[row] = stepChain(c.rng, state, actions[i])
			if batch.Ended != nil {
				batch.Ended[row] = 1 - batch.Discount[row]/chainGamma
			}
			if row < batch.FeedbackRows() {
				c.giveFeedback(batch, row, state)
			}
		}
		copy(batch.Next[start*chainStates:], observeChain(c.states...))
	}
	return nil
}

// giveFeedback is an operator who knows the right actions.
func (c *chain) giveFeedback(batch *msgs.Batch, row, state int) {
	batch.Proposed[row] = batch.Action[row]
	if batch.Feedback == msgs.FeedbackCorrections {
		batch.Action[row] = demonstrator(c.rng, state)
		return
	}
	batch.Corrected[row] = 0
	batch.Rating[row] = 0.5 * batch.Action[row] * rightAction[state]
}

// chainSettings keeps a run short. Each method gets those that it has a key for.
func chainSettings(m Method) map[string]any {
	all := map[string]any{
		"hidden":        "16,16",
		"batch":         64,
		"learning_rate": 5e-3,
		"critic_rate":   5e-3,
		"critic_lead":   100,
		"tau":           0.1,
		"value_weight":  50,   // the data is uniform, so staying near it is worth nothing
		"guidance":      0.02, // far more would send all noise to one action, and leave qflow's inner value flat
		"anchor":        0.01,
		"atoms":         21,
		"rollout":       8,
		"lambda":        0, // so that a rollout's returns rest on the next state's value too
		"epochs":        1,
	}
	settings := map[string]any{}
	for _, key := range m.Keys() {
		if value, found := all[key.Name]; found {
			settings[key.Name] = value
		}
	}
	return settings
}

// trainOnChain runs a method's whole update. One that needs data does half of its updates offline.
func trainOnChain(t *testing.T, m Method, behave behaviour, from *policies.Policy) *Learner {
	t.Helper()
	const updates = 600
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(device.Close)
	setup := Setup{Method: m.Name, Settings: chainSettings(m), Spec: boxSpec(chainStates, 1), Seed: 1}
	setup.Device, setup.From = device, from
	if m.Family != FamilyOnline {
		setup.Offline = updates / 2
	}
	setup.Steps = updates - setup.Offline
	l := newLearner(t, setup)

	batch := randomBatch(l, 0)
	c := chain{rng: rand.New(rand.NewPCG(2, 2)), states: make([]int, batch.Rows), behave: behave}
	if plan := l.Plan(); plan.Rollout > 0 {
		c.states = make([]int, plan.Envs)
		c.actor = newActor(t, l.Policy(), policies.ActorOptions{Rows: plan.Envs, Explore: true})
	}
	for i := range updates {
		if i >= setup.Offline {
			l.SetSteps(i - setup.Offline)
			err = l.GoOnline()
		}
		if c.actor != nil {
			err = errors.Join(err, c.actor.Load(l.Policy()))
		}
		if err := errors.Join(err, c.fill(batch), l.Update(batch)); err != nil {
			t.Fatal(err)
		}
	}
	return l
}

// meanAction is that of the sampler alone, since a critic that chose among its draws would hide a poor one.
func meanAction(t *testing.T, l *Learner, state int) float64 {
	t.Helper()
	actions := make([]float32, 1024)
	actor := newActor(t, l.Policy(), policies.ActorOptions{Rows: len(actions), Mode: policies.ModeSample})
	if err := actor.Act(slices.Repeat(observeChain(state), len(actions)), actions); err != nil {
		t.Fatal(err)
	}
	mean, _ := moments(actions)
	return mean
}

// advantageInFirst is how much more the critics value the first state's right action than its opposite.
func advantageInFirst(t *testing.T, l *Learner) float32 {
	return (&bandit{Learner: l, t: t}).eval(1, func(g *nn.Builder, _ *Node) *Node {
		q, s := l.design.Critic.Q(g, critics.Mean), g.Row(observeChain(firstState))
		right := g.Row(rightAction[firstState : firstState+1])
		return Sub(q(s, right), q(s, Neg(right)))
	})[0]
}

func TestEveryMethodFindsEachStatesActionOnAChain(t *testing.T) {
	if testing.Short() {
		t.Skip("trains networks")
	}
	t.Parallel()
	bc, err := Lookup("bc")
	if err != nil {
		t.Fatal(err)
	}
	clone := trainOnChain(t, bc, anyAction, nil).Policy()
	for _, m := range All() {
		t.Run(m.Name, func(t *testing.T) {
			t.Parallel()
			var l *Learner
			switch m.Family {
			case FamilyImitation:
				l = trainOnChain(t, m, demonstrator, nil)
			case FamilyFeedback:
				l = trainOnChain(t, m, anyAction, clone)
			default:
				l = trainOnChain(t, m, anyAction, nil)
			}
			inFirst, inSecond := meanAction(t, l, firstState), meanAction(t, l, secondState)
			if inFirst < 0.25 || inSecond > -0.25 {
				t.Errorf("the mean actions are %.2f and %.2f; want above 0.25 and below -0.25", inFirst, inSecond)
			}
			if l.design.Critic == nil {
				return
			}
			// It is 1.02 for the best policy and 0.48 for a uniform one. It is below 0 if the critics do not
			// bootstrap, or if they expect the first state's action in the second.
			advantage := advantageInFirst(t, l)
			if advantage < 0.3 {
				t.Errorf("the right action has an advantage of %.2f in the first state; want at least 0.3", advantage)
			}
		})
	}
}
