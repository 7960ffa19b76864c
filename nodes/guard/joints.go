package guard

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// A real joint whose top speed is not stated takes this many seconds over its range, or more if
// its unit says that the range is wide.
const cautiousCrossing = 2

var cautiousSpeeds = map[string]float64{"rad": 2, "deg": 115, "m": 0.5}

// joint is what the guard knows of one action element.
type joint struct {
	label     string
	low, high float32
	position  bool
	leg       bool    // of a real robot, and sent with gains
	gripper   bool    // of a real robot, and held at a position
	safe      float32 // the value that stops it, or unknown for a position that is held
	measured  int     // the observation element that measures its position, or -1

	// Each of these limits is 0 where there is none.
	ownRate   float64 // from max_rates
	topSpeed  float64 // as the robot states it
	usualRate float64 // for want of any other
	maxLead   float32
}

var errNoRate = errors.New("rate limits need a control rate, and the robot states none")

// describeJoints matches the config to the robot's joints.
func describeJoints(robot *msgs.Robot, config Config) ([]joint, error) {
	spec := robot.JointSpec()
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	if spec.Rate == 0 && (config.MaxRate > 0 || len(config.MaxRates) > 0) {
		return nil, errNoRate
	}
	var all []joint
	var known []string
	labels, measured := spec.Action.Labels(), joints.Measured(spec, false)
	for _, field := range spec.Action {
		for i := range field.Size() {
			drive := robot.Drive(len(all))
			j := joint{
				label: labels[len(all)], low: field.Low[i], high: field.High[i],
				position: field.Control == msgs.Position, measured: measured[len(all)],
			}
			names := []string{field.Name, j.label} // the most specific comes last
			if len(field.Names) > 0 {
				names = slices.Insert(names, 1, field.Names[i])
			}
			j.ownRate, j.safe = byName(config.MaxRates, names), drive.Rest(j.low, j.high)
			if j.position && drive.Safe == nil {
				j.safe = unknown
			}
			if j.position {
				if err := j.findSensor(spec.Observation, field, i, config.PositionField, drive); err != nil {
					return nil, err
				}
			}
			// The defaults suit an arm. A leg's target leaps, and leads it in order to carry weight.
			if j.leg = j.position && hasLegs(robot); j.leg {
				j.maxLead = float32(byName(config.MaxLeads, names))
			} else if j.position && !robot.Simulated {
				width := float64(j.high - j.low)
				j.topSpeed = drive.MaxSpeed
				j.usualRate = min(width/cautiousCrossing, cmp.Or(cautiousSpeeds[field.Unit], width))
				j.maxLead = float32(cmp.Or(byName(config.MaxLeads, names), config.MaxLead*width))
				j.gripper = drive.Safe == nil && isGripper(names, config.Grippers, robot.Tool)
			}
			all, known = append(all, j), append(known, names...)
		}
	}
	for _, name := range config.Grippers {
		if !slices.Contains(known, name) {
			return nil, errNoAction("grippers", "grippers", name, known)
		}
	}
	return all, cmp.Or(checkNames("max_rates", config.MaxRates, known), checkNames("max_leads", config.MaxLeads, known))
}

// isGripper is given the names that a joint goes by, and the config's list, if it has one.
func isGripper(names, listed []string, tool *msgs.Tool) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		if len(listed) > 0 {
			return slices.Contains(listed, name)
		}
		lower := strings.ToLower(name)
		return strings.Contains(lower, "gripper") || strings.Contains(lower, "finger") ||
			tool != nil && tool.Gripper == name
	})
}

// findSensor follows the config, or else the robot's own word. A wrong guess would move the robot
// when it should hold, so without either the joint keeps what the fields' names and units tell.
func (j *joint) findSensor(observation msgs.Fields, action msgs.Field, i int, told string, drive msgs.Drive) error {
	if told == "" && drive.PositionField == "" {
		return nil
	}
	j.measured = joints.Find(observation, action, i, true, func(field msgs.Field) bool {
		return field.Name == told || told == "" && field.Name == drive.PositionField && field.Unit == action.Unit
	})
	if j.measured < 0 && told != "" {
		return tomlfile.KeyErrorf("position_field",
			"position_field: the observation has no field %q that measures %s", told, j.label)
	}
	return nil
}

func byName(values map[string]float64, names []string) (value float64) {
	for _, name := range names {
		value = cmp.Or(values[name], value)
	}
	return value
}

func checkNames(key string, values map[string]float64, known []string) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, name) {
			return errNoAction(key+"."+name, key, name, known)
		}
	}
	return nil
}

func errNoAction(at, key, name string, known []string) error {
	return tomlfile.KeyErrorf(at, "%s: the robot has no action %q%s", key, name, suggest.Hint(name, known))
}

func (j *joint) clamp(value float32) float32 { return min(max(value, j.low), j.high) }

// rate returns how fast the element may change, given max_rate, or 0 for no limit.
func (j *joint) rate(common float64) float64 {
	switch {
	case j.ownRate > 0:
		return j.ownRate
	case j.topSpeed > 0:
		return min(j.topSpeed, cmp.Or(common, math.Inf(1)))
	}
	return cmp.Or(common, j.usualRate)
}

// describeLimits states the limits of a real robot's position-controlled joints, for the log.
func describeLimits(all []joint, common float64) string {
	var parts []string
	for i := range all {
		j := &all[i]
		if !j.position || j.leg && j.rate(common) == 0 {
			continue
		}
		origin := "a cautious default"
		switch rate := j.rate(common); {
		case j.ownRate > 0:
			origin = "max_rates"
		case rate == j.topSpeed:
			origin = "the URDF"
		case common > 0:
			origin = "max_rate"
		}
		part := fmt.Sprintf("%s %.3g a second (%s)", j.label, j.rate(common), origin)
		if j.maxLead > 0 && j.measured >= 0 {
			part += fmt.Sprintf(", lead %.3g", j.maxLead)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, "; ")
}
