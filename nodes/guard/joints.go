package guard

import (
	"errors"
	"maps"
	"slices"

	"github.com/stride-rl/stride/internal/suggest"
	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

// joint is what the guard knows of one action element.
type joint struct {
	low, high float32
	position  bool
	maxRate   float64 // its own limit, or 0 to use the common one
	measured  int     // the observation element that measures its position, or -1
}

var errNoRate = errors.New("rate limits need a control rate, and the robot states none")

// describeJoints matches the config to the robot's joints.
func describeJoints(spec msgs.Spec, config Config) ([]joint, error) {
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	if spec.Rate == 0 && (config.MaxRate > 0 || len(config.MaxRates) > 0) {
		return nil, errNoRate
	}
	var joints []joint
	var known []string
	labels := spec.Action.Labels()
	for _, field := range spec.Action {
		for i := range field.Size() {
			j := joint{low: field.Low[i], high: field.High[i], position: field.Control == msgs.Position, measured: -1}
			names := []string{field.Name, labels[len(joints)]} // the most specific comes last
			if len(field.Names) > 0 {
				names = slices.Insert(names, 1, field.Names[i])
			}
			for _, name := range names {
				if rate, given := config.MaxRates[name]; given {
					j.maxRate = rate
				}
			}
			if j.position {
				j.measured = measurement(spec.Observation, config.PositionField, field, i)
			}
			if j.position && j.measured < 0 && config.PositionField != "" {
				return nil, tomlfile.KeyErrorf("position_field", "position_field: the observation has no field %q that measures %s",
					config.PositionField, labels[len(joints)])
			}
			joints, known = append(joints, j), append(known, names...)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(config.MaxRates)) {
		if !slices.Contains(known, name) {
			return nil, tomlfile.KeyErrorf("max_rates."+name, "max_rates: the robot has no action %q%s", name, suggest.Hint(name, known))
		}
	}
	return joints, nil
}

// measurement finds the observation element that measures element i of an action field. A wrong
// guess would move the robot when it should hold, so unless told, it takes only a field with a
// telling name, the same unit, and the same joint.
func measurement(observation msgs.Fields, told string, action msgs.Field, i int) int {
	offset := 0
	for _, field := range observation {
		guessed := told == "" && field.Unit == action.Unit &&
			slices.Contains([]string{"position", "joint_position", "joint_positions", "qpos"}, field.Name)
		switch {
		case !guessed && field.Name != told:
		case len(field.Names) > 0 && len(action.Names) > 0:
			if at := slices.Index(field.Names, action.Names[i]); at >= 0 {
				return offset + at
			}
		case !guessed && field.Size() == action.Size():
			return offset + i
		}
		offset += field.Size()
	}
	return -1
}

func (j *joint) clamp(value float32) float32 { return min(max(value, j.low), j.high) }
