package outside

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// binding says where each of a policy's values is on the robot.
type binding struct {
	robot msgs.Spec
	// An input is (reading - offset) * scale, and a command is offset + output * scale.
	observation, action []element
	cameras             []int
	layout              layout
}

type element struct {
	at            int
	offset, scale float32
	lastAction    bool // an input that is the policy's own last output at that place
}

func elementsAt(places []int) []element {
	elements := make([]element, len(places))
	for i, at := range places {
		elements[i] = element{at: at, scale: 1}
	}
	return elements
}

// Bind matches the policy to a robot. It refuses actions that lie far from the robot's limits, unless
// override, which names the way round that check, is empty.
func (p *Policy) Bind(robot msgs.Spec, override string) error {
	p.robot = robot
	p.layout = layout{Fields: []layoutField{}, Labels: []string{}, Cameras: msgs.Cameras{}} // as JSON, nil is no list
	for _, step := range []func() error{p.bindRate, p.bindAction, p.bindObservation, p.bindCameras} {
		if err := step(); err != nil {
			return p.refuse(fmt.Errorf("it does not fit the robot: %w", err))
		}
	}
	if err := p.checkRanges(override); err != nil {
		return p.refuse(err)
	}
	request, err := json.Marshal(p.layout)
	if err != nil {
		return err
	}
	source, err := p.child.Call(kindBind, request)
	if p.source = string(source); err != nil {
		return p.refuse(err)
	}
	return nil
}

// Rate is the control rate that the policy was made for, or 0 if that is unknown.
func (p *Policy) Rate() float64 { return cmp.Or(p.keys.Rate, p.description.Rate) }

// Observations is how many consecutive observations it takes.
func (p *Policy) Observations() int { return p.description.History }

// Sees reports whether it is given any camera.
func (p *Policy) Sees() bool { return len(p.cameras) > 0 }

// Played is how many actions to play of a chunk of some length, before the next.
func (p *Policy) Played(chunk int) int {
	return min(cmp.Or(p.keys.Replan, p.description.Replan, chunk), chunk)
}

func (p *Policy) bindRate() error {
	_, err := msgs.Spec{Rate: p.Rate()}.Bind(msgs.Spec{Rate: p.robot.Rate})
	return err
}

func (p *Policy) bindAction() error {
	places, err := p.actionPlaces()
	if err != nil {
		return fmt.Errorf("action: %w", err)
	}
	labels, size := p.robot.Action.Labels(), cmp.Or(p.description.Action.Size, len(places))
	if size != len(labels) {
		return fmt.Errorf("it has %d actions, but the robot has %d (%s)", size, len(labels), strings.Join(labels, ", "))
	}
	for at, label := range labels {
		if !slices.Contains(places, at) || len(places) != size {
			return fmt.Errorf("it must command each of the robot's actions once, and %s is not", label)
		}
	}
	for _, at := range places {
		p.layout.Actions = append(p.layout.Actions, labels[at])
	}
	p.action = elementsAt(places)
	offsets, offsetErr := perElement("action_offset", p.keys.ActionOffset, size, 0)
	scales, scaleErr := perElement("action_scale", p.keys.ActionScale, size, 1)
	if err := cmp.Or(offsetErr, scaleErr); err != nil {
		return err
	}
	for i := range p.action {
		p.action[i].offset, p.action[i].scale = offsets[i], scales[i]
	}
	return nil
}

func (p *Policy) actionPlaces() ([]int, error) {
	d, fields := p.description, p.robot.Action
	switch {
	case p.keys.Joints != nil:
		return findAll(fields, p.keys.Joints)
	case d.Spec != nil:
		b, err := msgs.Spec{Action: d.Spec.Action}.Bind(msgs.Spec{Action: fields})
		return b.Action, errors.Unwrap(err)
	case len(d.Action.Names) > 0 && named(fields):
		places, err := findAll(fields, d.Action.Names)
		if err != nil {
			err = fmt.Errorf("%w; the key joints gives the robot's names in the policy's order", err)
		}
		return places, err
	case named(fields) && !d.TakesAll && d.Action.Size == fields.Size():
		p.warn("it does not name its actions, so they are taken as " + strings.Join(fields.Labels(), ", ") +
			"; the key joints gives their order")
	}
	return count(0, fields.Size()), nil
}

func (p *Policy) bindObservation() error {
	if err := p.chooseObservation(); err != nil {
		return fmt.Errorf("observation: %w", err)
	}
	size, wanted := len(p.observation), 0
	for _, input := range p.description.Inputs {
		wanted += input.Size
	}
	if size != wanted && !p.description.TakesAll {
		return fmt.Errorf("it takes %d observations, but would be given %d (%s); "+
			"the key observation lists what it takes", wanted, size, describeFields(p.layout.Fields))
	}
	offsets, offsetErr := perElement("observation_offset", p.keys.ObservationOffset, size, 0)
	scales, scaleErr := perElement("observation_scale", p.keys.ObservationScale, size, 1)
	if err := cmp.Or(offsetErr, scaleErr); err != nil {
		return err
	}
	for i := range p.observation {
		p.observation[i].offset += offsets[i]
		p.observation[i].scale *= scales[i]
	}
	return nil
}

func (p *Policy) chooseObservation() error {
	d, fields := p.description, p.robot.Deployed().Observation
	switch {
	case p.keys.Observation != nil:
		return p.addTerms(p.keys.Observation)
	case d.TakesAll:
		p.addFields(fields)
		return nil
	case d.Spec != nil:
		b, err := msgs.Spec{Observation: d.Spec.Observation}.Bind(msgs.Spec{Observation: fields})
		p.add("observation", elementsAt(b.Observation))
		return errors.Unwrap(err)
	}
	for _, input := range d.Inputs {
		at := slices.IndexFunc(fields, func(f msgs.Field) bool { return f.Name == input.Name })
		places, err := findAll(fields, input.Names)
		switch {
		case len(input.Names) > 0 && err == nil:
			p.add(input.Name, elementsAt(places))
		case len(input.Names) > 0 && named(fields):
			return fmt.Errorf("%w; the key observation gives the robot's names in the policy's order", err)
		case at >= 0 && fields[at].Size() == input.Size:
			p.addFields(fields[at : at+1])
		case len(d.Inputs) > 1 && fields.Size() != input.Size:
			return fmt.Errorf("its input %s has %d values, which fits no field of that name; "+
				"the key observation lists what its inputs take, one after another", input.Name, input.Size)
		default:
			if p.addFields(fields); named(fields) && fields.Size() == input.Size {
				p.warn(fmt.Sprintf("its input %s has no names, so it is given the robot's fields in their order; "+
					"the key observation gives another", input.Name))
			}
		}
	}
	return nil
}

func describeFields(fields []layoutField) string {
	var parts []string
	for _, f := range fields {
		parts = append(parts, fmt.Sprint(f.Name, " ", f.Shape))
	}
	return strings.Join(parts, ", ")
}

// perElement gives a key's value for each of size elements, or a default if the key is left out.
func perElement(key string, values []float64, size int, otherwise float64) (all []float32, err error) {
	if len(values) == 0 {
		values = []float64{otherwise}
	}
	values, err = tomlfile.Spread(key, values, size)
	for _, value := range values {
		all = append(all, float32(value))
	}
	return all, err
}

func (p *Policy) bindCameras() error {
	wanted, names, robot := slices.Clone(p.description.Cameras), p.keys.Cameras, p.robot.Cameras
	switch {
	case p.description.TakesAll && names == nil:
		wanted = robot
	case p.description.TakesAll:
		wanted = make(msgs.Cameras, len(names))
	case names != nil && len(names) != len(wanted):
		return fmt.Errorf("cameras has %d names, but it needs %v", len(names), wanted)
	}
	for i, c := range wanted {
		if names != nil {
			c.Name = names[i]
		}
		at := robot.Index(c.Name)
		if at < 0 {
			return fmt.Errorf("it needs the camera %q, but the robot has %v; "+
				"the key cameras gives the robot's names in the policy's order", c.Name, robot)
		}
		if has := robot[at]; cmp.Or(c.Width, has.Width) != has.Width || cmp.Or(c.Height, has.Height) != has.Height {
			return fmt.Errorf("it needs the camera %v, but the robot's is %dx%d", c, has.Width, has.Height)
		}
		p.cameras, p.layout.Cameras = append(p.cameras, at), append(p.layout.Cameras, robot[at])
	}
	return nil
}

// checkRanges holds the range of the policy's commands, if it states one, against the robot's limits.
func (p *Policy) checkRanges(override string) error {
	own, size := p.description.Action, len(p.action)
	if override == "" {
		return nil
	}
	if len(own.Low) != size || len(own.High) != size {
		if slices.ContainsFunc(p.robot.Action, isPosition) {
			p.warn("it states no range of actions, so only you can check that its units are the robot's")
		}
		return nil
	}
	field := msgs.Field{Shape: []int{size}, Low: make([]float32, size), High: make([]float32, size)}
	for i, e := range p.action {
		from, to := e.offset+e.scale*own.Low[i], e.offset+e.scale*own.High[i]
		field.Low[e.at], field.High[e.at] = min(from, to), max(from, to)
	}
	const convert = "the keys action_scale and observation_scale convert a policy's units"
	return joints.CheckRanges(msgs.Spec{Action: msgs.Fields{field}}, p.robot, override+"; "+convert)
}
