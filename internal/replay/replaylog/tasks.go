package replaylog

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
)

// TaskOf names the task of an episode.
func (h Header) TaskOf(id EpisodeID) string { return cmp.Or(h.Tasks[id], h.Task) }

// storedTasks lists the episodes of each task, by robot.
type storedTasks map[string]map[string][]uint64

// maxTasks is the most bytes that Header.Tasks may take in a file, which is within a reader's limit.
const maxTasks = 24 << 20

func encodeTasks(tasks map[EpisodeID]string) (string, error) {
	stored := storedTasks{}
	for id, task := range tasks {
		if stored[task] == nil {
			stored[task] = map[string][]uint64{}
		}
		stored[task][id.Robot] = append(stored[task][id.Robot], id.Episode)
	}
	for _, robots := range stored {
		for _, episodes := range robots {
			slices.Sort(episodes)
		}
	}
	text, err := json.Marshal(stored)
	if len(text) > maxTasks {
		return "", fmt.Errorf("the episodes' tasks take %d bytes; the limit is %d", len(text), maxTasks)
	}
	return string(text), err
}

func decodeTasks(text string) (map[EpisodeID]string, error) {
	var stored storedTasks
	if err := json.Unmarshal([]byte(text), &stored); err != nil {
		return nil, fmt.Errorf("its tasks: %w", err)
	}
	tasks := map[EpisodeID]string{}
	for task, robots := range stored {
		for robot, episodes := range robots {
			for _, episode := range episodes {
				tasks[EpisodeID{robot, episode}] = task
			}
		}
	}
	return tasks, nil
}

// countTasks gives each episode its task, if they differ.
func (info *Info) countTasks(h Header) {
	if len(h.Tasks) == 0 {
		return
	}
	info.Tasks = map[string]int{}
	for i := range info.List {
		e := &info.List[i]
		if e.Task = h.TaskOf(e.EpisodeID); !e.Discarded {
			info.Task = e.Task
			info.Tasks[e.Task]++
		}
	}
	if len(info.Tasks) > 1 {
		info.Task = ""
	} else {
		info.Tasks = nil
	}
}

func (info *Info) printTasks(w io.Writer) {
	const most = 10
	if info.Task != "" {
		fmt.Fprintf(w, "task\t%s\n", plain(info.Task))
	}
	tasks := slices.SortedFunc(maps.Keys(info.Tasks), func(a, b string) int {
		return cmp.Or(info.Tasks[b]-info.Tasks[a], cmp.Compare(a, b))
	})
	for _, task := range tasks[:min(len(tasks), most)] {
		fmt.Fprintf(w, "task\t%s (%d episodes)\n", plain(task), info.Tasks[task])
	}
	if len(tasks) > most {
		fmt.Fprintf(w, "task\tand %d more, which --episodes lists\n", len(tasks)-most)
	}
}
