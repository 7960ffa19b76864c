package msgs

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func arm(joints ...string) Spec {
	field := Field{Name: "position", Shape: []int{len(joints)}, Type: Float32, Unit: "rad", Names: joints}
	action := field
	action.Low, action.High = slices.Repeat([]float32{-1}, len(joints)), slices.Repeat([]float32{1}, len(joints))
	action.Control = Position
	return Spec{Observation: Fields{field}, Action: Fields{action}, Rate: 20}
}

func TestValidateNamesTheCause(t *testing.T) {
	if err := arm("a", "b").Validate(); err != nil {
		t.Fatal(err)
	}
	for want, spoil := range map[string]func(s *Spec){
		"rate is NaN":                func(s *Spec) { s.Rate = math.NaN() },
		"observation: no fields":     func(s *Spec) { s.Observation = nil },
		`two fields are named`:       func(s *Spec) { s.Action = append(s.Action, s.Action[0]) },
		`two elements are named "a"`: func(s *Spec) { s.Action[0].Names = []string{"a", "a"} },
		"2 names for 3 elements":     func(s *Spec) { s.Observation[0].Shape = []int{3} },
		"must hold 1 to":             func(s *Spec) { s.Observation[0].Shape = []int{1 << 20, 1 << 20} },
		"0 low and 0 high":           func(s *Spec) { s.Action[0].Low, s.Action[0].High = nil, nil },
		"element 1 has bounds":       func(s *Spec) { s.Action[0].High[1] = float32(math.Inf(1)) },
		`type "uint8"`:               func(s *Spec) { s.Observation[0].Type = "uint8" },
	} {
		s := arm("a", "b")
		spoil(&s)
		if err := s.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBindMatchesJointsByNameAndArraysByPosition(t *testing.T) {
	robot := arm("c", "a", "b")
	robot.Observation = append(Fields{{Name: "battery", Shape: []int{1}, Type: Float32}}, robot.Observation...)
	got, err := arm("a", "b", "c").Bind(robot)
	if err != nil || !slices.Equal(got.Observation, []int{2, 3, 1}) || !slices.Equal(got.Action, []int{1, 2, 0}) {
		t.Errorf("by name: got %v, %v", got, err)
	}

	unnamed := arm("a", "b")
	unnamed.Observation[0].Names, unnamed.Action[0].Names = nil, nil
	if got, err := unnamed.Bind(arm("y", "x")); err != nil || !slices.Equal(got.Action, []int{0, 1}) {
		t.Errorf("by position: got %v, %v", got, err)
	}
}

func TestBindMatchesAFieldThatOnlyOneSideNames(t *testing.T) {
	with := func(size int, names ...string) Spec {
		s := arm("a", "b")
		s.Observation = append(s.Observation, Field{Name: "to_cube", Shape: []int{size}, Type: Float32, Names: names})
		return s
	}
	for _, pair := range [][2]Spec{{with(3, "y", "x", "z"), with(3)}, {with(3), with(3, "y", "x", "z")}} {
		if got, err := pair[0].Bind(pair[1]); err != nil || !slices.Equal(got.Observation, []int{0, 1, 3, 2, 4}) {
			t.Errorf("got %v, %v", got, err)
		}
	}
	for _, robot := range []Spec{with(3), with(2, "u", "v")} {
		if _, err := with(2, "x", "y").Bind(robot); err == nil || !strings.Contains(err.Error(), "to_cube.x") {
			t.Errorf("%v gave %v", robot.Observation, err)
		}
	}
}

func TestBindRefusesAnotherRobot(t *testing.T) {
	for want, spoil := range map[string]func(s *Spec){
		`needs "position.b"`:           func(s *Spec) { *s = arm("a", "c") },
		"action: it has 2 values":      func(s *Spec) { *s = arm("a", "b", "c") },
		"in rad, but the robot has it": func(s *Spec) { s.Observation[0].Unit = "deg" },
		"takes its effort":             func(s *Spec) { s.Action[0].Control = Effort },
		"runs at 50 Hz":                func(s *Spec) { s.Rate = 50 },
	} {
		robot := arm("a", "b")
		spoil(&robot)
		if _, err := arm("a", "b").Bind(robot); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAPolicyNeedsNoObservationForCriticsOnly(t *testing.T) {
	speed := Field{Name: "speed", Shape: []int{3}, Type: Float32, CriticOnly: true}
	task := arm("a", "b")
	task.Observation = append(task.Observation, speed)
	if err := task.Validate(); err != nil {
		t.Fatal(err)
	}
	unnamed := arm("a", "b")
	unnamed.Observation[0].Names = nil
	for _, policy := range []Spec{task.Deployed(), unnamed} {
		if got, err := policy.Bind(task); err != nil || !slices.Equal(got.Observation, []int{0, 1}) {
			t.Errorf("got %v, %v", got, err)
		}
	}
	if got, err := task.Bind(task); err != nil || len(got.Observation) != 5 {
		t.Errorf("a learner's own data: got %v, %v", got, err)
	}

	position := task.Observation[0]
	for want, spec := range map[string]Spec{
		`"position" must come before "speed"`: {Observation: Fields{speed, position}, Action: task.Action},
		"a policy would see nothing":          {Observation: Fields{speed}, Action: task.Action},
	} {
		if err := spec.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
