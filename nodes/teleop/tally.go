package teleop

import (
	"context"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// tally counts the robot's episodes, with those that replay held at the start.
type tally struct {
	episodes  int
	next      uint64 // those with lower numbers have been counted
	discarded map[uint64]bool
}

func (t *tally) count(number uint64) {
	if number >= t.next {
		t.episodes, t.next = t.episodes+1, number+1
	}
}

func (t *tally) judge(mark *msgs.Mark) {
	switch mark.Verdict {
	case msgs.VerdictDiscard:
		t.discarded[mark.Episode] = true
	case msgs.VerdictKeep:
		delete(t.discarded, mark.Episode)
	}
}

// kept leaves out the episode under way.
func (p *arbiter) kept() int {
	t := &p.tally
	kept := t.episodes - len(t.discarded)
	if p.Running && !t.discarded[p.Current.Number] {
		kept--
	}
	return max(kept, 0)
}

// countEarlier carries the count on from what replay holds, if there is a replay node.
func (n *node) countEarlier(ctx context.Context, p *arbiter) {
	var held watch.Tally
	if !n.tallies.Connected() || n.tallies.Call(ctx, &p.robot, &held) != nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	p.tally.episodes, p.tally.next = held.Episodes, held.NextEpisode
	if p.Current.Steps > 0 { // replay may not have read its first step yet
		p.tally.count(p.Current.Number)
	}
	for _, number := range held.Discarded {
		p.tally.discarded[number] = true
	}
}
