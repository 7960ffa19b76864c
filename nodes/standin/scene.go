package standin

import (
	"slices"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// scene is one instance of the task, and what last happened in it.
type scene struct {
	env         sim.Env
	observation []float32
	applied     []float32 // the action of the last step
	succeeded   bool      // at the last step
}

func newScene(task sim.Task) (*scene, error) {
	env, err := task.New()
	if err != nil {
		return nil, err
	}
	return &scene{env: sim.Joints(env)}, nil
}

func (s *scene) reset(seed uint64) (err error) {
	if s.observation, err = s.env.Reset(seed); err == nil {
		s.applied, s.succeeded = restingAction(s.env.Spec(), s.observation), false
	}
	return err
}

func (s *scene) step(action []float32) (sim.Result, error) {
	result, err := s.env.Step(action)
	if err == nil {
		s.observation, s.succeeded = result.Observation, result.Success
		copy(s.applied, action)
	}
	return result, err
}

// close does nothing for a scene that was never made.
func (s *scene) close() error {
	if s == nil {
		return nil
	}
	return s.env.Close()
}

// restingAction holds each joint where it is observed, and asks for no speed or effort.
func restingAction(spec msgs.Spec, observation []float32) []float32 {
	var action []float32
	for _, field := range spec.Action {
		for i := range field.Size() {
			var value float32
			if at := findPosition(spec.Observation, field, i); at >= 0 {
				value = observation[at]
			}
			action = append(action, min(max(value, field.Low[i]), field.High[i]))
		}
	}
	return action
}

// findPosition returns the first observation of a position action's joint in the action's unit, or -1.
func findPosition(observation msgs.Fields, action msgs.Field, element int) int {
	for i, field := range observation {
		if action.Control != msgs.Position || len(action.Names) == 0 || field.Unit != action.Unit {
			continue
		}
		if at := slices.Index(field.Names, action.Names[element]); at >= 0 {
			return observation[:i].Size() + at
		}
	}
	return -1
}
