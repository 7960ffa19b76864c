package outside

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// This file finds a policy's names among the robot's.

const (
	lastAction = "last_action"
	lessOffset = "-action_offset"
)

// addTerms reads the key observation, whose terms are written NAME, NAME-action_offset, or either with *SCALE.
func (p *Policy) addTerms(terms []string) error {
	for _, term := range terms {
		name, factor, scaled := strings.Cut(strings.ReplaceAll(term, " ", ""), "*")
		name, relative := strings.CutSuffix(name, lessOffset)
		scale, err := strconv.ParseFloat(factor, 32)
		if !scaled {
			scale = 1
		} else if err != nil || !finite.Is(scale) {
			return fmt.Errorf("in %q, a number must follow the *", term)
		}
		start := len(p.observation)
		if err := p.addNamed(name); err != nil {
			return err
		}
		added := p.observation[start:]
		if relative && len(added) != len(p.action) {
			return fmt.Errorf("in %q, %s has %d values and action_offset %d", term, name, len(added), len(p.action))
		}
		for i := range added {
			if added[i].scale = float32(scale); relative {
				added[i].offset = p.action[i].offset
			}
		}
	}
	return nil
}

func (p *Policy) addNamed(name string) error {
	fields := p.robot.Observation
	if at := slices.IndexFunc(fields, func(f msgs.Field) bool { return f.Name == name }); at >= 0 {
		p.addFields(fields[at : at+1])
		return nil
	}
	if name == lastAction {
		outputs := elementsAt(count(0, len(p.action)))
		for i := range outputs {
			outputs[i].lastAction = true
		}
		p.add(name, outputs)
		return nil
	}
	at, err := find(fields, name)
	if err == nil {
		p.add(name, elementsAt([]int{at}))
	}
	return err
}

// addFields adds some of the robot's fields. One that has all of the key joints, or nothing else, gives those in
// that order.
func (p *Policy) addFields(fields msgs.Fields) {
	all := p.robot.Observation
	for _, f := range fields {
		start := all[:slices.IndexFunc(all, func(other msgs.Field) bool { return other.Name == f.Name })].Size()
		var places []int
		for _, joint := range p.keys.Joints {
			if at := slices.Index(f.Names, joint); at >= 0 {
				places = append(places, start+at)
			}
		}
		if len(places) > 0 && (len(places) == len(p.keys.Joints) || len(places) == f.Size()) {
			p.add(f.Name, elementsAt(places))
			continue
		}
		if p.keys.Joints == nil && p.reorders(f) {
			p.warn(fmt.Sprintf("the observation %s has its joints in another order than the actions; "+
				"the key joints gives both one order", f.Name))
		}
		p.add(f.Name, elementsAt(count(start, f.Size())))
		p.layout.Fields[len(p.layout.Fields)-1].Shape = append([]int{}, f.Shape...)
	}
}

// reorders reports whether a field has the joints of the robot's actions, in another order.
func (p *Policy) reorders(f msgs.Field) bool {
	var acted []string
	for _, action := range p.robot.Action {
		acted = append(acted, action.Names...)
	}
	return !slices.Equal(f.Names, acted) &&
		slices.Equal(slices.Sorted(slices.Values(f.Names)), slices.Sorted(slices.Values(acted)))
}

func (p *Policy) add(name string, elements []element) {
	labels := p.robot.Observation.Labels()
	for _, e := range elements {
		if e.lastAction {
			p.layout.Labels = append(p.layout.Labels, fmt.Sprintf("%s[%d]", lastAction, e.at))
		} else {
			p.layout.Labels = append(p.layout.Labels, labels[e.at])
		}
	}
	p.observation = append(p.observation, elements...)
	p.layout.Fields = append(p.layout.Fields, layoutField{name, []int{len(elements)}})
}

func findAll(fields msgs.Fields, names []string) (places []int, err error) {
	places = make([]int, len(names))
	for i, name := range names {
		if places[i], err = find(fields, name); err != nil {
			return nil, err
		}
	}
	return places, nil
}

func isPosition(f msgs.Field) bool {
	return f.Control == msgs.Position || f.Control == "" && (joints.IsPositionField(f.Name) || f.Name == "state")
}

// find places one element, given its label, its joint's name, or that name with LeRobot's .pos or .vel.
// A joint that is in several fields stands for its position.
func find(fields msgs.Fields, name string) (int, error) {
	labels := fields.Labels()
	if at := slices.Index(labels, name); at >= 0 {
		return at, nil
	}
	anyField := func(msgs.Field) bool { return true }
	// Imported data has a lone action that states no control, and a gripper may have a field of its own.
	plain := func(f msgs.Field) bool {
		return f.Control == "" && !joints.IsSpeed(f) && (len(fields) == 1 || f.Name+".pos" == name)
	}
	ways := []struct {
		suffix string
		accept func(msgs.Field) bool
	}{{"", anyField}, {"", isPosition}, {".pos", isPosition}, {".pos", plain}, {".vel", joints.IsSpeed}}
	for _, way := range ways {
		joint, has := strings.CutSuffix(name, way.suffix)
		var places []int
		for i, f := range fields {
			if at := slices.Index(f.Names, joint); has && at >= 0 && way.accept(f) {
				places = append(places, fields[:i].Size()+at)
			}
		}
		if len(places) == 1 {
			return places[0], nil
		}
	}
	var known []string
	for _, f := range fields {
		known = append(known, f.Name)
	}
	return 0, fmt.Errorf("the robot has no single %q%s", name, suggest.Hint(name, append(known, labels...)))
}

func named(fields msgs.Fields) bool {
	return slices.ContainsFunc(fields, func(f msgs.Field) bool { return len(f.Names) > 0 })
}

// count lists n numbers from first on.
func count(first, n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = first + i
	}
	return numbers
}
