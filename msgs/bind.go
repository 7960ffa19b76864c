package msgs

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Binding says where the elements of one Spec stand in another: element i of the first is
// element Observation[i], or Action[i], of the second, and its camera i is camera Cameras[i].
type Binding struct{ Observation, Action, Cameras []int }

// Bind matches s, the Spec of a policy or a data set, to the Spec of a robot or a task.
// Elements are matched by name where both sides name them, and by position and size otherwise.
// The robot may observe named elements that s does not use. Units, control modes and rates
// must agree wherever both sides state them. Bounds may differ: the guard applies the robot's.
// Cameras are matched by name and must be of one size. The robot may have more, and it may have
// observations for critics only that s lacks.
func (s Spec) Bind(robot Spec) (Binding, error) {
	cameras, err := s.Cameras.bind(robot.Cameras)
	if err != nil {
		return Binding{}, err
	}
	observation, err := bindObservation(s.Observation, robot.Observation)
	if err != nil {
		return Binding{}, fmt.Errorf("observation: %w", err)
	}
	action, err := bind(regroup(s.Action, robot.Action))
	if err == nil && len(action) != robot.Action.Size() {
		err = sizeMismatch(s.Action, robot.Action)
	}
	if err != nil {
		return Binding{}, fmt.Errorf("action: %w", err)
	}
	if s.Rate > 0 && robot.Rate > 0 && math.Abs(s.Rate-robot.Rate) > 0.01*robot.Rate {
		return Binding{}, fmt.Errorf("it was made for %g Hz, but the robot runs at %g Hz", s.Rate, robot.Rate)
	}
	return Binding{observation, action, cameras}, nil
}

// bindObservation tries first without the robot's fields for critics only, which would spoil a match by size.
func bindObservation(ours, theirs Fields) ([]int, error) {
	if deployed, criticOnly := theirs.Split(); criticOnly != nil {
		if index, err := bind(regroup(ours, deployed)); err == nil {
			return index, nil
		}
	}
	return bind(regroup(ours, theirs))
}

// regroup lets one field fit the same joints in several, as a robot must have them if its arm and its
// gripper differ in their topics or their units. The parts then go by the name of the whole.
func regroup(ours, theirs Fields) (Fields, Fields) {
	switch {
	case len(ours) == 1 && ours[0].splitInto(theirs):
		return ours, theirs.allNamed(ours[0].Name)
	case len(theirs) == 1 && theirs[0].splitInto(ours):
		return ours.allNamed(theirs[0].Name), theirs
	}
	return ours, theirs
}

// splitInto reports whether several fields name just the elements that f names.
func (f Field) splitInto(parts Fields) bool {
	var names []string
	for _, part := range parts {
		names = append(names, part.Names...)
	}
	slices.Sort(names)
	return len(parts) > 1 && parts.Size() == len(names) && slices.Equal(names, slices.Sorted(slices.Values(f.Names)))
}

func (fs Fields) allNamed(name string) Fields {
	renamed := slices.Clone(fs)
	for i := range renamed {
		renamed[i].Name = name
	}
	return renamed
}

func bind(ours, theirs Fields) ([]int, error) {
	ourOwners, theirOwners := ours.owners(), theirs.owners()
	ourLabels, theirLabels := ours.Labels(), theirs.Labels()
	index := make([]int, len(ourOwners))

	if len(ours) == 0 || ours.named() && theirs.named() {
		if len(ours) == 1 && len(theirs) == 1 && ours[0].Name != theirs[0].Name {
			// What a lone field is called says nothing that its joints' names do not.
			ourLabels, theirLabels = ours[0].Names, theirs[0].Names
		}
		place := make(map[string]int, len(theirLabels))
		for i, label := range theirLabels {
			place[label] = i
		}
		if len(ours) > 1 || len(theirs) > 1 {
			placeUnnamed(place, ours, theirs)
		}
		for i, label := range ourLabels {
			at, found := place[label]
			if !found {
				return nil, fmt.Errorf("it needs %q, but the robot has %s", label, summarise(theirLabels))
			}
			index[i] = at
		}
	} else {
		if len(ourOwners) != len(theirOwners) {
			return nil, sizeMismatch(ours, theirs)
		}
		for i := range index {
			index[i] = i
		}
	}

	for i, at := range index {
		a, b := ourOwners[i], theirOwners[at]
		if a.Unit != "" && b.Unit != "" && a.Unit != b.Unit {
			return nil, fmt.Errorf("it has %q in %s, but the robot has it in %s", ourLabels[i], a.Unit, b.Unit)
		}
		if a.Control != "" && b.Control != "" && a.Control != b.Control {
			return nil, fmt.Errorf("it commands the %s of %q, but the robot takes its %s",
				a.Control, ourLabels[i], b.Control)
		}
	}
	return index, nil
}

// placeUnnamed adds the labels of each field that both sides have, at one size, but only one names the
// elements of. Those match by position, with x, y and z in that order: "to_cube.x" is "to_cube[0]".
func placeUnnamed(place map[string]int, ours, theirs Fields) {
	own := make(map[string]Field, len(ours))
	for _, f := range ours {
		own[f.Name] = f
	}
	start := 0
	for _, their := range theirs {
		our, shared := own[their.Name]
		if shared && our.Size() == their.Size() && (len(our.Names) == 0) != (len(their.Names) == 0) {
			labels, theirOrder := Fields{our}.Labels(), their.order()
			for rank, element := range our.order() {
				place[labels[element]] = start + theirOrder[rank]
			}
		}
		start += their.Size()
	}
}

// order lists a field's elements as they stand, except that axes go from x to z.
func (f Field) order() []int {
	order := make([]int, f.Size())
	for i := range order {
		order[i] = i
	}
	notAxis := func(name string) bool { return name != "x" && name != "y" && name != "z" }
	if len(f.Names) > 0 && !slices.ContainsFunc(f.Names, notAxis) {
		slices.SortFunc(order, func(a, b int) int { return strings.Compare(f.Names[a], f.Names[b]) })
	}
	return order
}

// named reports whether the fields name any of their elements.
func (fs Fields) named() bool {
	return slices.ContainsFunc(fs, func(f Field) bool { return len(f.Names) > 0 })
}

// owners returns the field of each element.
func (fs Fields) owners() []*Field {
	var owners []*Field
	for i := range fs {
		for range fs[i].Size() {
			owners = append(owners, &fs[i])
		}
	}
	return owners
}

func sizeMismatch(ours, theirs Fields) error {
	return fmt.Errorf("it has %d values (%s), but the robot has %d (%s)",
		ours.Size(), summarise(ours.Labels()), theirs.Size(), summarise(theirs.Labels()))
}

func summarise(labels []string) string {
	const shown = 8
	if len(labels) <= shown {
		return strings.Join(labels, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(labels[:shown], ", "), len(labels)-shown)
}
