// Package tasks finds a task by the name that a user gives.
package tasks

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
	"github.com/stride-rl/stride/sim/gym"
	"github.com/stride-rl/stride/sim/mujoco"
	"github.com/stride-rl/stride/sim/mujoco/gymnasium"
)

var (
	mutex sync.Mutex
	known = shipped()
)

// shipped lists the tasks that come with Stride. Listing one must not load its simulator.
func shipped() []sim.Task {
	own := []sim.Task{
		builtin.Pendulum(), builtin.Detour(),
		mujoco.ArmPush(), mujoco.ArmPick(), mujoco.ArmInsert(), mujoco.ArmPickPixels(), mujoco.ArmInsertPixels(),
		mujoco.QuadrupedWalk(),
	}
	return append(own, gymnasium.Tasks()...)
}

// All returns the tasks that come with Stride, then the registered ones. It loads no simulator.
func All() []sim.Task {
	mutex.Lock()
	defer mutex.Unlock()
	return slices.Clone(known)
}

// Register adds a task of your own. Call it from main or init, before anything opens the task.
// Like http.Handle, it panics on a programming error: a name that is empty or taken, or no New.
func Register(task sim.Task) {
	mutex.Lock()
	defer mutex.Unlock()
	if task.Name == "" || task.New == nil {
		panic(fmt.Sprintf("tasks: task %q needs both a Name and a New", task.Name))
	}
	if slices.ContainsFunc(known, func(t sim.Task) bool { return t.Name == task.Name }) {
		panic(fmt.Sprintf("tasks: there is already a task named %q", task.Name))
	}
	known = append(known, task)
}

// Open returns the task that a name stands for: one of All, a .toml task file at that path,
// or "gym:ID" for a Python Gymnasium environment.
func Open(name string) (sim.Task, error) {
	name = strings.TrimSpace(name)
	var names []string
	for _, task := range All() {
		if task.Name == name {
			return task, nil
		}
		names = append(names, task.Name)
	}
	if id, ok := strings.CutPrefix(name, gym.Prefix); ok {
		return gym.Open(id)
	}
	if strings.EqualFold(filepath.Ext(name), ".toml") {
		return mujoco.Open(name)
	}
	return sim.Task{}, inputerr.Errorf("unknown task %q%s", name, hint(name, names))
}

var gymnasiumID = regexp.MustCompile(`-v\d+$`)

func hint(name string, known []string) string {
	switch {
	case strings.EqualFold(filepath.Ext(name), ".xml"):
		return "; an MJCF model needs a .toml task file that names it"
	case gymnasiumID.MatchString(name):
		return fmt.Sprintf("%s (for Python's environment, write %s%s)", suggest.Hint(name, known), gym.Prefix, name)
	}
	return suggest.Hint(name, known)
}
