package faultsim

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// Every robot runs at 20 Hz, and has the joints a and b, which range from -1 to 1. These figures
// follow from that by the manual's defaults.
const (
	period       = 50 * time.Millisecond
	stateTimeout = 3 * period
	legalStep    = 0.05
	maxLead      = 0.3
	softLimit    = 0.5 // in the URDF

	throttleRest, throttleStep = 1500, 25
)

// model is a kind of robot, with the files and weights that drive it.
type model struct {
	name, actions string
	control       msgs.Control // of the joints
	urdf, homes   bool
	legs          bool

	files map[bool]string // by follow_state
	// The last of the weights pins every action to a limit.
	weights []msgs.Weights
}

func action(topic, field, joints, more string) string {
	return fmt.Sprintf("[[action]]\ntopic = %q\ntype = 'sensor_msgs/JointState'\nfield = %q\njoints = %s\n%s\n",
		topic, field, joints, more)
}

const (
	both     = "['a', 'b']"
	unit     = "low = -1\nhigh = 1\n"
	throttle = "[[action]]\nname = 'throttle'\ntopic = '/throttle'\ntype = 'std_msgs/Float64'\n" +
		"control = 'velocity'\nlow = 1000\nhigh = 2000\nsafe = 1500\n"
)

func loadModels(t *testing.T) []*model {
	positions := action("/joints", "position", both, unit)
	models := []*model{
		{name: "position", control: msgs.Position, actions: positions},
		{name: "position with safe values", control: msgs.Position, actions: positions + "safe = [0.9, -0.9]\n"},
		{name: "position and throttle", control: msgs.Position, actions: positions + throttle},
		{name: "position and velocity in one message", control: msgs.Position,
			actions: positions + action("/joints", "velocity", both, unit)},
		{name: "velocity", control: msgs.Velocity, urdf: true, actions: action("/joints", "velocity", both, "")},
		{name: "effort", control: msgs.Effort, urdf: true, actions: action("/joints", "effort", both, "")},
		{name: "position with a home", control: msgs.Position, homes: true, actions: positions},
	}
	for _, m := range models {
		m.prepare(t)
	}
	return models
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (m *model) prepare(t *testing.T) {
	dir := t.TempDir()
	m.files = map[bool]string{}
	for _, follow := range []bool{false, true} {
		text := fmt.Sprintf("rate = 20\nfollow_state = %v\ntransport = { kind = 'scripted' }\n", follow)
		if m.homes {
			text += "max_steps = 8\nreset.home = { a = 0.2, b = -0.1 }\n"
		}
		if m.urdf {
			text += fmt.Sprintf("urdf = %q\n", must(filepath.Abs("testdata/robot.urdf")))
		}
		text += "[[observation]]\ntopic = '/state'\ntype = 'sensor_msgs/JointState'\nfield = 'position'\n"
		text += "joints = " + both
		m.files[follow] = filepath.Join(dir, fmt.Sprint(follow, ".toml"))
		must(0, os.WriteFile(m.files[follow], []byte(text+"\n"+m.actions), 0o600))
	}

	// The policy gives absolute targets whatever the robot takes, so that it asks for wide moves.
	spec := must(robot.Load(m.files[false], robot.Options{})).Spec
	for i := range spec.Action {
		spec.Action[i].Control = ""
	}
	learner := must(methods.NewLearner(methods.Setup{
		Method: "sac", Settings: map[string]any{"hidden": "4", "chunk": "8"}, Spec: spec,
	}))
	defer learner.Close()
	for version, scale := range []float64{0.2, 0.2, 0.2, 300} {
		p := learner.Policy()
		for name, tensor := range p.Tensors {
			learned := name != policies.ObservationStd && name != policies.ObservationMean
			for i := 0; learned && i < len(tensor.Data); i++ {
				tensor.Data[i] = float32(scale * math.Sin(float64(i*i+version+1)))
			}
		}
		weights := msgs.Weights{Number: uint64(version + 1), Policy: p.Encode()}
		weights.Checksum = weights.Sum()
		m.weights = append(m.weights, weights)
	}
}
