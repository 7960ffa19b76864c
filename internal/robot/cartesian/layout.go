package cartesian

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
)

// TwistSize is the number of elements that the tool's velocity takes, at the start of its action.
const TwistSize = 6

var axes = []string{"x", "y", "z"}

// Action returns the fields of msgs.ToolSpace, given those that the robot's drives take. For each
// element after the tool's velocity, others holds its place among the latter.
func Action(tool *msgs.Tool, joints msgs.Fields) (fields msgs.Fields, others []int) {
	velocity := func(name, unit string, top float64, names ...string) msgs.Field {
		return msgs.Field{
			Name: name, Shape: []int{3}, Type: msgs.Float32, Unit: unit, Names: slices.Clone(names),
			Control: msgs.Velocity,
			Low:     slices.Repeat([]float32{float32(-top)}, 3), High: slices.Repeat([]float32{float32(top)}, 3),
		}
	}
	fields = msgs.Fields{
		velocity("tool_linear", "m/s", tool.MaxSpeed, axes...),
		velocity("tool_angular", "rad/s", tool.MaxTurnSpeed, "roll", "pitch", "yaw"),
	}
	for f, field := range joints {
		rest := field
		rest.Names, rest.Low, rest.High = nil, nil, nil
		for i := range field.Size() {
			if len(field.Names) > 0 {
				moves := func(j msgs.ToolJoint) bool { return j.Name == field.Names[i] }
				if field.Control == msgs.Position && slices.ContainsFunc(tool.Chain, moves) {
					continue
				}
				rest.Names = append(rest.Names, field.Names[i])
				rest.Shape = []int{len(rest.Names)}
			}
			rest.Low, rest.High = append(rest.Low, field.Low[i]), append(rest.High, field.High[i])
			others = append(others, joints[:f].Size()+i)
		}
		if len(rest.Low) > 0 {
			fields = append(fields, rest)
		}
	}
	return fields, others
}

// findJoint returns the element of an action that commands a joint's position.
func findJoint(joints msgs.Fields, name string, prismatic bool) (int, error) {
	for f, field := range joints {
		if at := slices.Index(field.Names, name); at >= 0 && field.Control == msgs.Position {
			return joints[:f].Size() + at, CheckUnit(name, field.Unit, prismatic)
		}
	}
	return 0, fmt.Errorf("the joint %q moves it, and no action gives that joint positions", name)
}

// CheckUnit refuses a joint whose position is stated in another unit than a chain's.
func CheckUnit(joint, unit string, prismatic bool) error {
	wanted := "rad"
	if prismatic {
		wanted = "m"
	}
	if unit != "" && unit != wanted {
		return fmt.Errorf("the joint %q moves it, so its position must be in %s, not in %s", joint, wanted, unit)
	}
	return nil
}

func chainOf(tool *msgs.Tool) *kinematics.Chain {
	chain := &kinematics.Chain{Tool: pose(tool.Tip)}
	for _, j := range tool.Chain {
		chain.Joints = append(chain.Joints, kinematics.Joint{
			Name: j.Name, Origin: pose(j.Origin), Axis: vector(j.Axis[:]), Prismatic: j.Prismatic,
			Low: j.Low, High: j.High,
		})
	}
	return chain
}

func placement(p kinematics.Pose) msgs.Placement {
	q := p.Rotation
	return msgs.Placement{Position: array(p.Position), Rotation: [4]float64{q.Real, q.Imag, q.Jmag, q.Kmag}}
}

func pose(p msgs.Placement) kinematics.Pose {
	q := p.Rotation
	rotation := r3.Rotation{Real: q[0], Imag: q[1], Jmag: q[2], Kmag: q[3]}
	return kinematics.Pose{Position: vector(p.Position[:]), Rotation: rotation}
}

func array(v r3.Vec) [3]float64 { return [3]float64{v.X, v.Y, v.Z} }

func vector[T float32 | float64](v []T) r3.Vec {
	return r3.Vec{X: float64(v[0]), Y: float64(v[1]), Z: float64(v[2])}
}

// Observation returns the field that observes the tool's "position" or "orientation", and the expression
// that computes it. An orientation is two axes, which never jump as a quaternion's sign or an angle does.
func Observation(part string) (field msgs.Field, expression string, err error) {
	switch strings.TrimSpace(part) {
	case "position":
		field = msgs.Field{Name: "tool_position", Shape: []int{3}, Names: slices.Clone(axes), Unit: "m"}
		return field, "tool_position", nil
	case "orientation":
		names := []string{"x_axis.x", "x_axis.y", "x_axis.z", "z_axis.x", "z_axis.y", "z_axis.z"}
		return msgs.Field{Name: "tool_orientation", Shape: []int{6}, Names: names},
			"[rotate(tool_quat, [1, 0, 0]), rotate(tool_quat, [0, 0, 1])]", nil
	}
	return field, "", fmt.Errorf(`tool must be "position" or "orientation", not %q`, part)
}
