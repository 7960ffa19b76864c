package teleop

import (
	"cmp"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

// maxDevices bounds the senders on the input topic that are told apart.
const maxDevices = 16

// device is one source of controls, and what is held on it.
type device struct {
	name   string
	values []float32 // of each control in the mapping
	heard  time.Time
	// gamepad names the one whose axes lie as rests says.
	gamepad string
	rests   []rest
	// gone says why it cannot drive, though it may have been heard of late.
	gone string
	// Its own causes for a stop, made ahead so that the tick need not.
	silent, unfocused, unplugged string

	typed, remote bool // it is the terminal, or is heard through the transport
	// spent keeps a dead-man control from counting until it has been let go.
	spent bool
}

func (m *mapping) newDevice(name string) *device {
	return &device{
		name: name, values: make([]float32, len(m.controls)), rests: make([]rest, len(m.controls)),
		silent:    name + " fell silent",
		unfocused: name + " lost focus or was closed",
		unplugged: "the gamepad of " + name + " is gone",
	}
}

// holds reports whether a device's dead-man control is held. A terminal repeats only the last key,
// so there a key that moves is its own.
func (m *mapping) holds(d *device) bool {
	for i, value := range d.values {
		if u := m.uses[i]; value != 0 && (u.verb == deadman || d.typed && u.verb == "") {
			return true
		}
	}
	return false
}

// set stores what is held on a device, and returns the uses of the buttons that went down.
func (m *mapping) set(d *device, now time.Time, read func(control) float32) (pressed []use) {
	for i, c := range m.controls {
		value := read(c)
		if u := m.uses[i]; value != 0 && d.values[i] == 0 && u.verb != "" && u.verb != deadman {
			pressed = append(pressed, u)
		}
		d.values[i] = value
	}
	d.heard, d.gone = now, ""
	return pressed
}

func one(down bool) float32 {
	if down {
		return 1
	}
	return 0
}

// hearInput takes a snapshot from the input topic.
func (p *arbiter) hearInput(input *msgs.Input, now time.Time) []use {
	d := p.sender(cmp.Or(input.Device, "a device"), now)
	switch {
	case d == nil || !finite.All(input.Axes): // no sign of life
		return nil
	case !input.Focused:
		d.gone = d.unfocused
		return nil
	}
	byPad := false
	for i, c := range p.controls {
		byPad = byPad || c.kind == padButton && p.uses[i].verb == deadman && d.values[i] != 0
	}
	pressed := p.set(d, now, func(c control) float32 {
		switch c.kind {
		case key:
			return one(slices.Contains(input.Keys, c.name))
		case padButton:
			return one(c.index < len(input.Buttons) && input.Buttons[c.index])
		case padAxis:
			return p.stick(input.Axes, c.index)
		default:
			return 0
		}
	})
	if d.gamepad != input.Gamepad {
		d.gamepad = input.Gamepad
		clear(d.rests)
	}
	if d.gamepad != "" {
		p.dropOffCentre(d, input.Axes, now)
	}
	if byPad && len(input.Buttons) == 0 {
		d.gone = d.unplugged
	}
	return pressed
}

// sender finds or makes the device of a sender on the input topic. It is nil if there are too many.
func (p *arbiter) sender(name string, now time.Time) *device {
	at := slices.IndexFunc(p.devices, func(d *device) bool { return d.name == name && !d.typed && !d.remote })
	if at >= 0 {
		return p.devices[at]
	}
	p.devices = slices.DeleteFunc(p.devices, func(d *device) bool {
		return !d.typed && !d.remote && d != p.owner && p.trouble(d, now) != ""
	})
	if len(p.devices) >= maxDevices {
		return nil
	}
	return p.add(name)
}

func (p *arbiter) add(name string) *device {
	d := p.newDevice(name)
	p.devices = append(p.devices, d)
	return d
}

// hearKey takes a key from the terminal, in place of the one before.
func (p *arbiter) hearKey(code string, now time.Time) []use {
	return p.set(p.terminal, now, func(c control) float32 { return one(c.kind == key && c.name == code) })
}

func (p *arbiter) hearJoy(axes, buttons []float32, now time.Time) []use {
	defer p.dropOffCentre(p.joy, axes, now)
	return p.set(p.joy, now, func(c control) float32 {
		if c.kind == joyAxis {
			return p.stick(axes, c.index)
		}
		return one(c.kind == joyButton && c.index < len(buttons) && buttons[c.index] != 0)
	})
}

func (p *arbiter) hearTwist(parts []float32, now time.Time) []use {
	return p.set(p.twist, now, func(c control) float32 {
		if c.kind == twistAxis {
			return parts[c.index]
		}
		return one(c.kind == twistHeard)
	})
}
