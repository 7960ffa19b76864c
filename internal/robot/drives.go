package robot

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// describeDrives adds to each drive what the URDF and the observations say of its joint.
func (b *builder) describeDrives() error {
	for i, p := range b.Commands.ports {
		field := b.Commands.Fields[i]
		for at := 0; p.joints && at < p.size; at++ {
			drive, name := &b.Drives[p.offset+at], field.Names[at]
			position, velocity := b.sensor(name, msgs.Position), b.sensor(name, msgs.Velocity)
			drive.PositionField, drive.VelocityField = position.Name, velocity.Name
			joint, found := b.urdf[name]
			if !found {
				continue
			}
			low, high, rangeErr := joint.SoftLimits()
			_, speed, speedErr := joint.Limits(msgs.Velocity)
			if err := cmp.Or(rangeErr, speedErr); err != nil {
				return b.file.Errorf(fmt.Sprintf("action.%d.joints", i), "joint %q: %w", name, err)
			}
			if field.Control == msgs.Position {
				position, velocity.Unit = field, ""
			}
			inUnit := b.inURDFUnit(name, msgs.Position, position.Unit)
			if inUnit && !math.IsInf(high, 0) {
				drive.Range = &[2]float64{low, high}
			}
			if inUnit && !math.IsInf(speed, 0) && b.inURDFUnit(name, msgs.Velocity, velocity.Unit) {
				drive.MaxSpeed = speed
			}
			if !inUnit {
				b.Warnings = append(b.Warnings, fmt.Sprintf(
					"the position of %q is in %s, so the URDF's range and speed do not apply", name, position.Unit))
			}
		}
	}
	return nil
}

func (b *builder) inURDFUnit(joint string, quantity msgs.Control, unit string) bool {
	return unit == "" || unit == b.unitOf([]string{joint}, quantity)
}

// sensor returns the first observation field that measures a quantity of a joint, or one with no name.
func (b *builder) sensor(joint string, quantity msgs.Control) msgs.Field {
	for i, p := range b.State.ports {
		field := b.State.Fields[i]
		observed := slices.ContainsFunc(b.Spec.Observation, func(f msgs.Field) bool { return f.Name == field.Name })
		if observed && p.joints && p.quantity == quantity && slices.Contains(field.Names, joint) {
			return field
		}
	}
	return msgs.Field{}
}

// Stop puts every speed and effort of a command at rest, and leaves its positions alone.
func (r *Robot) Stop(command []float32) {
	for i, p := range r.Commands.ports {
		field := r.Commands.Fields[i]
		for at := 0; p.quantity != msgs.Position && at < p.size; at++ {
			command[p.offset+at] = r.Drives[p.offset+at].Rest(field.Low[at], field.High[at])
		}
	}
}

// CarriesPositions says of each topic whether it carries positions, and whether it carries anything else.
func (l *Layout) CarriesPositions() (positions, others []bool) {
	positions, others = make([]bool, len(l.Topics)), make([]bool, len(l.Topics))
	for _, p := range l.ports {
		for _, at := range p.topics {
			positions[at] = positions[at] || p.quantity == msgs.Position
			others[at] = others[at] || p.quantity != msgs.Position
		}
	}
	return positions, others
}

// Optional returns the fields that have a fallback, and says of each topic whether it carries only those.
func (l *Layout) Optional() (fields msgs.Fields, topics []bool) {
	topics = slices.Repeat([]bool{true}, len(l.Topics))
	for i, p := range l.ports {
		if p.fallback != nil {
			fields = append(fields, l.Fields[i])
		}
		for _, at := range p.topics {
			topics[at] = topics[at] && p.fallback != nil
		}
	}
	return fields, topics
}

// Paces reports whether a topic carries a plain stream, which is expected at every tick.
func (l *Layout) Paces(topic int) bool {
	return slices.ContainsFunc(l.ports, func(p port) bool { return p.paces && slices.Contains(p.topics, topic) })
}
