package critic

import (
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// maxCounted is how many episodes back a mark can still change the scores.
const maxCounted = 64

// counted is an episode that has ended, and the tallies that still hold it.
type counted struct {
	id      episodeID
	success bool
	tallies [2]*tally // or nil
}

func (a *arrivals) countEnded(id episodeID, e episode) {
	a.tally.end(e)
	a.recent.end(e)
	a.counted = append(a.counted[max(len(a.counted)+1-maxCounted, 0):],
		counted{id, e.success, [2]*tally{&a.tally, &a.recent}})
}

// take returns one of the tallies, and starts it again.
func (a *arrivals) take(t *tally) tally {
	for i := range a.counted {
		if at := slices.Index(a.counted[i].tallies[:], t); at >= 0 {
			a.counted[i].tallies[at] = nil
		}
	}
	taken := *t
	*t = tally{}
	return taken
}

// mark lets an operator overrule an episode's success, before or after its last step has come.
func (a *arrivals) mark(mark *msgs.Mark) error {
	if mark.Verdict != msgs.VerdictSuccess && mark.Verdict != msgs.VerdictNoSuccess {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	id, success := episodeID{mark.Robot, mark.Episode}, mark.Verdict == msgs.VerdictSuccess
	at := slices.IndexFunc(a.counted, func(c counted) bool { return c.id == id })
	if at < 0 {
		e := a.open[id]
		e.success, e.marked = success, true
		a.open[id] = e
		return nil
	}
	c := &a.counted[at]
	for _, t := range c.tallies {
		switch {
		case t == nil || c.success == success:
		case success:
			t.successes++
		default:
			t.successes--
		}
	}
	c.success = success
	return nil
}
