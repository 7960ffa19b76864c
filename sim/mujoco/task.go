// Package mujoco runs any MJCF model as a task, from a TOML task file that says what to observe,
// how to act and what to reward. The file is described in docs/reference/task-files.md.
package mujoco

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"path/filepath"
	"runtime"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco/internal/mjscene"
)

// definition is a task file and its compiled model. Instances share the model, or its meshes if they randomise it.
type definition struct {
	config
	file     *tomlfile.File
	model    *mj.Model
	substeps int // physics steps in a control step
	files    modelFiles
	chain    *kinematics.Chain // to the tool; the first instance reads it
	studio   *mjscene.Studio   // for cameras; the first instance makes it
	identity string            // tells this task's saved states from another's
}

// modelFiles reads the model that a task file names.
type modelFiles interface {
	model(name string, scenery []string) (*mj.Model, error)
	chain(name, frame string) (*kinematics.Chain, error)
}

// folder finds models on disk.
type folder string

func (f folder) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(string(f), name)
}

func (f folder) model(name string, scenery []string) (*mj.Model, error) {
	return mj.LoadFile(f.path(name), scenery...)
}

func (f folder) chain(name, frame string) (*kinematics.Chain, error) {
	return kinematics.Load(f.path(name), frame)
}

// Open reads and checks a task file and its model. Later changes to them do not affect the Task.
func Open(path string) (sim.Task, error) {
	file, err := tomlfile.Open(path)
	if err != nil {
		return sim.Task{}, err
	}
	def, err := define(file, folder(filepath.Dir(path)))
	if err != nil {
		return sim.Task{}, err
	}
	return sim.Task{
		Name:       path,
		Summary:    cmp.Or(def.Summary, "a task file around "+def.Model),
		Goal:       def.Summary,
		HasSuccess: def.Success != "",
		New: func() (sim.Env, error) {
			e, err := def.newEnv()
			if err != nil {
				return nil, err
			}
			return e.offer(), nil
		},
	}, nil
}

func define(file *tomlfile.File, files modelFiles) (*definition, error) {
	def := &definition{file: file, files: files, config: config{Demonstrator: defaultDemonstrator}}
	if err := file.CheckVersion(fileVersion); err != nil {
		return nil, err
	}
	if err := file.Decode(&def.config); err != nil {
		return nil, err
	}
	if err := def.checkRequired(); err != nil {
		return nil, err
	}
	if err := mj.OpenInstalled(); err != nil {
		return nil, err
	}
	if err := def.loadModel(); err != nil {
		return nil, err
	}
	runtime.AddCleanup(def, (*mj.Model).Close, def.model)
	for _, warning := range def.model.Warnings {
		slog.Warn("MuJoCo accepted the model with a warning", "model", def.Model, "warning", warning)
	}
	// Only a NaN or an infinity fails to encode, and each is refused later, with its line.
	settings, _ := json.Marshal(file.Values)
	sum := sha256.Sum256(settings)
	def.identity = fmt.Sprintf("task file %x", sum[:6])
	if err := cmp.Or(def.checkGroups(), def.fitTimestep()); err != nil {
		return nil, err
	}
	return def, def.try()
}

// try makes the first instance, which finds the mistakes that need one. After it the definition never changes.
func (def *definition) try() error {
	trial, err := def.newEnv()
	if err != nil {
		return err
	}
	defer trial.Close()
	if _, err = trial.Reset(0); err != nil {
		return err
	}
	for _, warning := range trial.warnings {
		slog.Warn(warning)
	}
	if !trial.readsSensors {
		def.model.DisableSensors()
	}
	return nil
}

func (def *definition) checkRequired() error {
	switch f := def.file; {
	case def.Model == "":
		return f.Errorf("model", `a task file needs a model, such as model = "robot.xml"`)
	case !(def.Rate > 0):
		return f.Errorf("rate", "rate must be the control rate in hertz, above 0")
	case def.MaxSteps < 1:
		return f.Errorf("max_steps", "max_steps must be the time limit in control steps, 1 or more")
	case len(def.Observation)+len(def.Camera) == 0:
		return f.Errorf("observation", "a task file needs at least one [[observation]] or [[camera]]")
	case len(def.Action) == 0:
		return f.Errorf("action", "a task file needs at least one [[action]]")
	}
	return nil
}

// fitTimestep shortens the model's timestep, where it must, until it divides the control period.
func (def *definition) fitTimestep() error {
	timestep := def.model.Timestep()
	exact := 1 / (def.Rate * timestep)
	whole := math.Round(exact)
	if !(exact <= maxSubsteps && def.Rate <= maxRate) {
		return def.file.Errorf("rate", "with a timestep of %v s, rate must be from %.6g to %d Hz, not %v",
			timestep, 1/(maxSubsteps*timestep), maxRate, def.Rate)
	}
	// A rate that was only rounded, such as 33.33 Hz for three steps of 10 ms, keeps the model's timestep.
	if math.Abs(exact-whole) > 1e-3*whole {
		whole = math.Ceil(exact)
		def.model.SetTimestep(1 / (def.Rate * whole))
	}
	def.substeps = int(whole)
	return nil
}
