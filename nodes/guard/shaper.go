package guard

import (
	"math"
	"slices"
)

const (
	// returnShare is the share of its rate limit at which a joint comes back from outside its bounds.
	returnShare = 0.25
	// slipShare is the share of its range by which a stopped gripper may move, and still count as holding.
	slipShare = 0.02
)

// shaper turns actions into commands that are within bounds and do not jump.
type shaper struct {
	joints    []joint
	period    float64 // in seconds
	simulated bool

	// Each of these has one row for each instance of the robot. NaN stands for unknown.
	last     []float32 // the last command
	previous []float32 // the one before that
	measured []float32 // where each position-controlled joint was last seen
	moved    []float32 // how far that is from where it was seen before
	offset   []float32 // the gap between two controllers' actions, which fades
	braking  []bool    // it was on its way to its target when the robot was stopped, and still is
	gripAt   []float32 // where a gripper has stayed since the robot was stopped
	held     []int     // for how many commands in a row the bound on its lead has held it back

	fadeTicks, fading int
}

var unknown = float32(math.NaN())

func known(value float32) bool { return !math.IsNaN(float64(value)) }

func newShaper(joints []joint, rows int, simulated bool, period, fade float64) *shaper {
	size := rows * len(joints)
	s := &shaper{
		joints: joints, period: period, simulated: simulated, fadeTicks: int(math.Ceil(fade / period)),
		last: make([]float32, size), previous: make([]float32, size), offset: make([]float32, size),
		measured: make([]float32, size), moved: make([]float32, size),
		gripAt:  slices.Repeat([]float32{unknown}, size),
		braking: make([]bool, size), held: make([]int, size),
	}
	s.forgetPositions()
	for row := range rows {
		s.restart(row)
	}
	return s
}

func (s *shaper) joint(element int) *joint { return &s.joints[element%len(s.joints)] }

// measure takes a real joint to be where it is seen, even outside its bounds: holding it at the
// bound would move it.
func (s *shaper) measure(row int, observation []float32) {
	for i := range s.joints {
		if j, at := &s.joints[i], row*len(s.joints)+i; j.measured >= 0 {
			position := observation[j.measured]
			if s.simulated {
				position = j.clamp(position)
			}
			s.measured[at], s.moved[at] = position, position-s.measured[at]
			if apart(position, s.gripAt[at], slipShare*(j.high-j.low)) {
				s.gripAt[at] = unknown
			}
		}
	}
}

// forgetPositions is for when the robot may have moved since it was last seen.
func (s *shaper) forgetPositions() {
	for i := range s.measured {
		s.measured[i] = unknown
	}
}

// restart takes a row to be at rest, wherever it was last seen.
func (s *shaper) restart(row int) {
	for i := range s.joints {
		at := row*len(s.joints) + i
		s.last[at], s.offset[at] = s.joints[i].safe, 0
		if s.joints[i].measured >= 0 {
			s.last[at] = s.measured[at]
		}
	}
}

// anchor moves the held positions to where the joints are.
func (s *shaper) anchor() {
	for i, position := range s.measured {
		if known(position) {
			s.last[i], s.braking[i], s.gripAt[i] = position, false, unknown
		}
	}
}

// noteGrips is called when the robot is stopped.
func (s *shaper) noteGrips() {
	for i, position := range s.measured {
		if s.joint(i).gripper {
			s.gripAt[i] = position
		}
	}
}

// anchorAllButGrips leaves its target to a gripper that has not moved since the stop: it would drop what
// it holds. An arm's is never left, as the arm would lunge if its drive had forgotten that target.
func (s *shaper) anchorAllButGrips() {
	for i, position := range s.measured {
		if known(position) && !known(s.gripAt[i]) {
			s.last[i], s.braking[i] = position, false
		}
	}
}

// shortOfSafe returns a joint whose target is not its safe position, if it has one, or nil.
func (s *shaper) shortOfSafe() *joint {
	for i, last := range s.last {
		if j := s.joint(i); j.position && known(j.safe) && last != j.safe {
			return j
		}
	}
	return nil
}

// strayed returns a joint that is so far from its target that something else must have moved it, or nil.
func (s *shaper) strayed() *joint {
	for i, position := range s.measured {
		if j := s.joint(i); j.maxLead > 0 && apart(s.last[i], position, 2*j.maxLead) {
			return j
		}
	}
	return nil
}

// safe holds positions and stops the rest. It returns nil if a position is unknown.
func (s *shaper) safe() []float32 {
	for i := range s.last {
		if j := s.joint(i); !j.position {
			s.last[i] = j.safe
		}
	}
	if slices.ContainsFunc(s.last, func(value float32) bool { return !known(value) }) {
		return nil
	}
	return s.last
}

// setBraking says whether the coming calls of settle are to cut short the moves under way.
func (s *shaper) setBraking(braking bool) {
	for i := range s.braking {
		s.braking[i] = braking
	}
}

// settle takes one legal step of a hold. A position with a safe value heads for that. The target of
// a joint that is braking comes back to meet the joint. Any other stays as it is, so that a gripper
// keeps its squeeze and a soft arm does not sag.
func (s *shaper) settle(commonRate float64) {
	for i, last := range s.last {
		j := s.joint(i)
		if !j.position {
			continue
		}
		step := s.step(j, last, commonRate)
		const crawl = 0.1 // of a step: anything slower may be noise
		gap := last - s.measured[i]
		moves := apart(s.moved[i], 0, crawl*min(step, float32(math.Abs(float64(gap)))))
		s.braking[i] = s.braking[i] && s.moved[i]*gap > 0 && moves
		switch {
		case known(j.safe):
			s.last[i], _ = s.lead(i, within(j.safe, last, step))
		case s.braking[i]:
			s.last[i] = within(s.measured[i], last, step)
		}
	}
}

// fadeTo starts a row on a smooth passage from its last command to a new controller's action.
func (s *shaper) fadeTo(action []float32, row int, positionsOnly bool) {
	s.fading = s.fadeTicks
	for i := range s.joints {
		j, at := &s.joints[i], row*len(s.joints)+i
		s.offset[at] = 0
		if known(s.last[at]) && (j.position || !positionsOnly) {
			s.offset[at] = s.last[at] - j.clamp(action[at])
		}
	}
}

// follow returns the command for an action, and whether a limit changed it. While doubtful,
// positions stay as they are. If it has stepped already, so does all that has a rate limit.
func (s *shaper) follow(action []float32, commonRate float64, doubtful, stepped bool) (_ []float32, limited bool) {
	var share float32
	if s.fading > 0 {
		s.fading--
		share = float32(s.fading) / float32(s.fadeTicks)
	}
	copy(s.previous, s.last)
	for i, wanted := range action {
		j := s.joint(i)
		bounded := j.clamp(wanted)
		faded := j.clamp(bounded + share*s.offset[i])
		value := faded
		switch {
		case !known(s.last[i]):
		case doubtful && j.position, stepped && j.rate(commonRate) > 0:
			value = s.last[i]
		default:
			value = s.advance(i, faded, commonRate)
		}
		limited = limited || bounded != wanted || value != faded
		s.last[i] = value
	}
	return s.last, limited
}

// advance returns an element's next value on its way to another, within its rate limit and its lead.
func (s *shaper) advance(i int, to float32, commonRate float64) float32 {
	value, held := s.lead(i, within(to, s.last[i], s.step(s.joint(i), s.last[i], commonRate)))
	if s.held[i]++; !held {
		s.held[i] = 0
	}
	return value
}

// step returns how far an element may go from a value in one period, which may be infinite.
func (s *shaper) step(j *joint, from float32, commonRate float64) float32 {
	step := float32(j.rate(commonRate) * s.period)
	switch {
	case step == 0:
		return float32(math.Inf(1))
	case from != j.clamp(from):
		return returnShare * step
	}
	return step
}

// lead keeps an element's next target near its joint, so that one which is blocked does not wind up.
// It only ever shortens a move, so a wrong reading cannot cause one.
func (s *shaper) lead(i int, target float32) (allowed float32, changed bool) {
	most, position := s.joint(i).maxLead, s.measured[i]
	if most == 0 || !known(position) {
		return target, false
	}
	allowed = min(max(target, min(position-most, s.last[i])), max(position+most, s.last[i]))
	return allowed, allowed != target
}

func within(value, centre, reach float32) float32 { return min(max(value, centre-reach), centre+reach) }

// apart reports whether two values differ by more than a margin. It is false if either is unknown.
func apart(a, b, margin float32) bool { return math.Abs(float64(a-b)) > float64(margin) }
