package teleop

import "time"

// restAfter is how long an axis must stay centred, or off centre, for that to count as its rest. A
// trigger that is squeezed passes the centre in less.
const restAfter = 500 * time.Millisecond

// rest is where an axis lies when nobody drives. A trigger, a throttle, or a stick of a gamepad that
// is not in the standard layout may lie at one end, which would be full speed.
type rest struct {
	known, centred bool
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

// dropOffCentre follows each snapshot of a gamepad, and zeroes the axes that do not rest at their centre.
func (m *mapping) dropOffCentre(d *device, now time.Time) {
	if m.config.TrustAxes {
		return
	}
	held := m.holds(d)
	for i, c := range m.controls {
		if !c.isAxis() {
			continue
		}
		r, centred := &d.rests[i], d.values[i] == 0
		switch {
		case held && !r.known && d.remote: // a program: a Joy from a real gamepad is heard before it drives
			*r = rest{true, true, now}
		case held && r.known:
			r.since = now
		case !r.known || centred == r.centred || now.Sub(r.since) >= restAfter:
			*r = rest{true, centred, now}
		}
		if !r.centred {
			d.values[i] = 0
		}
	}
}

// offCentre names an axis of a device that is being passed over, or is empty.
func (m *mapping) offCentre(d *device) string {
	for i, r := range d.rests {
		if r.known && !r.centred {
			return m.controls[i].name
		}
	}
	return ""
}
