package dashboard

import (
	"sync"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/episode"
)

// attempts follows the episodes of a robot that runs in real time, for the time left and the last outcome.
type attempts struct {
	mu      sync.Mutex // among the handlers: a page reads the copy
	tracker episode.Tracker
	copied  latest[episode.Tracker]
}

// attempt is the episode under way, if it has Steps, and how the one before it ended.
type attempt struct {
	Episode uint64 `json:"episode"`
	Steps   int    `json:"steps"`
	Outcome string `json:"outcome"`
	Success bool   `json:"success"`
}

func (a *attempts) subscribe(s *nodes.Setup) {
	if s.Clock().Lockstep() { // episodes pass too quickly to read
		return
	}
	track(a, s, nodes.SpecTopic, func(t *episode.Tracker, robot *msgs.Robot) {
		if robot.Rows == 1 {
			t.Follow(robot)
		}
	})
	track(a, s, nodes.ObservationTopic, func(t *episode.Tracker, o *msgs.Observation) { t.OnObservation(o) })
	track(a, s, nodes.StepTopic, func(t *episode.Tracker, step *msgs.Step) { t.OnStep(step) })
	track(a, s, nodes.CommandTopic, (*episode.Tracker).OnCommand)
	track(a, s, nodes.EndEpisodeTopic, (*episode.Tracker).OnEnd)
	track(a, s, nodes.MarkTopic, (*episode.Tracker).OnMark)
}

func track[T any](a *attempts, s *nodes.Setup, topic nodes.Topic[T], handle func(*episode.Tracker, *T)) {
	nodes.Subscribe(s, topic, nodes.Inline, func(message *T) error {
		a.mu.Lock()
		defer a.mu.Unlock()
		handle(&a.tracker, message)
		if a.copied.mu.TryLock() {
			a.copied.kept = a.tracker
			a.copied.mu.Unlock()
		}
		return nil
	}).Optional()
}

func (a *attempts) get() (now attempt) {
	a.copied.mu.Lock()
	t := a.copied.kept
	a.copied.mu.Unlock()
	if t.Running {
		now.Episode, now.Steps = t.Current.Number, t.Current.Steps
	}
	if t.Last.Steps > 0 {
		now.Outcome, now.Success = t.Last.Outcome(), t.Last.Success
	}
	return now
}
