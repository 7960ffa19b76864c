package mujoco

import (
	"embed"
	"slices"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/sim"
)

//go:embed arm*.toml arm*.xml quadruped*.toml quadruped.xml
var shippedFiles embed.FS

// ArmPick is the task "arm-pick", whose Envs have a scripted demonstrator.
// MuJoCo is needed only once an Env is made.
func ArmPick() sim.Task {
	return shippedTask("arm-pick", "a five-joint arm on position servos puts a cube in a bowl (MuJoCo)")
}

// ArmInsert is the task "arm-insert", whose Envs have a scripted demonstrator.
// MuJoCo is needed only once an Env is made.
func ArmInsert() sim.Task {
	return shippedTask("arm-insert", "a five-joint arm on position servos puts a peg in a hole (MuJoCo)")
}

// pixelsSuffix names the form of a shipped task in which the arm has cameras, and otherwise senses only its joints.
const pixelsSuffix = "-pixels"

// ArmPickPixels is ArmPick as a real arm knows it: from two cameras and its joints.
func ArmPickPixels() sim.Task {
	return shippedTask("arm-pick"+pixelsSuffix, "arm-pick, from two 64x64 cameras and the joints (MuJoCo)")
}

// ArmInsertPixels is ArmInsert as a real arm knows it: from two cameras and its joints.
func ArmInsertPixels() sim.Task {
	return shippedTask("arm-insert"+pixelsSuffix, "arm-insert, from two 64x64 cameras and the joints (MuJoCo)")
}

// QuadrupedWalk is the task "quadruped-walk". MuJoCo is needed only once an Env is made.
func QuadrupedWalk() sim.Task {
	task := shippedTask("quadruped-walk", "a quadruped of a Go2's build follows velocity commands (MuJoCo)")
	task.HasSuccess = false
	return task
}

var shippedGoals = map[string]string{
	"arm-pick":       "pick up the cube, put it in the bowl, and let go",
	"arm-insert":     "push the peg down into the hole",
	"quadruped-walk": "walk and turn as commanded, and stay up when pushed",
}

func shippedTask(name, summary string) sim.Task {
	goal := shippedGoals[strings.TrimSuffix(name, pixelsSuffix)]
	return sim.Task{Name: name, Summary: summary, Goal: goal, HasSuccess: true, New: func() (sim.Env, error) {
		e, err := newShipped(name)
		if err != nil {
			return nil, err
		}
		return e.offer(), nil
	}}
}

// compiled holds each shipped task's definition, from its first instance on.
var compiled = struct {
	sync.Mutex
	byName map[string]*definition
}{byName: map[string]*definition{}}

func newShipped(name string) (*env, error) {
	def, err := defineShipped(name)
	if err != nil {
		return nil, err
	}
	return def.newEnv()
}

func defineShipped(name string) (*definition, error) {
	compiled.Lock()
	defer compiled.Unlock()
	if def := compiled.byName[name]; def != nil {
		return def, nil
	}
	text, err := shippedText(name)
	if err != nil {
		return nil, err
	}
	file, err := tomlfile.Parse(name+".toml", text)
	if err != nil {
		return nil, err
	}
	def, err := define(file, shipped{})
	if err == nil {
		compiled.byName[name] = def
	}
	return def, err
}

// shippedText returns a shipped task's file.
func shippedText(name string) ([]byte, error) {
	base, pixels := strings.CutSuffix(name, pixelsSuffix)
	text, err := shippedFiles.ReadFile(base + ".toml")
	if err != nil || !pixels {
		return text, err
	}
	kept := slices.DeleteFunc(strings.Split(string(text), "\n\n"), func(paragraph string) bool {
		_, observed, found := strings.Cut(paragraph, "[[observation]]\n")
		return found && !strings.HasPrefix(observed, "joint")
	})
	cameras, err := shippedFiles.ReadFile("arm-cameras.toml")
	return append([]byte(strings.Join(kept, "\n\n")), cameras...), err
}

// shipped finds models among the embedded files.
type shipped struct{}

func (shipped) model(name string, scenery []string) (*mj.Model, error) {
	return mj.LoadFS(shippedFiles, name, scenery...)
}

// chain reads the arm that every scene with a tool includes.
func (shipped) chain(_, frame string) (*kinematics.Chain, error) {
	text, err := shippedFiles.ReadFile("arm.xml")
	if err != nil {
		return nil, err
	}
	return kinematics.Parse("arm.xml", text, frame)
}
