package methods

import (
	"cmp"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// Data describes the demonstrations that a Learner starts from. The zero value is none.
type Data struct {
	Steps, Episodes int
	// Success is the share of the episodes that succeeded.
	Success float64
	// Play says that they were not aimed at the task, and only pass through its goal now and then.
	Play bool
	// Graded says that most steps earn more than the least reward, as when each part of a goal is rewarded.
	Graded bool
}

const (
	// chunkSeconds is how far ahead an arm's policy plans. One step's move is too small to tell a
	// pause from the start of a motion, and a chunk carries the arm through a demonstrator's pauses.
	chunkSeconds = 1.0 / 3
	// chunksPerEpisode is the fewest times that a policy looks at the robot in a typical episode.
	chunksPerEpisode = 12
	// referenceSteps is the size of data that a method's own number of updates suits.
	referenceSteps = 10_000
	// wideObservation is a size that holds more than one robot's joints and an object or two.
	wideObservation = 48
)

// followData replaces the defaults that depend on the robot and the data. A key that is given stays as it is.
func (m Method) followData(algorithm Algorithm, spec msgs.Spec, data Data, given func(key string) bool) {
	c, t := algorithm.common(), tdOf(algorithm)
	length := float64(data.Steps) / float64(max(data.Episodes, 1))
	// An online method explores one step at a time, whatever it was shown first.
	arm := m.Family != FamilyOnline && slices.Max(joints.Measured(spec, true)) >= 0
	if arm {
		m.followArm(algorithm, spec, length, given)
	}
	c.Offline = rounded(float64(c.Offline)*math.Sqrt(max(float64(data.Steps)/referenceSteps, 1)), 0, 20*c.Offline)
	if data.Play && (m.Family == FamilyOffline || m.Family == FamilyImitation) {
		followPlay(algorithm, spec, data, arm, given)
		return
	}
	if !given("hidden") {
		c.Hidden = hiddenFor(data.Steps*c.Chunk*spec.Action.Size(), c.Hidden)
	}
	// A high rate that falls to nearly nothing gives a clone that holds up best away from its data.
	if arm && m.Family != FamilyFeedback && !given("learning_rate") && !given("pretrain_rate") {
		c.PretrainRate, c.LearningRate = 0.01*128/float64(max(slices.Max(c.Hidden), 128)), 5e-4
	}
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

// followArm sets the defaults for a robot whose joints take positions, and whose episodes have a length.
func (m Method) followArm(algorithm Algorithm, spec msgs.Spec, length float64, given func(key string) bool) {
	c := algorithm.common()
	seconds, chunks := chunkSeconds, float64(chunksPerEpisode)
	if c.sees(spec) {
		seconds, chunks = c.followFilmedArm(given)
	}
	if !given("chunk") {
		c.Chunk = rounded(min(seconds*cmp.Or(spec.Rate, joints.DefaultRate), length/chunks), 1, 32)
	}
	unless(given("replan"), &c.Replan, (c.Chunk+1)/2)
	// If no velocity is measured, only a history shows how the robot moves.
	if !given("history") && !slices.ContainsFunc(spec.Observation, joints.IsSpeed) {
		c.History = 2
	}
	unless(given("predict"), &c.Predict, predictAction)
	if m.Family == FamilyFeedback {
		return
	}
	width := 128
	if c.sees(spec) { // nothing tells it where the tool is, so it must fit the arm's kinematics too
		width = 256
	}
	unless(given("hidden"), &c.Hidden, []int{width, width, width})
	unless(given("batch"), &c.Batch, 128)
	unless(given("nudge"), &c.Nudge, 0.17)
	if a, ok := algorithm.(interface{ followArm(func(string) bool) }); ok {
		a.followArm(given)
	}
	// Consecutive steps share nearly all of a chunk, so each brings less that is new.
	if !given("updates_per_step") && c.Chunk > 1 {
		c.UpdatesPerStep /= 2
	}
	// Cloning is a mean over a chunk's values, and a value is one number. So the more values there are,
	// the further the same slope would pull each of them. The methods' own weights suit two.
	if t := tdOf(algorithm); t != nil && !given("value_weight") {
		t.ValueWeight = min(math.Round(1e3*2/float64(c.Chunk*spec.Action.Size()))/1e3, 1)
	}
}

// unless changes a setting that is not given.
func unless[T any](given bool, setting *T, value T) {
	if !given {
		*setting = value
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
		hidden = []int{128, 128, 128}
	case values >= 50_000:
		hidden = []int{128, 128}
	}
	if hidden[0]*len(hidden) < own[0]*len(own) {
		return own
	}
	return hidden
}

func rounded(x float64, least, most int) int { return min(max(int(math.Round(x)), least), most) }
