package robot

import (
	"cmp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/msgs"
)

// This file is about the gains that go out with the targets of legs.

// Gains returns what follows a command among the Outgoing values: for each action of legs, the stiffness and then
// the damping of its joints. A robot without legs has none.
func (r *Robot) Gains(stance msgs.Stance) []float32 {
	switch {
	case r.Legs == nil:
		return nil
	case stance == msgs.Damped:
		return r.Legs.damped
	}
	return r.Legs.stiff
}

// addGains adds to the Outgoing layout the stiffness and then the damping of an action's joints.
func (b *builder) addGains(c actionConfig, field *msgs.Field) error {
	size, l := field.Size(), b.Legs
	kp, kpErr := repeat("kp.value", c.KP.Value, size)
	kd, kdErr := repeat("kd.value", c.KD.Value, size)
	damping, dampingErr := repeat("damping", c.Damping, size)
	switch err := cmp.Or(kpErr, kdErr, dampingErr); {
	case err != nil:
		return err
	case slices.Min(kp) <= 0:
		return keyError("kp", "kp must be above 0")
	case slices.Min(kd) < 0:
		return keyError("kd", "kd cannot be negative")
	case slices.Min(damping) <= 0:
		return keyError("damping", "damping must be above 0, or a stop would drop the robot")
	}
	field.KP, field.KD = appendFloats(nil, kp), appendFloats(nil, kd)
	l.stiff = appendFloats(l.stiff, slices.Concat(kp, kd))
	l.damped = appendFloats(l.damped, slices.Concat(make([]float64, size), damping))
	return cmp.Or(b.addGain("kp", c.KP, c, field.Name), b.addGain("kd", c.KD, c, field.Name))
}

func appendFloats(to []float32, values []float64) []float32 {
	for _, value := range values {
		to = append(to, float32(value))
	}
	return to
}

// addGain takes from the action what a gain leaves out.
func (b *builder) addGain(key string, gain gainConfig, action actionConfig, name string) error {
	if gain.Topic == "" && gain.Field == "" {
		return keyError(key, "%s needs a field of the action's message, or a topic of its own", key)
	}
	c := portConfig{Name: name + "_" + key, Topic: action.Topic, QoS: action.QoS, Joints: action.Joints}
	c.Type, c.NameField = gain.Type, action.NameField
	if gain.Topic != "" {
		c.Topic = []string{gain.Topic}
	}
	if gain.Field != "" {
		c.Field = []string{gain.Field}
	}
	l := b.Outgoing
	if l.index(c.Topic[0]) < 0 {
		c.Type = cmp.Or(c.Type, l.Topics[l.index(strings.TrimSpace(action.Topic[0]))].Type.Name)
	}
	p := port{gain: true, timeout: b.StateTimeout, paces: true}
	field, err := b.place(l, &p, c)
	if err != nil {
		return keyError(key, "%s: %s", key, err.Error())
	}
	l.Fields, l.ports = append(l.Fields, field), append(l.ports, p)
	return nil
}
