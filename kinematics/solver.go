package kinematics

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/internal/compute/finite"
)

// Singular values of the Jacobian, with lengths as shares of the chain's own.
const (
	dampedMove = 0.08  // below this, moves are damped
	margin     = 0.025 // no move lowers one below this, so an arm stops short of full stretch and can come back
	approach   = 0.25  // the share of the way to the margin that one step may take
	dampedTurn = 0.2   // below this, turns are damped
)

// Solver is inverse kinematics by damped least squares. The tool's position comes first, and it
// turns with the freedom that is left, so an arm of five joints or fewer goes where it is told.
// It keeps to the joints' limits, and leaves a joint that is beyond one no further out.
// It is not safe for concurrent use.
type Solver struct {
	chain  *Chain
	length float64
	units  []float64 // a joint's own unit, for each unit of step: the length for a slide

	columns, nudged []Twist
	linear, angular []r3.Vec // the Jacobian's two parts, without the joints that are at a limit
	pinned          []bool
	step, row, near []float64
	first, second   []float64 // the positions before each of two steps
}

// NewSolver returns a solver for a chain. It reads the chain's limits at every call.
func NewSolver(chain *Chain) *Solver {
	n := len(chain.Joints)
	s := &Solver{
		chain: chain, length: r3.Norm(chain.Tool.Position), units: make([]float64, n),
		columns: make([]Twist, n), nudged: make([]Twist, n), linear: make([]r3.Vec, n), angular: make([]r3.Vec, n),
		pinned: make([]bool, n), step: make([]float64, n), row: make([]float64, n), near: make([]float64, n),
		first: make([]float64, n), second: make([]float64, n),
	}
	for i := 1; i < n; i++ {
		s.length += r3.Norm(chain.Joints[i].Origin.Position)
	}
	s.length = max(s.length, 0.01)
	for i, joint := range chain.Joints {
		if s.units[i] = 1; joint.Prismatic {
			s.units[i] = s.length
		}
	}
	return s
}

// Step changes positions so that the tool makes a small move, such as that of one control period,
// as nearly as it can. The change is linear in the move, except near a limit or a singularity.
func (s *Solver) Step(positions []float64, move Twist) {
	for _, into := range [...][]float64{s.first, s.second} {
		copy(into, positions)
		s.chain.Jacobian(positions, s.columns)
		s.advance(positions, move, math.Inf(1))
	}
	// Near the end of what the arm can do, a second step would undo the first, and the joints would
	// shake. So the step is cut back by how the two differ, as in an implicit integrator.
	var along, squared float64
	for i, from := range s.first {
		first, second := (s.second[i]-from)/s.units[i], (positions[i]-s.second[i])/s.units[i]
		along, squared = along+(first-second)*first, squared+(first-second)*(first-second)
	}
	var cut float64
	if along > 0 {
		cut = along / (along + squared)
	}
	for i, from := range s.first {
		first, second := s.second[i]-from, positions[i]-s.second[i]
		positions[i] = from + first - cut*(first-second)
	}
}

// Solve changes positions until the tool is at a pose, or can come no nearer from where it
// started. It returns the distance and the angle that are left.
func (s *Solver) Solve(positions []float64, goal Pose) (distance, angle float64) {
	return s.iterate(positions, func(tool Pose) Twist { return tool.To(goal) })
}

// Aim is Solve for a position and a direction of approach: axis, in the tool's frame, is to point
// along direction, and the turn about it is free. If either is zero, only the position counts.
func (s *Solver) Aim(positions []float64, position, axis, direction r3.Vec) (distance, angle float64) {
	axis, direction = unit(axis), unit(direction)
	return s.iterate(positions, func(tool Pose) Twist {
		if axis == (r3.Vec{}) || direction == (r3.Vec{}) {
			s.ignoreTurns()
			return Twist{Linear: r3.Sub(position, tool.Position)}
		}
		pointing := tool.Rotation.Rotate(axis)
		for i := range s.columns {
			w := &s.columns[i].Angular
			*w = r3.Sub(*w, r3.Scale(r3.Dot(*w, pointing), pointing))
		}
		return Twist{r3.Sub(position, tool.Position), between(pointing, direction)}
	})
}

func (s *Solver) ignoreTurns() {
	for i := range s.columns {
		s.columns[i].Angular = r3.Vec{}
	}
}

// iterate steps towards a goal. Its last rounds are for the position alone, which turning disturbs.
func (s *Solver) iterate(positions []float64, missing func(tool Pose) Twist) (distance, angle float64) {
	const rounds, lastRounds, longestMove, longestTurn, settled = 100, 8, 0.1, 0.3, 1e-8
	for round := range rounds {
		move := missing(s.chain.Jacobian(positions, s.columns))
		if round >= rounds-lastRounds {
			s.ignoreTurns()
		}
		move = Twist{shorten(move.Linear, longestMove*s.length), shorten(move.Angular, longestTurn)}
		if s.advance(positions, move, longestTurn) < settled {
			break
		}
	}
	left := missing(s.chain.Forward(positions))
	return r3.Norm(left.Linear), r3.Norm(left.Angular)
}

// advance takes one step by the Jacobian in columns, and returns the largest change of a joint. It
// pins the joint that would first pass a limit, and shares the rest of the move among the others.
func (s *Solver) advance(positions []float64, move Twist, longest float64) (largest float64) {
	if sum := r3.Norm2(move.Linear) + r3.Norm2(move.Angular); sum == 0 || !finite.Is(sum) {
		return 0
	}
	clear(s.pinned)
	for {
		s.share(positions, move)
		first, part := -1, 1.0
		for i, step := range s.step {
			if room := s.room(positions, i, step); !s.pinned[i] && room != step && room/step < part {
				first, part = i, room/step
			}
		}
		if first < 0 {
			break
		}
		s.pinned[first], s.step[first] = true, s.room(positions, first, s.step[first])
	}
	for _, step := range s.step {
		largest = max(largest, math.Abs(step))
	}
	for i, step := range s.step {
		j, from := &s.chain.Joints[i], positions[i]
		to := from + s.units[i]*step*min(1, longest/largest)
		positions[i] = min(max(to, min(j.Low, from)), max(j.High, from))
	}
	return largest
}

// room returns as much of a joint's step as its limits allow.
func (s *Solver) room(positions []float64, i int, step float64) float64 {
	j := &s.chain.Joints[i]
	return min(max(step, min(j.Low-positions[i], 0)/s.units[i]), max(j.High-positions[i], 0)/s.units[i])
}

// share finds the steps of the joints that are not pinned.
func (s *Solver) share(positions []float64, move Twist) {
	linear, angular := r3.Scale(1/s.length, move.Linear), move.Angular
	for i, column := range s.columns {
		s.linear[i], s.angular[i] = r3.Scale(s.units[i]/s.length, column.Linear), column.Angular
		if !s.pinned[i] {
			s.step[i] = 0
			continue
		}
		linear = r3.Sub(linear, r3.Scale(s.step[i], s.linear[i]))
		angular = r3.Sub(angular, r3.Scale(s.step[i], s.angular[i]))
		s.linear[i], s.angular[i] = r3.Vec{}, r3.Vec{}
	}

	// Move along each singular direction, and take that freedom away from turning.
	directions, values := singularDirections(s.linear), [3]float64{}
	for k, u := range directions {
		squared := project(s.row, s.linear, u)
		values[k] = math.Sqrt(squared)
		gain := r3.Dot(u, linear) / max(squared, dampedMove*dampedMove)
		gain *= s.allowed(positions, u, values[k], gain)
		turned := combine(s.angular, s.row)
		angular = r3.Sub(angular, r3.Scale(gain, turned))
		for i, x := range s.row {
			s.step[i] += gain * x
			s.angular[i] = r3.Sub(s.angular[i], r3.Scale(x/max(squared, margin*margin/4), turned))
		}
	}

	// A long turn is damped more, or one that cannot be made would swing the joints to and fro.
	damping := max(dampedTurn*dampedTurn, r3.Norm(angular))
	for _, u := range singularDirections(s.angular) {
		gain := r3.Dot(u, angular) / max(project(s.row, s.angular, u), damping)
		for k, value := range values {
			if value < dampedTurn { // a turn about a fixed point can straighten the arm too
				gain *= s.allowed(positions, directions[k], value, gain)
			}
		}
		for i, x := range s.row {
			s.step[i] += gain * x
		}
	}
}

// allowed returns the share of the step gain * row that keeps the singular value of u off the margin.
func (s *Solver) allowed(positions []float64, u r3.Vec, value, gain float64) float64 {
	const nudge = 1e-6
	length := floats.Norm(s.row, 2)
	if value < nudge || length < nudge || gain == 0 {
		return 1
	}
	for i, x := range s.row {
		s.near[i] = positions[i] + math.Copysign(nudge, gain)*s.units[i]*x/length
	}
	s.chain.Jacobian(s.near, s.nudged)
	var squared float64
	for i, column := range s.nudged {
		if x := r3.Dot(column.Linear, u) * s.units[i] / s.length; !s.pinned[i] {
			squared += x * x
		}
	}
	fall := (value - math.Sqrt(squared)) / nudge * math.Abs(gain) * length
	if room := approach * max(value-margin, 0); fall > room+tiny {
		return room / fall
	}
	return 1
}
