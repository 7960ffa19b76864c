package methods

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

const (
	// sampleRows is how many transitions Fit looks at, unless they would hold more than sampleValues.
	sampleRows, sampleValues = 1 << 14, 1 << 23
	// tail is the share of values, at each end, that has no say in what is usual.
	tail = 0.01
)

// Findings says what Fit chose, and what it found wrong with the experience and the settings.
type Findings struct {
	// Frame describes the policy's frame in one line.
	Frame    string
	Warnings []string
}

// Fit fixes the policy's frame, and the scales of observations and rewards, from the first
// experience. Call it once, before the first update, in place of FitStatistics. It passes draw a
// batch to fill from that experience. What a parent policy has already fixed stays as it is.
func (l *Learner) Fit(s msgs.Statistics, draw func(*msgs.Batch) error) (Findings, error) {
	spec, shape := l.setup.Spec, l.plan.Batch
	rowSize := max(shape.History, 1)*spec.Observation.Size() + shape.Chunk*spec.Action.Size()
	spec.Cameras = nil // so many rows' frames would not fit in memory
	// With no discount, a row's reward is that of its first step alone.
	sample := msgs.NewBatch(spec, msgs.BatchShape{
		Rows:    min(max(sampleValues/rowSize, 16), sampleRows),
		Chunk:   shape.Chunk,
		Horizon: shape.Chunk,
		History: shape.History,
	})
	draw = l.drawDeployed(draw)
	if err := draw(sample); err != nil {
		return Findings{}, err
	}
	unread := l.fitCriticOnly()

	var found Findings
	if l.setup.From == nil {
		found.Warnings = l.fitObservations(sample)
		if err := cmp.Or(l.fitActions(sample), l.fitViews(draw)); err != nil {
			return Findings{}, err
		}
	} else {
		found.Warnings = l.checkActions(sample)
	}
	if l.scalesRewards() {
		found.Warnings = append(found.Warnings, l.fitRewards(s, sample.Reward)...)
	}
	noise, err := l.checkRewards(s, draw)
	if err != nil {
		return Findings{}, err
	}
	found.Warnings = slices.Concat(found.Warnings, unread, noise, l.unusedSettings())
	found.Frame = l.describeFrame()
	return found, l.compile()
}

// Calibrate is FitStatistics.
//
// Deprecated: Use Fit, or FitStatistics. This has nothing to do with a robot's calibration.
func (l *Learner) Calibrate(s msgs.Statistics) { l.FitStatistics(s) }

// FitStatistics is Fit from means and spreads alone. It is not robust to outliers, and leaves actions
// modelled within the Spec's bounds.
func (l *Learner) FitStatistics(s msgs.Statistics) {
	if seen := l.setup.Spec.Observation.Size(); l.criticOnly.offered != nil && s.Steps > 1 {
		l.standardiseCriticOnly(s.ObservationMean[seen:], s.ObservationStd[seen:])
		s.ObservationMean, s.ObservationStd = s.ObservationMean[:seen], s.ObservationStd[:seen]
	}
	if c := l.algorithm.common(); l.normalizes() && l.setup.From == nil && s.Steps > 1 {
		// The statistics say nothing of the differences within a history, so those get the readings' spreads.
		mean := append(slices.Clone(s.ObservationMean), make([]float32, (c.History-1)*len(s.ObservationMean))...)
		l.standardise(mean, slices.Repeat(s.ObservationStd, c.History))
	}
	if l.scalesRewards() {
		l.scaleRewards(math.Hypot(float64(s.RewardMean), float64(s.RewardStd)))
	}
}

func (l *Learner) normalizes() bool {
	return l.algorithm.common().Normalize && l.setup.Spec.Observation.Size() > 0
}

func (l *Learner) setScale(name string, t nn.Tensor) {
	if err := l.store.Set(map[string]nn.Tensor{name: t}); err != nil {
		panic("methods: the statistics are of another Spec: " + err.Error())
	}
}

const (
	// stillSpread is the spread below which an observation is taken to be constant.
	stillSpread = 1e-6
	// Random steps see little of a task, and magnifying what they saw would throw a better policy's
	// observations far out of range. So a small spread is raised to warmupSpread, but by no more
	// than warmupFactor, or a signal in small units would vanish.
	warmupSpread, warmupFactor = 0.2, 4
	// What random steps seldom touch, such as a contact, has a small spread and large readings, and a policy may
	// touch it often. So none of their readings counts for more than warmupReach spreads.
	warmupReach = 5
	// A reading is an outlier if it lies this many widths of the usual range outside that range.
	outlierWidths = 30
	// No reading counts for more than this many spreads from the mean.
	furthestSpreads = 1000
)

// moments returns the mean and the spread of one element's readings.
func (l *Learner) moments(readings []float32) (mean, std float32) {
	mean, std = meanAndStd(readings)
	if !l.plan.NeedsData {
		std = max(std, (slices.Max(readings)-mean)/warmupReach, (mean-slices.Min(readings))/warmupReach)
	}
	return mean, std
}

// spreads returns what to divide features by.
func (l *Learner) spreads(mean, std []float32) []float32 {
	spread := slices.Clone(std)
	for i := range spread {
		switch {
		case std[i] < max(stillSpread, 1e-5*abs(mean[i])):
			spread[i] = 1
		case !l.plan.NeedsData:
			spread[i] = max(std[i], min(warmupSpread, warmupFactor*std[i]))
		}
	}
	return spread
}

// standardise stores the statistics of the features, and returns the spreads that it settled on.
func (l *Learner) standardise(mean, std []float32) []float32 {
	shape, spread := []int{1, len(mean)}, l.spreads(mean, std)
	l.setScale(policies.ObservationMean, nn.Tensor{Shape: shape, Data: mean})
	l.setScale(policies.ObservationStd, nn.Tensor{Shape: shape, Data: spread})
	return spread
}

// fitObservations standardises each element by its readings less the outliers, and clamps those.
func (l *Learner) fitObservations(sample *msgs.Batch) (warnings []string) {
	if !l.normalizes() {
		return nil
	}
	labels, frame := l.setup.Spec.Observation.Labels(), &l.state.Frame
	size, width := len(labels), len(sample.Observation)/sample.Rows
	mean, std := make([]float32, width), make([]float32, width)
	frame.Floor, frame.Ceiling = make([]float32, size), make([]float32, size)
	for i, label := range labels {
		readings := valuesAt(sample.Observation, width, i)
		low, high := inlierRange(readings)
		sound := func(x float32) bool { return x >= low && x <= high }
		kept := slices.DeleteFunc(slices.Clone(readings), func(x float32) bool { return !sound(x) })
		mean[i], std[i] = l.moments(kept)
		if wild := len(readings) - len(kept); wild > 0 {
			frame.Floor[i], frame.Ceiling[i] = low-(high-low)/2, high+(high-low)/2
			byDistance := func(a, b float32) int { return cmp.Compare(abs(a-mean[i]), abs(b-mean[i])) }
			worst := slices.MaxFunc(readings, byDistance)
			warnings = append(warnings, fmt.Sprintf(
				"the observation %s is far out of its usual range, %.4g to %.4g, in %.2g%% of steps, as far as %.6g; "+
					"the policy sees such readings clamped, but check that sensor",
				label, low, high, 100*float64(wild)/float64(len(readings)), worst))
		}
		for at := i + size; at < width; at += size {
			var changes []float32
			for row, past := range valuesAt(sample.Observation, width, at) {
				if sound(past) && sound(readings[row]) {
					changes = append(changes, readings[row]-past)
				}
			}
			mean[at], std[at] = meanAndStd(changes)
		}
	}
	for i, spread := range l.standardise(mean, std)[:size] {
		if frame.Floor[i] == frame.Ceiling[i] {
			reach := furthestSpreads * max(spread, 1e-5*abs(mean[i]))
			frame.Floor[i], frame.Ceiling[i] = mean[i]-reach, mean[i]+reach
		}
	}
	return warnings
}

func valuesAt(rows []float32, width, at int) []float32 {
	values := make([]float32, 0, len(rows)/width)
	for i := at; i < len(rows); i += width {
		values = append(values, rows[i])
	}
	return values
}

// inlierRange is the range of the values that are no outliers. A value that is nearly always the
// same, such as a flag, has no usual range and so no outliers.
func inlierRange(values []float32) (low, high float32) {
	sorted := slices.Sorted(slices.Values(values))
	low, high = quantile(sorted, tail), quantile(sorted, 1-tail)
	if fence := outlierWidths * (high - low); high-low > stillSpread {
		sorted = slices.DeleteFunc(sorted, func(x float32) bool { return x < low-fence || x > high+fence })
	}
	return sorted[0], sorted[len(sorted)-1]
}

func quantile(sorted []float32, share float64) float32 {
	return sorted[int(math.Round(share*float64(len(sorted)-1)))]
}

func meanAndStd(values []float32) (mean, std float32) {
	var sum, squares float64
	n := float64(max(len(values), 1))
	for _, x := range values {
		sum += float64(x)
	}
	for _, x := range values {
		squares += (float64(x) - sum/n) * (float64(x) - sum/n)
	}
	return float32(sum / n), float32(math.Sqrt(squares / n))
}

func abs(x float32) float32 { return max(x, -x) }
