package replay

import (
	"maps"
	"slices"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// robotCounts is what the folder holds of one robot.
type robotCounts struct {
	nextEpisode        uint64
	episodes, scripted int
	discarded          map[uint64]bool
}

// countsWith returns a robot's counts, which from now on know of an episode's number.
func (n *node) countsWith(robot string, episode uint64) *robotCounts {
	c := n.robots[robot]
	if c == nil {
		c = &robotCounts{discarded: map[uint64]bool{}}
		n.robots[robot] = c
	}
	c.nextEpisode = max(c.nextEpisode, episode+1)
	return c
}

func (n *node) count(step *msgs.Step) {
	c := n.countsWith(step.Robot, step.Episode)
	if step.Sequence == 0 {
		c.episodes++
	}
	if step.Source == msgs.SourceScripted && (step.Terminated || step.Truncated) {
		c.scripted++
	}
}

// countMark also sees that no later episode inherits the mark.
func (n *node) countMark(mark *msgs.Mark) {
	switch c := n.countsWith(mark.Robot, mark.Episode); mark.Verdict {
	case msgs.VerdictDiscard:
		c.discarded[mark.Episode] = true
	case msgs.VerdictKeep:
		delete(c.discarded, mark.Episode)
	}
}

func (n *node) tally(robot *string, reply *watch.Tally) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	*reply = watch.Tally{}
	if c := n.robots[*robot]; c != nil {
		reply.Episodes, reply.NextEpisode = c.episodes, c.nextEpisode
		reply.Discarded = slices.Collect(maps.Keys(c.discarded))
	}
	return nil
}
