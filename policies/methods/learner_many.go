package methods

import "github.com/stride-rl/stride/msgs"

// CallsInARow is how many calls' worth of batches to give UpdateMany: enough to hide the preparing of all but
// the first, and few enough for a prompt Ctrl-C.
const CallsInARow = 4

// UpdatesPerCall is how many batches UpdateMany can send to the device at once. It is 1 on the
// cpu, and for a method whose updates are several programs.
func (l *Learner) UpdatesPerCall() int {
	if l.Period() > 1 || len(l.phases[0].stages) > 1 {
		return 1
	}
	return l.phases[0].stages[0].RunsPerCall()
}

// UpdateMany gives the same weights and metrics as Update on each batch in turn, in fewer calls
// to the device. Given more than one call takes, it prepares and sends the next while the device works.
func (l *Learner) UpdateMany(batches []*msgs.Batch) error {
	if l.UpdatesPerCall() == 1 {
		for _, batch := range batches {
			if err := l.Update(batch); err != nil {
				return err
			}
		}
		return nil
	}
	s, first := l.phases[0].stages[0], l.state.Updates
	fill := func(i int) error {
		batch, err := l.split(batches[i])
		if err != nil {
			return err
		}
		if err := l.prepare(s, batch, first+i); err != nil {
			return err
		}
		return l.feed(s, batch, nil)
	}
	return s.RunMany(len(batches), fill, func(int) error {
		err := l.record(s)
		l.state.Updates++
		return err
	})
}

// Period is the number of updates in the method's cycle: 1 unless it is Periodic.
func (l *Learner) Period() int { return len(l.phases) }
