package cli

import (
	"fmt"
	"strings"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

type tasksCommand struct {
	Name string `arg:"" optional:"" help:"A task whose observation and action to list."`
	jsonFlag
}

func (*tasksCommand) Help() string {
	return `A task may also be a task file around your own MJCF (arm.toml), or gym:ID for any Python
Gymnasium environment. Naming one checks it, too.

Examples:
  stride tasks
  stride tasks detour`
}

func (c *tasksCommand) Run(s *session) error {
	if c.Name != "" {
		return c.describe(s)
	}
	var list []listed
	for _, task := range tasks.All() {
		list = append(list, listed{task.Name, task.Summary})
	}
	return s.printList("TASK", list, c.JSON)
}

func (c *tasksCommand) describe(s *session) error {
	task, env, err := openTask(c.Name)
	if err != nil {
		return err
	}
	defer env.Close()
	spec := env.Spec()
	if err := spec.Validate(); err != nil {
		return fmt.Errorf("%s: %w", task.Name, err)
	}
	_, demonstrated := env.(sim.Demonstrated)
	if c.JSON {
		return s.printJSON(struct {
			listed
			HasSuccess      bool      `json:"has_success"`
			HasDemonstrator bool      `json:"has_demonstrator"`
			Spec            msgs.Spec `json:"spec"`
		}{listed{task.Name, task.Summary}, task.HasSuccess, demonstrated, spec})
	}
	answer := map[bool]string{true: "yes", false: "no"}
	rows := [][]string{
		{"task", task.Name + ": " + task.Summary},
		{"success test", answer[task.HasSuccess]},
		{"demonstrator", answer[demonstrated]},
	}
	if spec.Rate > 0 {
		rows = append(rows, []string{"rate", fmt.Sprintf("%.6g Hz", spec.Rate)})
	}
	for _, field := range spec.Observation {
		kind := "observation"
		if field.CriticOnly {
			kind = "critic only"
		}
		rows = append(rows, []string{kind, describeField(field)})
	}
	if len(spec.Cameras) > 0 {
		rows = append(rows, []string{"cameras", spec.Cameras.String()})
	}
	for _, field := range spec.Action {
		rows = append(rows, []string{"action", describeField(field)})
	}
	if len(spec.RewardTerms) > 0 {
		rows = append(rows, []string{"reward terms", strings.Join(spec.RewardTerms, ", ")})
	}
	return s.printTable(rows)
}

// describeField gives "torque in N m: pivot [-2, 2]", or "state: 17 values" for unnamed elements.
func describeField(f msgs.Field) string {
	head := f.Name
	if f.Unit != "" {
		head += " in " + f.Unit
	}
	if len(f.Names) == 0 {
		return fmt.Sprintf("%s: %d values", head, f.Size())
	}
	elements := make([]string, len(f.Names))
	for i, name := range f.Names {
		if elements[i] = name; len(f.Low) > 0 {
			elements[i] += fmt.Sprintf(" [%.4g, %.4g]", f.Low[i], f.High[i])
		}
	}
	return head + ": " + strings.Join(elements, ", ")
}
