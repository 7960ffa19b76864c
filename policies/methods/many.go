package methods

import "github.com/stride-rl/stride/msgs"

// UpdatesPerCall is how many batches UpdateMany can send to the device at once. It is 1 on the
// cpu, and for a Periodic method, whose updates are separate programs.
func (l *Learner) UpdatesPerCall() int {
	if l.Period() > 1 {
		return 1
	}
	return l.phases[0].RunsPerCall()
}

// UpdateMany gives the same weights and metrics as Update on each batch in turn, in fewer calls
// to the device.
func (l *Learner) UpdateMany(batches []*msgs.Batch) error {
	if l.UpdatesPerCall() == 1 {
		for _, batch := range batches {
			if err := l.Update(batch); err != nil {
				return err
			}
		}
		return nil
	}
	p, first := l.phases[0], l.state.Updates
	return p.RunMany(len(batches), func(i int) error { return l.feed(p, batches[i], first+i) }, func(int) error { return l.count(p) })
}

// Period is the number of updates in the method's cycle: 1 unless it is Periodic.
func (l *Learner) Period() int { return len(l.phases) }
