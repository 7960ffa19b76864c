package teleop

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

// followRate is how fast a velocity-controlled joint closes on its target, in 1/s.
const followRate = 10

// follower ties a joint to one of the leader arm's.
type follower struct {
	leader   calibration.Joint
	scale    float64
	measured int    // for a velocity, the observation element that measures its position
	silent   string // why the robot stops if this joint is not heard

	position float32 // the leader's, as the follower counts
	heard    time.Time
	gap      float32 // from there to the follower's target
}

func (m *mapping) addLeader(spec msgs.Spec) error {
	c := m.config
	if c.Leader == "" {
		return nil
	}
	sensors := calibration.Sensors(spec, msgs.Position, c.PositionField)
	for i := range m.joints {
		j := &m.joints[i]
		if len(c.LeaderJoints) > 0 {
			break
		}
		if err := j.followLeader(j.name, sensors); err != nil {
			return tomlfile.KeyErrorf("leader", "leader: %w; leader_joints chooses the joints that follow", err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.LeaderJoints)) {
		j, err := findJoint(m.joints, name)
		if err == nil {
			err = j.followLeader(strings.TrimSpace(c.LeaderJoints[name]), sensors)
		}
		if err != nil {
			return tomlfile.KeyErrorf("leader_joints."+name, "leader_joints: %w", err)
		}
	}
	if err := m.scaleLeader(); err != nil {
		return err
	}
	if err := m.calibrateLeader(); err != nil {
		return tomlfile.KeyErrorf("leader_calibration", "%v", err) //nolint:errorlint // its key is not one of ours
	}
	return nil
}

func (j *joint) followLeader(name string, sensors []calibration.Sensor) error {
	sensor, measured := calibration.Find(sensors, j.name)
	switch {
	case name == "":
		return fmt.Errorf("%s has no joint's name to look for", j.label)
	case j.control != msgs.Position && j.control != msgs.Velocity:
		return fmt.Errorf("%s cannot follow a leader, as it takes neither a position nor a velocity", j.label)
	case j.control == msgs.Velocity && !measured:
		return fmt.Errorf("%s takes a velocity, so it can follow only if its position is observed: "+
			"set position_field", j.label)
	}
	j.follow = &follower{
		leader: calibration.Joint{Name: name, Direction: 1}, scale: 1, measured: sensor.Element,
		silent: fmt.Sprintf("the leader's joint %q is not heard", name),
	}
	return nil
}

func (m *mapping) scaleLeader() error {
	for _, name := range slices.Sorted(maps.Keys(m.config.LeaderScale)) {
		j, err := findJoint(m.joints, name)
		switch scale := m.config.LeaderScale[name]; {
		case err != nil:
		case j.follow == nil:
			err = fmt.Errorf("%s does not follow the leader", name)
		case scale == 0 || !finite.Is(float32(scale)):
			err = errors.New("a scale must be finite, and not 0")
		default:
			j.follow.scale = scale
		}
		if err != nil {
			return tomlfile.KeyErrorf("leader_scale."+name, "leader_scale: %w", err)
		}
	}
	return nil
}

// calibrateLeader wants every joint that is followed to be in the file: a misspelt one would move
// the robot by a raw reading.
func (m *mapping) calibrateLeader() error {
	path := m.config.LeaderCalibration
	if path == "" {
		return nil
	}
	file, err := calibration.Load(path)
	if err != nil {
		return err
	}
	var listed []string
	for _, j := range file.Joints {
		listed = append(listed, j.Name)
	}
	for _, j := range m.joints {
		if j.follow == nil {
			continue
		}
		name := j.follow.leader.Name
		if !slices.Contains(listed, name) {
			return fmt.Errorf("%s does not list the leader's joint %q%s", path, name, suggest.Hint(name, listed))
		}
		j.follow.leader = *file.Joint(name)
	}
	return nil
}

// hear takes a reading of the leader's joint. One that is not finite is no sign of life.
func (f *follower) hear(reading float64, now time.Time) {
	if !finite.Is(float32(reading)) {
		return
	}
	position := float64(f.leader.Direction) * (reading - f.leader.Zero)
	if ends := f.leader.Range; ends != nil {
		position = min(max(position, ends[0]), ends[1])
	}
	f.position, f.heard = float32(f.scale*position), now
}

// place is where a joint that follows the leader is, given its last command.
func (j *joint) place(last float32, observation []float32) float32 {
	if j.control == msgs.Velocity {
		return observation[j.follow.measured]
	}
	return last
}

// pulls reports whether following the leader would move a joint by more than a reading's noise.
func (m *mapping) pulls(j *joint, last float32, observation []float32, engaging bool) bool {
	const noise = 0.02 // seconds at top speed, which for a position is half a percent of its range
	f, here := j.follow, j.place(last, observation)
	if engaging {
		f.gap = here - f.position
	}
	away := f.position - here
	if m.config.CatchUp == 0 {
		away += f.gap
	}
	return max(away, -away) > noise*j.top()
}

// followed returns the action of a joint that follows the leader, given its last command. When it
// engages, its target is where it is now, wherever the leader may be.
func (m *mapping) followed(j *joint, last float32, observation []float32, engaging bool) float32 {
	f, here := j.follow, j.place(last, observation)
	if step := float32(m.config.CatchUp) * j.top() * m.period; engaging {
		f.gap = here - f.position
	} else {
		f.gap -= min(max(f.gap, -step), step)
	}
	target := f.position + f.gap
	if j.control == msgs.Position {
		return target
	}
	return j.rest + (target-here)*min(followRate, 0.5/m.period) // any faster, and a period's delay makes it swing
}
