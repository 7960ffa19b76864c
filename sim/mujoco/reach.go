package mujoco

import (
	"slices"

	"gonum.org/v1/gonum/num/quat"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
)

// turnPerMetre sets how fast a demonstrator turns the tool, in radians for each metre that it would move it.
const turnPerMetre = 8

// reach turns the tool pose of a stage into speeds of the joints.
type reach struct {
	*tool
	env      *env
	solver   *kinematics.Solver
	from, to []float64
}

func (e *env) newReach() *reach {
	if e.tool == nil {
		return nil
	}
	n := len(e.tool.Elements)
	return &reach{e.tool, e, kinematics.NewSolver(e.tool.Chain), make([]float64, n), make([]float64, n)}
}

func (e *env) checkToolStage(key string, c stageConfig) error {
	switch t := e.tool; {
	case t == nil:
		return e.errorf(key, "position, orientation and gripper need a [tool] table")
	case c.Gripper != "" && (t.Gripper < 0 || e.actuators[t.Gripper].control != msgs.Position):
		return e.errorf(key+".gripper", "[tool] must name a gripper that takes positions")
	case countSet(c.Position, c.Orientation) > 0 && t.drives(-1):
		return e.errorf(key, "the joint %q moves the tool, so an action must give it positions, with a gear of 1",
			t.Chain.Joints[slices.Index(t.Elements, -1)].Name)
	}
	return nil
}

func (t *tool) drives(element int) bool { return slices.Contains(t.Elements, element) }

func vector(v []float64) r3.Vec { return r3.Vec{X: v[0], Y: v[1], Z: v[2]} }

func rotation(q []float64) r3.Rotation {
	return r3.Rotation{Real: q[0], Imag: q[1], Jmag: q[2], Kmag: q[3]}
}

// missing returns the move from the tool's pose to the stage's.
func (r *reach) missing(s *stage) kinematics.Twist {
	now := kinematics.Pose{Position: vector(r.position), Rotation: rotation(r.quat)}
	goal := now
	if s.position.data != nil {
		goal.Position = vector(s.position.data)
	}
	if s.orientation.data != nil {
		goal.Rotation = rotation(s.orientation.data)
	}
	return now.To(goal)
}

// speeds writes the joints' speeds for a velocity of gain times the missing move, up to a top speed.
// It works from the measured pose, as a person does by eye, and so makes up for a servo's sag.
func (r *reach) speeds(action []float64, s *stage, gain, top float64) {
	e, move := r.env, r.missing(s)
	for i, element := range r.Elements {
		r.from[i] = e.position(&e.actuators[element])
	}
	// The chain's base may ride on a floating body.
	inBase := quat.Number(r.Chain.Forward(r.from).Rotation)
	toBase := r3.Rotation(quat.Mul(inBase, quat.Conj(quat.Number(rotation(r.quat)))))
	step := func(v r3.Vec, top float64) r3.Vec {
		return r3.Scale(min(gain, top/r3.Norm(v))/e.spec.Rate, toBase.Rotate(v))
	}
	copy(r.to, r.from)
	r.solver.Step(r.to, kinematics.Twist{Linear: step(move.Linear, top), Angular: step(move.Angular, turnPerMetre*top)})
	for i, element := range r.Elements {
		action[element] = (r.to[i] - r.from[i]) * e.spec.Rate
	}
}
