package response

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// What a fit must meet.
const (
	fewestSteps = 50
	leastFit    = 0.8
	longest     = 1.0 // delay or lag, in seconds
	// A standard error may be this share of the gain or the lag. Half a period is always allowed.
	doubt = 0.1
	// mostAstray is the share of a recording's time by which its steps may be mistimed.
	mostAstray = 0.02
	// leastNoise is assumed, as a share of the motion, so that a simulator is not trusted without end.
	leastNoise = 0.02
)

const (
	deadbands = 24 // that are tried, up to half the largest command
	// A deadband is kept if it takes away this share of the squared error, and more than chance would.
	deadbandWorth, deadbandEvidence = 0.05, 20
)

// Fit is the response of one joint, and how well it is known.
type Fit struct {
	Joint string
	calibration.Response
	// The standard errors suppose that all that the model misses is white noise.
	DelayError, LagError time.Duration
	GainError            float64
	// Residual is the root mean square of what the model misses, in Unit.
	Residual float64
	Unit     string
	Steps    int

	problem *problem // for the plot
	scale   float64  // of its prediction
	refusal string
}

// Fit finds a joint's response. If own is given, from [Rehearse], it finds the response to add to
// that simulator. It refuses a recording that does not pin the response down; with that error comes
// a Fit that is good only for [Plot], or nil.
func (r *Recording) Fit(joint string, own *Fit) (*Fit, error) {
	at := slices.Index(r.Joints(), joint)
	if at < 0 {
		return nil, inputerr.Errorf("joint %q was not recorded", joint)
	}
	c, runs, steps := r.channels[at], r.runs(at), 0
	for _, each := range runs {
		steps += len(each.commands)
	}
	if own == nil {
		own = &Fit{Response: calibration.Response{Response: sim.Response{Gain: 1}, Control: c.Control}}
	}
	switch {
	case own.Control != c.Control:
		return nil, inputerr.Errorf("joint %q takes a %s, but in task %s a %s",
			joint, c.Control, own.Beyond, own.Control)
	case steps < fewestSteps:
		return nil, inputerr.Errorf("joint %q: poor excitation: its command changes in %d steps, and a fit needs %d",
			joint, steps, fewestSteps)
	}
	p := newProblem(c, r.period, runs, shape{delay: own.Delay.Seconds(), lag: own.Lag.Seconds()})
	fit := p.describe(p.solve(), own)
	if !r.Even {
		fit.refusal = mistimed(runs, r.period)
	}
	if fit.refusal = cmp.Or(fit.refusal, fit.flaw()); fit.refusal != "" {
		return fit, inputerr.Errorf("joint %q: %s", joint, fit.refusal)
	}
	return fit, nil
}

// solve searches a grid first, as a delay has false minima, and then tries each deadband.
func (p *problem) solve() shape {
	start, least := shape{}, math.Inf(1)
	for delay := 0.0; delay <= longest; delay += max(0.01, delay/6) {
		for _, lag := range []float64{0.01, 0.04, 0.15, 0.5} {
			if _, squares := p.score(shape{delay: delay, lag: lag}); squares < least {
				start, least = shape{delay: delay, lag: lag}, squares
			}
		}
	}
	plain, plainSquares := p.refine(start)

	var largest float64
	for _, r := range p.runs {
		largest = max(largest, (slices.Max(r.commands)-slices.Min(r.commands))/2)
	}
	best, least, trial := plain, plainSquares, plain
	for i := 1; i <= deadbands; i++ {
		var squares float64
		trial.deadband = largest / 2 * float64(i) / deadbands
		if trial, squares = p.refine(trial); squares < least {
			best, least = trial, squares
		}
	}
	_, floor := p.noise(0)
	saved := plainSquares - least
	if saved < deadbandWorth*plainSquares || saved < deadbandEvidence*max(least/float64(len(p.measured)), floor*floor) {
		return plain
	}
	return best
}

// refine improves the delay and the lag of a shape.
func (p *problem) refine(s shape) (shape, float64) {
	at := func(x []float64) shape {
		return shape{min(math.Abs(x[0]), 2*longest), min(math.Abs(x[1]), 2*longest), s.deadband}
	}
	cost := func(x []float64) float64 {
		_, squares := p.score(at(x))
		return squares
	}
	x := []float64{s.delay, s.lag}
	converger := &optimize.FunctionConverge{Relative: 1e-4, Iterations: 12}
	settings := &optimize.Settings{FuncEvaluations: 150, Converger: converger}
	simplex := &optimize.NelderMead{SimplexSize: 0.01}
	if result, err := optimize.Minimize(optimize.Problem{Func: cost}, x, settings, simplex); err == nil {
		x = result.X
	}
	return at(x), cost(x)
}

// noise returns the root mean square of a sum of squared errors, and the least that is believed.
func (p *problem) noise(squares float64) (residual, floor float64) {
	n := float64(len(p.measured))
	return math.Sqrt(squares / n), leastNoise * floats.Norm(p.measured, 2) / math.Sqrt(n)
}

func (p *problem) describe(s shape, own *Fit) *Fit {
	gain, squares := p.score(s)
	residual, floor := p.noise(squares)
	deviations := p.deviations(s, gain, max(residual, floor))
	f := &Fit{
		Joint: p.Joint, Residual: residual, Unit: p.sensor.Unit, Steps: len(p.measured), problem: p, scale: gain,
		DelayError: duration(deviations[0]), LagError: duration(deviations[1]), GainError: deviations[2] / own.Gain,
	}
	f.Control, f.Beyond = p.Control, own.Beyond
	f.Delay, f.Lag, f.Deadband, f.Gain = duration(s.delay), duration(s.lag), rounded(s.deadband), rounded(gain/own.Gain)
	if p.Control == msgs.Position {
		f.Offset = rounded((p.measuredMean - gain*p.predictedMean - own.Offset) / own.Gain)
	}
	if power := floats.Dot(p.measured, p.measured); power > 0 {
		f.Fit = rounded(1 - squares/power)
	}
	return f
}

// deviations returns the standard errors of delay, lag and gain, from the Jacobian of the
// prediction. It leaves that of the shape in place.
func (p *problem) deviations(s shape, gain, noise float64) [3]float64 {
	nudge := p.period / slots
	jacobian := mat.NewDense(3, len(p.measured), nil)
	for row, near := range []shape{{s.delay + nudge, s.lag, s.deadband}, {s.delay, s.lag + nudge, s.deadband}, s} {
		p.score(near)
		jacobian.SetRow(row, p.predicted)
	}
	for row := range 2 {
		floats.Sub(jacobian.RawRowView(row), p.predicted)
		floats.Scale(gain/nudge, jacobian.RawRowView(row))
	}
	// A short lag is as good as a short delay. To know that each is below the longest tells them
	// apart no better, but keeps the matrix invertible.
	var information, covariance mat.Dense
	information.Mul(jacobian, jacobian.T())
	for row := range 2 {
		information.Set(row, row, information.At(row, row)+noise*noise/(longest*longest))
	}
	deviations := [3]float64{longest, longest, math.MaxFloat32}
	if covariance.Inverse(&information) == nil {
		for i := range deviations {
			deviations[i] = noise * math.Sqrt(math.Abs(covariance.At(i, i)))
		}
	}
	// Neither can be negative, so a small sum that is well known bounds both.
	if deviations[0] < longest {
		varianceOfSum := covariance.At(0, 0) + covariance.At(1, 1) + 2*covariance.At(0, 1)
		sum := s.delay + s.lag + noise*math.Sqrt(math.Abs(varianceOfSum))
		deviations[0], deviations[1] = min(deviations[0], sum/2), min(deviations[1], sum/2)
	}
	return deviations
}

// flaw says why the fit must not be used, or is empty.
func (f *Fit) flaw() string {
	const mend = "move it further, for longer, or over a wider band of frequencies"
	halfPeriod := duration(f.problem.period / 2)
	lagTolerance := max(halfPeriod, duration(doubt*f.Lag.Seconds()))
	switch {
	case f.Fit < leastFit:
		return fmt.Sprintf("its commands explain only %.0f%% of its motion, and a fit needs %.0f%%: "+
			"the excitation is poor beside the noise, "+
			"or the joint is blocked, or it is no delay and lag", 100*f.Fit, 100*leastFit)
	case f.Gain <= 0:
		return "it moves against its command; give its action a negative scale in the robot file"
	case max(f.Delay, f.Lag) > duration(longest):
		return fmt.Sprintf("its delay or its lag is above %v, or the excitation is too poor to tell", duration(longest))
	case f.DelayError > halfPeriod || f.LagError > lagTolerance || f.GainError > doubt*f.Gain:
		return fmt.Sprintf("poor excitation: "+
			"it leaves the delay uncertain by %v, the lag by %v and the gain by %.2g; %s",
			f.DelayError, f.LagError, f.GainError, mend)
	}
	return ""
}

func duration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(100 * time.Microsecond)
}

// rounded keeps four significant digits.
func rounded(x float64) float64 {
	if x == 0 {
		return 0
	}
	scale := math.Pow(10, 3-math.Floor(math.Log10(math.Abs(x))))
	return math.Round(x*scale) / scale
}
