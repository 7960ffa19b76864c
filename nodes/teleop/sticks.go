package teleop

import "time"

// restAfter is how long an axis must stay centred, or off centre, for that to count as its rest. A
// trigger that is squeezed passes the centre in less.
const restAfter = 500 * time.Millisecond

// rest is where an axis lies when nobody drives. A trigger, a throttle, or a stick of a gamepad that
// is not in the standard layout may lie at one end, which would be full speed.
type rest struct {
	known, centred bool
	moved          bool      // it has read something other than exactly 0
	since          time.Time // when it was last there, or the dead-man control was held
}

// stick reads an axis. Beyond the dead zone it rises from 0 to 1, with no step.
func (m *mapping) stick(axes []float32, index int) float32 {
	if index >= len(axes) {
		return 0
	}
	zone, value := float32(m.config.Deadzone), min(max(axes[index], -1), 1)
	return (value - min(max(value, -zone), zone)) / (1 - zone)
}

// mayBeTrigger reports whether an axis, on a gamepad with so many, may be a trigger. Some drivers give
// one as 0 until it is first touched, so its 0 shows no rest. The standard layout has four axes, all
// sticks, and the joy node of ROS makes axes 2 and 5 of the triggers.
func mayBeTrigger(c control, axes int) bool {
	return axes > 4 && (c.kind == padAxis && c.index >= 2 || c.kind == joyAxis && (c.index == 2 || c.index == 5))
}

// dropOffCentre follows each snapshot of a gamepad, and zeroes the axes that do not rest at their centre.
func (m *mapping) dropOffCentre(d *device, axes []float32, now time.Time) {
	if m.config.TrustAxes {
		return
	}
	held := m.holds(d)
	for i, c := range m.controls {
		if !c.isAxis() {
			continue
		}
		r, centred := &d.rests[i], d.values[i] == 0
		r.moved = r.moved || c.index < len(axes) && axes[c.index] != 0
		switch {
		case held && !r.known && d.remote: // a program: a Joy from a real gamepad is heard before it drives
			*r = rest{known: true, centred: true, moved: true, since: now}
		case !r.moved && mayBeTrigger(c, len(axes)):
			*r = rest{known: true, since: now}
		case held && r.known:
			r.since = now
		case !r.known || centred == r.centred || now.Sub(r.since) >= restAfter:
			r.known, r.centred, r.since = true, centred, now
		}
		if !r.centred {
			d.values[i] = 0
		}
	}
}

// offCentre names an axis of a device that is being passed over, or is empty.
func (m *mapping) offCentre(d *device) string {
	for i, r := range d.rests {
		if r.moved && !r.centred {
			return m.controls[i].name
		}
	}
	return ""
}
