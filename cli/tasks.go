package cli

import "github.com/stride-rl/stride/sim/tasks"

type tasksCommand struct{ jsonFlag }

func (*tasksCommand) Help() string {
	return `A task may also be a task file around your own MJCF (arm.toml), or gym:ID for any Python
Gymnasium environment.

Example:

  stride tasks --json`
}

// listed is one entry of a list of tasks or node types.
type listed struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

func (c *tasksCommand) Run(s *session) error {
	var list []listed
	for _, task := range tasks.All() {
		list = append(list, listed{task.Name, task.Summary})
	}
	return s.printList("TASK", list, c.JSON)
}

func (s *session) printList(title string, list []listed, asJSON bool) error {
	if asJSON {
		return s.printJSON(list)
	}
	rows := [][]string{{title, "SUMMARY"}}
	for _, each := range list {
		rows = append(rows, []string{each.Name, each.Summary})
	}
	return s.printTable(rows)
}
