package calibration

import (
	"errors"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// Drive is a named element of an action.
type Drive struct {
	Joint     string
	Element   int
	Control   msgs.Control
	Unit      string
	Low, High float64
}

// Drives lists the elements of a Spec's action that have names.
func Drives(spec msgs.Spec) []Drive {
	var drives []Drive
	for i, field := range spec.Action {
		for at, name := range field.Names {
			drives = append(drives, Drive{
				Joint: name, Element: spec.Action[:i].Size() + at, Control: field.Control, Unit: field.Unit,
				Low: float64(field.Low[at]), High: float64(field.High[at]),
			})
		}
	}
	return drives
}

// fieldNames are the observation fields that are taken to measure each quantity.
var fieldNames = map[msgs.Control][]string{
	msgs.Position: {"position", "joint_position", "joint_positions", "qpos"},
	msgs.Velocity: {"velocity", "joint_velocity", "joint_velocities", "qvel"},
	msgs.Effort:   {"effort", "joint_effort", "joint_efforts"},
}

// Sensor is a named element of an observation.
type Sensor struct {
	Joint   string
	Element int
	Unit    string
}

// Sensors lists the elements of an observation that measure a quantity. It goes by the names of
// fields, such as "position" or "qpos", unless it is given the name of one.
func Sensors(spec msgs.Spec, quantity msgs.Control, fieldName string) []Sensor {
	var sensors []Sensor
	for i, field := range spec.Observation {
		if field.Name == fieldName || fieldName == "" && slices.Contains(fieldNames[quantity], field.Name) {
			for at, name := range field.Names {
				sensors = append(sensors, Sensor{name, spec.Observation[:i].Size() + at, field.Unit})
			}
		}
	}
	return sensors
}

// Find returns the sensor of a joint.
func Find(sensors []Sensor, joint string) (Sensor, bool) {
	if i := slices.IndexFunc(sensors, func(s Sensor) bool { return s.Joint == joint }); i >= 0 {
		return sensors[i], true
	}
	return Sensor{}, false
}

// CheckJoints reports the first of the file's joints that is not among a robot's. A file that
// was read and lists none is an error too: it would leave the robot uncalibrated without a word.
func (f *File) CheckJoints(known []string) error {
	if f.source != nil && len(f.Joints) == 0 {
		return inputerr.Errorf("%s lists no joints", f.source.Path)
	}
	for i, j := range f.Joints {
		if !slices.Contains(known, j.Name) {
			return f.errorf(i, "name", "the robot has no such joint%s", suggest.Hint(j.Name, known))
		}
	}
	return nil
}

// Simulate is [File.Simulate] for the file at path. With no path, it returns the task as it is.
func Simulate(task sim.Task, path string) (sim.Task, error) {
	if path == "" {
		return task, nil
	}
	f, err := Load(path)
	if err != nil {
		return task, err
	}
	if !slices.ContainsFunc(f.Joints, func(j Joint) bool { return j.Response != nil }) {
		return task, inputerr.Errorf("%s has no response to give a simulator; "+
			"`stride calibrate response` measures one", path)
	}
	return f.Simulate(task), nil
}

// Simulate returns a task whose drives respond as the file says, matched by joint name. A simulator
// reads true positions, so it has no use for zeros and directions.
func (f *File) Simulate(task sim.Task) sim.Task {
	calibrated := task
	calibrated.New = func() (sim.Env, error) {
		env, err := task.New()
		if err != nil {
			return nil, err
		}
		if err := f.respond(env, task.Name); err != nil {
			return nil, errors.Join(err, env.Close())
		}
		return env, nil
	}
	return calibrated
}

func (f *File) respond(env sim.Env, task string) error {
	responsive, ok := env.(sim.Responsive)
	if !ok {
		return inputerr.Errorf("task %s cannot be calibrated: only arm-push and task files can", task)
	}
	drives := Drives(sim.Joints(env).Spec())
	var names []string
	for _, d := range drives {
		names = append(names, d.Joint)
	}
	for i, j := range f.Joints {
		if j.Response == nil {
			continue
		}
		at := slices.Index(names, j.Name)
		if at < 0 {
			return f.errorf(i, "name", "task %s drives no such joint%s", task, suggest.Hint(j.Name, names))
		}
		if was := j.Response.Control; was != "" && was != drives[at].Control {
			return f.errorf(i, "response.control", "its response is to a %s, but task %s commands its %s",
				was, task, drives[at].Control)
		}
		if err := responsive.SetResponse(drives[at].Element, j.Response.Response); err != nil {
			return f.errorf(i, "response", "%w", err)
		}
	}
	return nil
}
