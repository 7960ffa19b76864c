package methods

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/joints"
	"github.com/stride-rl/stride/msgs"
)

// Data describes the demonstrations that a Learner starts from. The zero value is none.
type Data struct {
	Steps, Episodes int
	// Success is the share of the episodes that succeeded.
	Success float64
}

const (
	// chunkSeconds is how far ahead an arm's policy plans. One step's move is too small to tell a
	// pause from the start of a motion, and a chunk carries the arm through a demonstrator's pauses.
	chunkSeconds = 1.0 / 3
	// chunksPerEpisode is the fewest times that a policy looks at the robot in a typical episode.
	chunksPerEpisode = 12
	// referenceSteps is the size of data that a method's own number of updates suits.
	referenceSteps = 10_000
)

// followData replaces the defaults that depend on the robot and the data. A key that is given stays as it is.
func (m Method) followData(algorithm Algorithm, spec msgs.Spec, data Data, given func(key string) bool) {
	c, t := algorithm.common(), tdOf(algorithm)
	length := float64(data.Steps) / float64(max(data.Episodes, 1))
	// An online method explores one step at a time, whatever it was shown first.
	arm := m.Family != FamilyOnline && slices.Max(joints.Measured(spec, true)) >= 0

	if arm && !given("chunk") {
		c.Chunk = rounded(min(chunkSeconds*cmp.Or(spec.Rate, joints.DefaultRate), length/chunksPerEpisode), 1, 32)
	}
	if arm && !given("replan") {
		c.Replan = (c.Chunk + 1) / 2
	}
	if arm && !given("history") && !observesSpeed(spec) {
		c.History = 2
	}
	if arm && !given("predict") {
		c.Predict = predictAction
	}
	if !given("hidden") {
		c.Hidden = hiddenFor(data.Steps*c.Chunk*spec.Action.Size(), c.Hidden)
	}
	c.Offline = rounded(float64(c.Offline)*math.Sqrt(max(float64(data.Steps)/referenceSteps, 1)), 0, 20*c.Offline)
	if t == nil {
		return
	}

	// The reward at the end of an episode must still be felt at its start.
	if !given("gamma") && data.Success > 0 {
		t.Gamma = max(t.Gamma, min(math.Round(1e4*(1-1/length))/1e4, 0.999))
	}
	if !given("n_step") && c.Chunk > 1 {
		t.NStep = rounded(length/10/float64(c.Chunk), 1, t.NStep)
	}
	// Where every episode succeeds, the critics see no action that is worse than another. Their
	// preferences are then errors of fit, and a policy that follows them leaves the data.
	if !given("caution") && m.Family == FamilyOffline {
		t.Caution = max(math.Round(100*(2.5*data.Success-1.5))/100, 0)
	}
}

// hiddenFor sizes networks by the number of action values that they are to fit. It never goes
// below the method's own size.
func hiddenFor(values int, own []int) []int {
	hidden := own
	switch {
	case values >= 2_000_000:
		hidden = []int{256, 256, 256}
	case values >= 250_000:
		hidden = []int{256, 256}
	case values >= 50_000:
		hidden = []int{128, 128}
	}
	if hidden[0] < own[0] {
		return own
	}
	return hidden
}

// observesSpeed reports whether the robot measures any velocity. If not, only a history shows how it moves.
func observesSpeed(spec msgs.Spec) bool {
	return slices.ContainsFunc(spec.Observation, func(f msgs.Field) bool {
		return strings.HasSuffix(f.Unit, "/s") || strings.Contains(f.Name, "vel")
	})
}

func rounded(x float64, least, most int) int { return min(max(int(math.Round(x)), least), most) }
