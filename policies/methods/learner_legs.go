package methods

import (
	"slices"
	"strings"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/msgs"
)

// A legged robot learns in a simulator, where a step costs far less than an update, and where pushes and noise make
// each step say little. So it gets many steps, and few updates on each. Its reward comes at every step, so a short
// horizon is enough, and makes values far less noisy.

// legActions is the fewest joints of a robot that walks.
const legActions = 6

// hasLegs reports whether a robot has many joints and must observe which way is down, as one on a fixed base need not.
func hasLegs(spec msgs.Spec) bool {
	isGravity := func(f msgs.Field) bool { return strings.Contains(f.Name, "gravity") }
	return spec.Action.Size() >= legActions && slices.ContainsFunc(spec.Observation, isGravity)
}

// followLegs sets the defaults of a method that learns to walk from scratch. A key that is given stays as it is.
func followLegs(algorithm Algorithm, given func(key string) bool) {
	c := algorithm.common()
	unless(given("hidden"), &c.Hidden, []int{128, 128})
	unless(given("batch"), &c.Batch, 256)
	unless(given("final_rate"), &c.FinalRate, 0.2)
	unless(given("warmup"), &c.Warmup, 8000)
	unless(given("updates_per_step"), &c.UpdatesPerStep, 0.04)
	unless(given("publish_every"), &c.PublishEvery, 1000)
	c.Steps = 2_000_000
	if t := tdOf(algorithm); t != nil {
		unless(given("gamma"), &t.Gamma, legsGamma)
		unless(given("n_step"), &t.NStep, 3)
		unless(given("tau"), &t.Tau, 0.05)
		unless(given("layer_norm"), &t.LayerNorm, true)
		unless(given("aggregate"), &t.Aggregate, critics.Mean)
	}
	if a, ok := algorithm.(interface{ followLegs(func(string) bool) }); ok {
		a.followLegs(given)
	}
}

const legsGamma = 0.97

// followLegs gives a rollout enough environments to hold many commands and many draws of the robot.
func (r *rollouts) followLegs(given func(key string) bool) {
	unless(given("envs"), &r.Envs, 32)
	unless(given("rollout"), &r.RolloutSteps, 128)
	unless(given("epochs"), &r.Epochs, 4)
}

func (m *ppo) followLegs(given func(key string) bool) {
	m.rollouts.followLegs(given)
	unless(given("gamma"), &m.Gamma, legsGamma)
	unless(given("batch"), &m.Batch, 512)
	unless(given("initial_spread"), &m.InitialSpread, 0.4)
	unless(given("target_kl"), &m.TargetKL, 0.03)
	m.Steps = 2_500_000
}

func (m *amdp) followLegs(given func(key string) bool) {
	m.rollouts.followLegs(given)
	unless(given("sampler_steps"), &m.SamplerSteps, 8)
	unless(given("centring"), &m.Centring, 0.2)
	unless(given("final_trust"), &m.FinalTrust, 0.1) // rollouts this small make each step noisy
	unless(given("min_alpha"), &m.MinAlpha, 0.001)
	unless(given("target_entropy"), &m.TargetEntropy, -1.75) // it is deployed with its noise
	m.Steps = 2_000_000
}

func (m *fpmdM) followLegs(given func(key string) bool) {
	m.followGradient(&m.Common, given)
	unless(given("dynamics"), &m.Dynamics, 5)
	unless(given("noise_start"), &m.NoiseStart, 0.3)
	unless(given("hidden"), &m.Hidden, []int{128, 128, 128})
	unless(given("critics"), &m.Critics, 1)
	unless(given("actor_every"), &m.ActorEvery, 3)
	unless(given("tau"), &m.Tau, 0.15) // the targets move only when the actor does
	unless(given("noise_end"), &m.NoiseEnd, 0.15)
	unless(given("noise_until"), &m.NoiseUntil, 1)
}
