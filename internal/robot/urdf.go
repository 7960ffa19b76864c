package robot

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/format/urdf"
	"github.com/stride-rl/stride/internal/format/xmltree"
	"github.com/stride-rl/stride/msgs"
)

func (b *builder) readURDF() error {
	if b.config.URDF == "" {
		return nil
	}
	path := b.path(b.config.URDF)
	data, err := textfile.Read(path, xmltree.MaxSize)
	if err == nil {
		b.urdf, err = parseURDF(path, data)
	}
	if err != nil {
		return b.file.Errorf("urdf", "urdf: %w", err)
	}
	return nil
}

func parseURDF(path string, data []byte) (map[string]urdf.Joint, error) {
	root, err := xmltree.Parse(path, data)
	if err != nil {
		return nil, fmt.Errorf("it is not a URDF: %w", err)
	}
	joints, err := urdf.Joints(root)
	byName := map[string]urdf.Joint{}
	for _, joint := range joints {
		byName[joint.Attr("name")] = joint
	}
	return byName, err
}

// limit gives an action the URDF's limits, or checks that its own lie within them.
func (b *builder) limit(field *msgs.Field, joints bool) error {
	given := len(field.Low) > 0
	if !joints || b.urdf == nil {
		if !given {
			return keyError("low", "an action needs limits: low and high, or joints and a urdf")
		}
		return nil
	}
	for i, name := range field.Names {
		joint, found := b.urdf[name]
		if !found && given {
			continue
		}
		if !found {
			known := slices.Sorted(maps.Keys(b.urdf))
			return keyError("joints", "the URDF has no joint %q%s", name, suggest.Hint(name, known))
		}
		low, high, err := joint.Limits(field.Control)
		switch {
		case err != nil:
			return keyError("joints", "joint %q: %w", name, err)
		case given && (field.Low[i] < float32(low) || field.High[i] > float32(high)):
			return keyError("low", "the limits of %q, [%v, %v], go beyond the URDF's, [%v, %v]",
				name, field.Low[i], field.High[i], low, high)
		case given:
		case math.IsInf(low, 0):
			return keyError("joints", "the URDF sets no %s limit for %q; give low and high", field.Control, name)
		default:
			field.Low, field.High = append(field.Low, float32(low)), append(field.High, float32(high))
		}
	}
	return nil
}

var (
	hingeUnits = map[msgs.Control]string{msgs.Position: "rad", msgs.Velocity: "rad/s", msgs.Effort: "N m"}
	slideUnits = map[msgs.Control]string{msgs.Position: "m", msgs.Velocity: "m/s", msgs.Effort: "N"}
	jointUnits = map[string]map[msgs.Control]string{
		"revolute":   hingeUnits,
		"continuous": hingeUnits,
		"prismatic":  slideUnits,
	}
)

// unitOf returns the unit that the URDF implies for all of the joints, if there is one.
func (b *builder) unitOf(joints []string, quantity msgs.Control) (unit string) {
	for i, name := range joints {
		var own string
		if joint, found := b.urdf[name]; found {
			own = jointUnits[joint.Attr("type")][quantity]
		}
		if i > 0 && own != unit {
			return ""
		}
		unit = own
	}
	return unit
}
