package methods

import (
	"slices"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// bodyActions is the fewest action values of a task that is no toy.
const bodyActions = 3

// followBody sets the defaults for a body that is driven by several torques, such as a runner's.
func followBody(algorithm Algorithm, spec msgs.Spec, given func(key string) bool) {
	a, ok := algorithm.(interface {
		followBody(c *Common, t *TD, spec msgs.Spec, given func(string) bool)
	})
	if ok && spec.Action.Size() >= bodyActions && slices.Max(joints.Measured(spec, true)) < 0 {
		a.followBody(algorithm.common(), tdOf(algorithm), spec, given)
	}
}

func sizeForBody(c *Common, t *TD, given func(key string) bool) {
	unless(given("hidden"), &c.Hidden, []int{128, 128, 128})
	unless(given("updates_per_step"), &c.UpdatesPerStep, 0.5)
	unless(given("warmup"), &c.Warmup, 5000)
	unless(given("publish_every"), &c.PublishEvery, 100)
	c.Steps = 200_000
	// Sums of several rewards would hold back a policy that improves so far beyond what is in replay.
	unless(given("n_step"), &t.NStep, 1)
	unless(given("tau"), &t.Tau, 0.02)
}

func (*dime) followBody(c *Common, t *TD, _ msgs.Spec, given func(key string) bool) {
	sizeForBody(c, t, given)
}

func (s *bestOfN) followBody(c *Common, t *TD, _ msgs.Spec, given func(key string) bool) {
	sizeForBody(c, t, given)
	unless(given("actor_every"), &s.ActorEvery, 2)
	unless(given("dynamics"), &s.Dynamics, 5)
	// Where effort has a cost, more noise makes falling over pay better than staying up.
	unless(given("noise_start"), &s.NoiseStart, 0.2)
}

func (m *mirrorDescent) followBody(c *Common, t *TD, spec msgs.Spec, given func(key string) bool) {
	m.bestOfN.followBody(c, t, spec, given)
	m.followGradient(c, given)
	// Critics learn faster without LayerNorm, but have collapsed without ascent. Among many inputs they keep meeting
	// new ones, and only LayerNorm bounds their values there.
	unless(given("layer_norm"), &t.LayerNorm, spec.Observation.Size() >= wideObservation)
}

// followGradient has the critics' gradient improve the actor, in place of the choice among candidates.
func (m *mirrorDescent) followGradient(c *Common, given func(key string) bool) {
	unless(given("ascent"), &m.Ascent, 2)
	unless(given("centring"), &m.Centring, 0.1)
	unless(given("candidates"), &m.Candidates, 1)
	unless(given("predict"), &c.Predict, predictAction)
}
