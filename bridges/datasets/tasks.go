package datasets

import (
	"fmt"
	"maps"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

const severalTasks = `the episodes are of several tasks, and a policy is not told which it does; ` +
	`--where "task('TEXT')" picks one`

// findTasks reads data that lists several tasks through, to learn that of each episode's first step.
func (s *tableSource) findTasks() error {
	if !s.has(taskIndex) {
		return nil
	}
	tasks, changing := map[replaylog.EpisodeID]string{}, map[uint64]bool{}
	a := &assembler{tableSource: s, observe: true, wanted: replaylog.NoFrames}
	a.out = &emitter{onStep: func(*msgs.Step) error { return nil }}
	a.beforeStep = func(f *frame) {
		id, task := replaylog.EpisodeID{Episode: a.out.episodes}, s.table.tasks[int(f.signals[taskIndex])]
		if first, known := tasks[id]; !known {
			tasks[id] = task
		} else if task != first {
			changing[id.Episode] = true
		}
	}
	if err := a.run(); err != nil {
		return err
	}
	if len(changing) > 0 {
		s.options.Log.Warn(fmt.Sprintf("the task changes within %d episodes, which keep their first", len(changing)))
	}
	others := maps.Clone(tasks)
	s.header.Task = tasks[replaylog.EpisodeID{}]
	maps.DeleteFunc(others, func(_ replaylog.EpisodeID, task string) bool { return task == s.header.Task })
	if len(others) > 0 {
		s.header.Task, s.header.Tasks = "", tasks
		s.options.Log.Info(severalTasks)
	}
	return nil
}
