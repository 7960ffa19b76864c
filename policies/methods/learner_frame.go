package methods

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// The values of the setting frame.
const (
	frameAuto    = "auto"
	frameMoves   = "moves"
	frameTargets = "targets"
	frameBounds  = "bounds"
)

const (
	// followsWithin is how near to an action the reading of the same name must stay, as a share of the
	// action's own spread, for the action to be taken for a position target.
	followsWithin = 0.6
	// narrowestBox is the least width of a box, as a share of the action's range: a joint that was
	// never moved may still be moved a little.
	narrowestBox = 0.004
	// outsideShare is the share of actions that may lie outside a parent's box without a warning.
	outsideShare = 0.05
)

// fitActions chooses what the networks model of each action element, and the box that it lies in.
func (l *Learner) fitActions(sample *msgs.Batch) error {
	c, spec, frame := l.algorithm.common(), l.setup.Spec, &l.state.Frame
	if c.Frame == frameBounds {
		return nil
	}
	origins := joints.Measured(spec, true)
	if c.Frame == frameMoves && slices.Max(origins) < 0 {
		return tomlfile.KeyErrorf("frame", "frame = moves needs position targets, "+
			"and an observation called position or state with the same joint names and unit; this robot has none")
	}
	var controls []msgs.Control
	for _, field := range spec.Action {
		controls = append(controls, slices.Repeat([]msgs.Control{field.Control}, field.Size())...)
	}
	low, high := spec.Action.Bounds()
	fitted := policies.Frame{}.Within(spec.Action, c.Chunk)
	onDataScale := false
	for j, control := range controls {
		doubtful := c.Frame == frameAuto && control == "" && origins[j] >= 0
		if c.Frame == frameTargets || doubtful && !l.follows(sample, j, origins[j]) {
			origins[j] = policies.Absolute
		}
		// A robot's bounds on a speed or an effort are its scale. Imported data's are only what was seen.
		if c.Frame != frameTargets && origins[j] == policies.Absolute && !l.setup.NoRobot {
			continue
		}
		onDataScale = true
		for k := range c.Chunk {
			values := l.modelled(sample, k, j, origins[j])
			if len(values) == 0 { // no episode is this long
				values = l.modelled(sample, 0, j, origins[j])
			}
			from, to := inlierRange(append(values, values[0]))
			if origins[j] != policies.Absolute {
				from, to = min(from, 0), max(to, 0) // staying where it is must be possible
			}
			margin := max(float32(c.Margin)*(to-from), narrowestBox*(high[j]-low[j])/2)
			fitted.Low[k*len(low)+j], fitted.High[k*len(low)+j] = from-margin, to+margin
		}
	}
	if onDataScale {
		frame.Low, frame.High = fitted.Low, fitted.High
	}
	if slices.Max(origins) >= 0 {
		frame.Origins = origins
	}
	return nil
}

// modelled lists element j of step k of the sample's chunks, less its origin. It leaves out actions
// that nobody chose, unless there are no others, and moves from a reading that is an outlier.
func (l *Learner) modelled(sample *msgs.Batch, k, j, origin int) []float32 {
	size, width, frame := l.setup.Spec.Action.Size(), len(sample.Observation)/sample.Rows, l.state.Frame
	var chosen, others []float32
	for row := range sample.Rows {
		value, usable := sample.Action[(row*sample.Chunk+k)*size+j], sample.Valid[row*sample.Chunk+k] > 0
		if origin != policies.Absolute {
			reading := sample.Observation[row*width+origin]
			value -= reading
			usual := frame.Floor == nil || reading >= frame.Floor[origin] && reading <= frame.Ceiling[origin]
			usable = usable && usual
		}
		if usable {
			chosen = append(chosen, value)
		} else if k == 0 {
			others = append(others, value)
		}
	}
	if len(chosen) == 0 {
		return others
	}
	return chosen
}

// follows reports whether a reading stays near an action element, as a position does near its target.
func (l *Learner) follows(sample *msgs.Batch, j, origin int) bool {
	_, gap := meanAndStd(l.modelled(sample, 0, j, origin))
	_, spread := meanAndStd(l.modelled(sample, 0, j, policies.Absolute))
	return gap <= followsWithin*spread
}

// checkActions warns of joints whose actions in the experience often lie outside the box that a parent has fixed.
func (l *Learner) checkActions(sample *msgs.Batch) []string {
	spec := l.setup.Spec
	frame := l.state.Frame.Within(spec.Action, sample.Chunk)
	var joints []string
	for j, label := range spec.Action.Labels() {
		origin := policies.Absolute
		if frame.Origins != nil {
			origin = frame.Origins[j]
		}
		values, slack := l.modelled(sample, 0, j, origin), 1e-3*(frame.High[j]-frame.Low[j])
		all := len(values)
		inside := func(x float32) bool { return x >= frame.Low[j]-slack && x <= frame.High[j]+slack }
		outside := slices.DeleteFunc(values, inside)
		if float64(len(outside)) > outsideShare*float64(all) {
			joints = append(joints, fmt.Sprintf("%s (%.0f%%)", label, 100*float64(len(outside))/float64(all)))
		}
	}
	if joints == nil {
		return nil
	}
	const warning = "many actions in replay lie outside the range that the starting policy can give, for %s; " +
		"to learn them, train anew on this data, or start from a policy with a larger margin"
	return []string{fmt.Sprintf(warning, strings.Join(joints, ", "))}
}

func (l *Learner) describeFrame() string {
	c, spec, frame := l.algorithm.common(), l.setup.Spec, l.state.Frame
	low, high := spec.Action.Bounds()
	var moves, scaled int
	for j := range low {
		switch {
		case frame.Origins != nil && frame.Origins[j] != policies.Absolute:
			moves++
		case frame.Low != nil && (frame.Low[j] != low[j] || frame.High[j] != high[j]):
			scaled++
		}
	}
	var parts []string
	kinds := []string{"moves from the measured position", "absolute commands", "commands within the robot's bounds"}
	for i, count := range []int{moves, scaled, len(low) - moves - scaled} {
		if count > 0 {
			parts = append(parts, fmt.Sprintf("%d of %d actions are %s", count, len(low), kinds[i]))
		}
	}
	line := strings.Join(parts, ", ")
	if moves+scaled > 0 {
		line += fmt.Sprintf(", within the first data's range and %g%% more at each end", math.Round(1000*c.Margin)/10)
	}
	if c.Chunk > 1 {
		line += fmt.Sprintf("; chunks of %d, planned again after %d", c.Chunk, l.played())
	}
	if frame.Encoder != "" {
		line += fmt.Sprintf("; the %s encoder reads %v", frame.Encoder, spec.Cameras)
	}
	if c.History > 1 {
		line += fmt.Sprintf("; it sees the last %d observations", c.History)
	}
	return line
}

// played is how many of a chunk's actions the robot gets.
func (l *Learner) played() int {
	c := l.algorithm.common()
	if c.Replan == 0 {
		return c.Chunk
	}
	return c.Replan
}
