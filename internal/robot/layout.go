package robot

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/msgs"
)

// Layout says where a list of fields lies in the messages of some topics. Its values are the
// fields' elements, joined in order.
type Layout struct {
	Fields msgs.Fields
	Topics []bridges.Topic

	ports     []port // one for each field
	constants []constant
	// A value is gain times what the message holds, plus bias.
	gain, bias []float64
	// plausible is empty, or says for each value which readings of it are believable.
	plausible []plausible
}

// port is where one field lies.
type port struct {
	topics   []int
	paths    []string
	namePath string // of the array that names the joints; empty if elements go by position
	offset   int    // of its first element among the Layout's values
	size     int
	scale    []float64
	maxSpeed []float64 // as the file gives it, or nil
	fallback []float64 // its values while it is lost, or nil if that stops the robot

	joints    bool
	screened  bool // it is a plain stream of named positions, which are checked for plausibility
	quantity  msgs.Control
	condition bool // it is one bool
	gain      bool // it is a stiffness or a damping, which no calibration changes
	// A port is lost after timeout. Latched ports and events never are.
	timeout              time.Duration
	paces                bool // with follow_state, a tick waits for it
	latched, event, none bool // none: an event that has no field, and counts messages
}

// constant is a part of an outgoing message that never changes.
type constant struct {
	topic int
	path  *rosmsg.Path
	set   func(rosmsg.Value) error
}

// JointMap relates a joint's readings to its true position: true = Direction * (reading - Zero).
// The reading is in the field's unit, after the robot file's scale.
type JointMap struct {
	Zero      float64
	Direction int // 1 or -1
}

// Calibrate applies a map to each named joint, in place of any earlier ones: to its state on the
// way in, and in reverse to its commands. Velocities and efforts take only the direction. Call it
// before making an Observer, a Reader or a Writer.
func (r *Robot) Calibrate(joints map[string]JointMap) error {
	known := r.Joints()
	for _, name := range slices.Sorted(maps.Keys(joints)) {
		switch m := joints[name]; {
		case !slices.Contains(known, name):
			return inputerr.Errorf("%s has no joint %q%s", r.file.Path, name, suggest.Hint(name, known))
		case m.Direction != 1 && m.Direction != -1, math.IsNaN(m.Zero * 0):
			return inputerr.Errorf("joint %q needs a direction of 1 or -1 and a finite zero", name)
		}
	}
	for i, p := range r.State.ports {
		field := r.State.Fields[i]
		mapped := func(name string) bool { return joints[name].Direction != 0 }
		if p.joints && p.quantity == "" && slices.ContainsFunc(field.Names, mapped) {
			return inputerr.Errorf(`%s: to calibrate %q, say what it measures, such as measures = "position"`,
				r.file.Path, field.Name)
		}
	}
	r.State.calibrate(joints)
	r.Commands.calibrate(joints)
	r.Outgoing.calibrate(joints)
	return nil
}

// Joints lists the joints that the file names, in order of first mention.
func (r *Robot) Joints() []string {
	var names []string
	for _, l := range []*Layout{r.State, r.Commands} {
		for i, p := range l.ports {
			for _, name := range l.Fields[i].Names {
				if p.joints && !slices.Contains(names, name) {
					names = append(names, name)
				}
			}
		}
	}
	return names
}

func (l *Layout) calibrate(joints map[string]JointMap) {
	l.gain, l.bias = nil, nil
	for i, p := range l.ports {
		for element, gain := range p.scale {
			m := JointMap{Direction: 1}
			if p.joints && !p.gain {
				if given, found := joints[l.Fields[i].Names[element]]; found {
					m = given
				}
			}
			if p.quantity != msgs.Position {
				m.Zero = 0
			}
			l.gain, l.bias = append(l.gain, gain*float64(m.Direction)), append(l.bias, -m.Zero*float64(m.Direction))
		}
	}
}

// clone returns a Layout to which more can be added.
func (l *Layout) clone() *Layout {
	return &Layout{
		Fields: slices.Clone(l.Fields), Topics: slices.Clone(l.Topics),
		ports: slices.Clone(l.ports), constants: l.constants,
	}
}

// located is a port's paths, compiled for one type of message.
type located struct {
	*port
	field  *msgs.Field
	values []*rosmsg.Path
	names  *rosmsg.Path
}

// locate compiles the paths of all the ports of a topic.
func (l *Layout) locate(topic int, t *bridges.Type) ([]located, error) {
	var all []located
	for i := range l.ports {
		one := located{port: &l.ports[i], field: &l.Fields[i]}
		if !slices.Contains(one.topics, topic) {
			continue
		}
		for _, text := range one.paths {
			path, err := t.Path(text)
			if err != nil {
				return nil, err
			}
			one.values = append(one.values, path)
		}
		if one.namePath != "" {
			var err error
			if one.names, err = t.Path(one.namePath); err != nil {
				return nil, err
			}
		}
		all = append(all, one)
	}
	return all, nil
}

// describe names an element for people.
func (p located) describe(element int) string {
	if p.joints {
		return fmt.Sprintf("the %s of joint %q", p.field.Name, p.field.Names[element])
	}
	return msgs.Fields{*p.field}.Labels()[element]
}
