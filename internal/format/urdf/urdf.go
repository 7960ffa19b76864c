// Package urdf finds the joints of a URDF, and reads their limits.
package urdf

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/format/xmltree"
	"github.com/stride-rl/stride/msgs"
)

// Joint is a <joint> element.
type Joint struct{ *xmltree.Element }

// Joints returns the joints under a file's root element.
func Joints(root *xmltree.Element) ([]Joint, error) {
	if root.Name != "robot" {
		return nil, root.Errorf("it is not a URDF, which is one <robot> element")
	}
	var joints []Joint
	for _, child := range root.Children {
		if child.Name == "joint" {
			joints = append(joints, Joint{child})
		}
	}
	macro := func(e *xmltree.Element) bool { return strings.HasPrefix(e.Name, "xacro:") }
	if len(joints) == 0 && slices.ContainsFunc(root.Children, macro) {
		return nil, root.Errorf("it is a xacro file; turn it into a URDF with xacro first")
	}
	return joints, nil
}

// Limits returns the joint's range of a quantity, which is infinite where the URDF sets none.
func (j Joint) Limits(quantity msgs.Control) (low, high float64, err error) {
	var ends [2]float64 // 0 is the format's default
	switch limit := j.Child("limit"); {
	case quantity == msgs.Velocity || quantity == msgs.Effort:
		err = limit.Numbers(string(quantity), ends[1:])
		ends[0] = -ends[1]
	case j.Attr("type") != "continuous":
		if err = limit.Numbers("lower", ends[:1]); err == nil {
			err = limit.Numbers("upper", ends[1:])
		}
	}
	if ends[0] >= ends[1] || ends[1]-ends[0] > math.MaxFloat32 {
		return math.Inf(-1), math.Inf(1), err
	}
	return ends[0], ends[1], err
}

// SoftLimits returns the range of positions that the joint's <safety_controller> leaves of its own.
func (j Joint) SoftLimits() (low, high float64, err error) {
	low, high, err = j.Limits(msgs.Position)
	soft, ends := j.Child("safety_controller"), [2]float64{low, high}
	err = cmp.Or(err, soft.Numbers("soft_lower_limit", ends[:1]), soft.Numbers("soft_upper_limit", ends[1:]))
	if ends[0], ends[1] = max(ends[0], low), min(ends[1], high); ends[0] >= ends[1] || math.IsInf(ends[1]-ends[0], 0) {
		return low, high, err
	}
	return ends[0], ends[1], err
}
