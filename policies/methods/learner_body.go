package methods

import (
	"slices"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// bodyActions is the fewest action values of a task that is no toy.
const bodyActions = 3

// followBody gives a body that is driven by several torques, such as a runner's, more room than a toy needs.
// Sums of several rewards would hold back a policy that improves so far beyond what is in replay.
func followBody(algorithm Algorithm, spec msgs.Spec, given func(key string) bool) {
	_, choosesBestOfN := algorithm.(interface{ tunesNoise() bool })
	if !choosesBestOfN || spec.Action.Size() < bodyActions || slices.Max(joints.Measured(spec, true)) >= 0 {
		return
	}
	c, t := algorithm.common(), tdOf(algorithm)
	unless(given("hidden"), &c.Hidden, []int{128, 128, 128})
	unless(given("batch"), &c.Batch, 256)
	unless(given("n_step"), &t.NStep, 1)
	unless(given("updates_per_step"), &c.UpdatesPerStep, 0.25)
	unless(given("warmup"), &c.Warmup, 5000)
	unless(given("publish_every"), &c.PublishEvery, 100)
	c.Steps = 200_000
}
