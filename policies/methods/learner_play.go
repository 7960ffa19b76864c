package methods

import (
	"math"
	"slices"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/msgs"
)

const (
	// playChunk is long enough for its effect to stand out from the critics' errors, which one step's does not.
	playChunk = 4
	// playHorizon is how many chunks ahead the critics look. Further, their errors grow with the values.
	playHorizon = 12.5
)

// followPlay sets the defaults for data that was not aimed at the task. No episode of it shows the way, so the
// critics must piece one together, and the actor must not follow them beyond what the data can bear out.
func followPlay(algorithm Algorithm, spec msgs.Spec, data Data, arm bool, given func(key string) bool) {
	c, t := algorithm.common(), tdOf(algorithm)
	unless(given("chunk") || arm, &c.Chunk, playChunk)
	unless(given("predict"), &c.Predict, predictAction)
	width := 128
	if spec.Observation.Size() >= wideObservation {
		width = 256
	}
	unless(given("hidden"), &c.Hidden, []int{width, width, width})
	unless(given("batch"), &c.Batch, 256)
	if !given("learning_rate") && !given("pretrain_rate") {
		c.PretrainRate, c.LearningRate = 0.003*128/float64(max(slices.Max(c.Hidden), 128)), 3e-4
	}
	if t == nil {
		return
	}
	unless(given("n_step"), &t.NStep, 1) // rewards from beyond the chunk would give the value of playing on
	unless(given("tau"), &t.Tau, 0.05)   // values then spread one chunk at a time
	unless(given("gamma"), &t.Gamma, math.Round(1e4-1e4/playHorizon/float64(max(c.Chunk, playChunk)))/1e4)
	unless(given("aggregate"), &t.Aggregate, critics.Mean)
	// A sparse reward puts most of the normalised gradient in a few rows. A graded one spreads it thinly over all.
	weight := 0.35
	if data.Graded {
		weight = 0.6
	}
	unless(given("value_weight"), &t.ValueWeight, weight)
	if a, ok := algorithm.(interface{ followPlay(func(string) bool) }); ok {
		a.followPlay(given)
	}
}

// followPlay keeps up the pull while the critics have seen little of the goal, so that the policy starts to improve.
func (v *valueTerm) followPlay(given func(key string) bool) {
	unless(given("normalize_q_gradient") || v.NormalizeQ, &v.NormalizeQGradient, true)
}

// The methods' own weights differ for aimed data. With these they all move about as far from play as fql does.

func (m *fac) followPlay(given func(key string) bool) {
	m.fql.followPlay(given)
	unless(given("alpha"), &m.Alpha, 3)
	unless(given("probes"), &m.Probes, 1) // eight would take three quarters of an update
}

// followPlay holds back both ways in which gfp improves on the data, since they add up.
func (m *gfp) followPlay(given func(key string) bool) {
	m.fql.followPlay(given)
	unless(given("alpha"), &m.Alpha, 5)
	unless(given("eta"), &m.Eta, 0.5)
}

func (m *goldenStart) followPlay(given func(key string) bool) {
	m.valueTerm.followPlay(given)
	unless(given("distillation"), &m.Distillation, 5)
	unless(given("online_distillation"), &m.OnlineDistillation, 5)
}

func (m *qflow) followPlay(given func(key string) bool) { unless(given("guidance"), &m.Guidance, 0.6) }

func (m *qam) followPlay(given func(key string) bool) { unless(given("tilt"), &m.Tilt, 3) }

func (m *qamF) followPlay(given func(key string) bool) { m.fqlActor.followPlay(given) }

func (m *qamE) followPlay(given func(key string) bool) {
	unless(given("edit_scale"), &m.EditScale, 0.05)
}

// followPlay narrows the noise. A small network's single step leaves jitter in a chunk, which the critics have never
// seen, and some of which they overrate.
func (n *narrowing) followPlay(given func(key string) bool) {
	unless(given("noise_scale"), &n.NoiseScale, 0.5)
}

// followPlay leaves most of the improvement to a choice among samples. The one-step action is only one of the jumps
// that cloning trains, so it is held far less firmly than fql's, and a stronger pull makes the critics overrate it.
func (m *ofql) followPlay(given func(key string) bool) {
	m.valueTerm.followPlay(given)
	m.narrowing.followPlay(given)
	unless(given("eta"), &m.Eta, 0.2)
	unless(given("candidates"), &m.Candidates, 4)
	unless(given("backup_candidates"), &m.BackupCandidates, 4)
}

func (m *meanFlowQL) followPlay(given func(key string) bool) {
	m.valueTerm.followPlay(given)
	m.narrowing.followPlay(given)
	unless(given("alpha"), &m.Alpha, 5)
}
