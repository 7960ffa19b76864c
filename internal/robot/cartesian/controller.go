package cartesian

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
)

const (
	// maxTurnLead is Tool.MaxLead for the tool's orientation, in radians.
	maxTurnLead = 0.4
	// tolerance is how far the command may pass a wall of the workspace, in metres.
	tolerance = 1e-5
	// The solver takes this many steps a second or more, as longer ones shake an arm near a singularity.
	solverRate, maxSubsteps = 90, 30
)

// Controller resolves one step of one arm at a time. It keeps nothing between steps, and allocates
// nothing. It is not safe for concurrent use.
type Controller struct {
	Action msgs.Fields // in the tool's space
	// Elements holds the place of each joint of the chain in the joints' action.
	Elements []int
	// Rates may hold each of those joints to less than the tool's MaxJointSpeed. 0 does not.
	Rates []float64

	tool      msgs.Tool
	chain     *kinematics.Chain
	solver    *kinematics.Solver
	period    float64
	substeps  int
	others    []int
	low, high []float32

	from, to []float64
}

// New returns a Controller for a tool, given the Spec whose action the robot's drives take.
func New(tool *msgs.Tool, spec msgs.Spec) (*Controller, error) {
	switch {
	case spec.Rate == 0:
		return nil, errors.New("a tool needs a control rate, and the robot states none")
	case len(tool.Chain) == 0 || !(tool.MaxJointSpeed > 0 && tool.MaxLead > 0):
		return nil, errors.New("a tool needs a chain, and limits above 0")
	case len(tool.Low) != len(tool.High) || len(tool.Low) != 0 && len(tool.Low) != 3:
		return nil, errors.New("the corners of a workspace need three coordinates each")
	}
	n := len(tool.Chain)
	c := &Controller{tool: *tool, chain: chainOf(tool), period: 1 / spec.Rate}
	c.solver, c.substeps = kinematics.NewSolver(c.chain), int(min(math.Ceil(solverRate/spec.Rate), maxSubsteps))
	c.Rates, c.from, c.to = make([]float64, n), make([]float64, n), make([]float64, n)
	for _, j := range tool.Chain {
		at, err := findJoint(spec.Action, j.Name, j.Prismatic)
		if err != nil {
			return nil, fmt.Errorf("the tool cannot be commanded: %w", err)
		}
		c.Elements = append(c.Elements, at)
	}
	c.Action, c.others = Action(tool, spec.Action)
	c.low, c.high = c.Action.Bounds()
	spec.Action = c.Action
	return c, spec.Validate()
}

// Narrow keeps an element of the joints' action within a range too, so that the other joints make up for it.
func (c *Controller) Narrow(element int, low, high float64) {
	for i, at := range c.Elements {
		if j := &c.chain.Joints[i]; at == element {
			j.Low, j.High = max(j.Low, low), min(j.High, high)
		}
	}
}

// Resolve writes the joints' action that carries out the tool's for one period, and cuts the tool's
// velocity down to what it allowed. Last is the joints' last command, and measured is where they
// are, or NaN. It reports whether a limit applied. If a position in last is NaN, so is one in joints.
//
// The move starts from the last command: were it to start from the measured pose, the arm would sag.
func (c *Controller) Resolve(joints, action, last, measured []float32) (limited bool) {
	for i, at := range c.others {
		joints[at] = action[TwistSize+i]
	}
	limited = c.bound(action)
	start := c.forward(c.from, last)
	if move := c.move(action); move != (kinematics.Twist{}) {
		goal := start.Moved(move)
		led := c.limitLead(&goal, start, c.forward(c.to, measured))
		if c.confine(&goal.Position, start.Position) || led {
			c.setMove(action, start.To(goal))
			c.bound(action)
			limited = true
		}
	}
	share := c.step(c.move(action), start.Position)
	for i := range TwistSize {
		action[i] *= float32(share)
	}
	for i, at := range c.Elements {
		joints[at] = float32(c.to[i])
	}
	return limited || share < 1
}

// Confine changes a step of the joints, from their last command, so that the tool slides along a wall
// of the workspace rather than pass it. It reports whether it had to.
func (c *Controller) Confine(joints, last []float32) (changed bool) {
	if len(c.tool.Low) == 0 {
		return false
	}
	start := c.forward(c.from, last).Position
	reached := c.forward(c.to, joints).Position
	inside := reached
	if c.confine(&inside, start); !(r3.Norm(r3.Sub(inside, reached)) > tolerance) { // a NaN has no start to keep to
		return false
	}
	c.putBack(start)
	for i, at := range c.Elements {
		joints[at] = float32(c.to[i])
	}
	return true
}

// Toward writes the tool's action that heads for an action of the joints, from their last command.
func (c *Controller) Toward(action, joints, last []float32) {
	c.CopyOthers(action, joints)
	move := c.forward(c.from, last).To(c.forward(c.to, joints))
	// Clipping each axis to its bound would change the direction.
	slow := func(v r3.Vec, top float64) r3.Vec {
		return r3.Scale(min(1, top*c.period/max(math.Abs(v.X), math.Abs(v.Y), math.Abs(v.Z))), v)
	}
	move.Linear, move.Angular = slow(move.Linear, c.tool.MaxSpeed), slow(move.Angular, c.tool.MaxTurnSpeed)
	c.setMove(action, move)
}

// CopyOthers copies the elements that are not in the chain from the joints' action to the tool's.
func (c *Controller) CopyOthers(action, joints []float32) {
	for i, at := range c.others {
		action[TwistSize+i] = joints[at]
	}
}

// forward gathers the chain's positions from an action of the joints, and returns the tool's pose there.
func (c *Controller) forward(positions []float64, joints []float32) kinematics.Pose {
	for i, at := range c.Elements {
		positions[i] = float64(joints[at])
	}
	return c.chain.Forward(positions)
}

func (c *Controller) move(action []float32) kinematics.Twist {
	return kinematics.Twist{Linear: r3.Scale(c.period, vector(action)), Angular: r3.Scale(c.period, vector(action[3:]))}
}

func (c *Controller) setMove(action []float32, move kinematics.Twist) {
	linear, angular := array(move.Linear), array(move.Angular)
	for i := range 3 {
		action[i], action[3+i] = float32(linear[i]/c.period), float32(angular[i]/c.period)
	}
}

func (c *Controller) bound(action []float32) (changed bool) {
	for i, wanted := range action[:TwistSize] {
		action[i] = min(max(wanted, c.low[i]), c.high[i])
		changed = changed || action[i] != wanted
	}
	return changed
}

// limitLead keeps a goal near the measured pose, or as near as the start is. That bounds the force
// on whatever blocks the tool, and the lurch when it comes free.
func (c *Controller) limitLead(goal *kinematics.Pose, start, measured kinematics.Pose) (changed bool) {
	shorten := func(v *r3.Vec, most float64) {
		if length := r3.Norm(*v); length > most { // never true of a NaN
			*v, changed = r3.Scale(most/length, *v), true
		}
	}
	was, lead := measured.To(start), measured.To(*goal)
	shorten(&lead.Linear, max(c.tool.MaxLead, r3.Norm(was.Linear)))
	shorten(&lead.Angular, max(maxTurnLead, r3.Norm(was.Angular)))
	if changed {
		*goal = measured.Moved(lead)
	}
	return changed
}

// confine brings a goal into the workspace. From a start outside, it leads no further out.
func (c *Controller) confine(goal *r3.Vec, start r3.Vec) (changed bool) {
	wanted, from := array(*goal), array(start)
	allowed := wanted
	for i, low := range c.tool.Low {
		allowed[i] = min(max(wanted[i], min(low, from[i]+tolerance)), max(c.tool.High[i], from[i]-tolerance))
	}
	*goal = vector(allowed[:])
	return allowed != wanted
}

// step moves c.to from c.from, and returns the share of the move that the joints' speeds allowed.
// Joints move the tool along a curve, or as their limits let them, so it may end outside the
// workspace though its goal was inside.
func (c *Controller) step(move kinematics.Twist, start r3.Vec) (share float64) {
	copy(c.to, c.from)
	if move == (kinematics.Twist{}) {
		return 1
	}
	part := 1 / float64(c.substeps)
	for range c.substeps {
		twist := kinematics.Twist{Linear: r3.Scale(part, move.Linear), Angular: r3.Scale(part, move.Angular)}
		c.solver.Step(c.to, twist)
	}
	if share = c.slow(); !c.putBack(start) {
		return 0
	}
	return share
}

// putBack corrects c.to until the tool is in the workspace. Failing that, it stays at c.from.
func (c *Controller) putBack(start r3.Vec) (inWorkspace bool) {
	const corrections = 4
	for range corrections {
		reached := c.chain.Forward(c.to).Position
		inside := reached
		c.confine(&inside, start)
		back := r3.Sub(inside, reached)
		if r3.Norm(back) <= tolerance {
			return true
		}
		c.solver.Step(c.to, kinematics.Twist{Linear: back})
		c.slow()
	}
	copy(c.to, c.from)
	return false
}

// slow shortens the joints' steps to their top speeds, all by one share, which keeps the tool's direction.
func (c *Controller) slow() (share float64) {
	share = 1
	for i, rate := range c.Rates {
		if rate == 0 || rate > c.tool.MaxJointSpeed {
			rate = c.tool.MaxJointSpeed
		}
		share = min(share, rate*c.period/math.Abs(c.to[i]-c.from[i]))
	}
	for i, from := range c.from {
		c.to[i] = from + share*(c.to[i]-from)
	}
	return share
}
