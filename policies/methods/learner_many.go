package methods

import "github.com/stride-rl/stride/msgs"

// UpdatesPerCall is how many batches UpdateMany can send to the device at once. It is 1 on the
// cpu, and for a method whose updates are several programs.
func (l *Learner) UpdatesPerCall() int {
	if !l.isOneProgram() {
		return 1
	}
	return l.phases[0].stages[0].RunsPerCall()
}

// UpdateMany gives the same weights and metrics as Update on each batch in turn, in fewer calls
// to the device.
func (l *Learner) UpdateMany(batches []*msgs.Batch) error {
	return l.UpdateFrom(len(batches), func(i int) (*msgs.Batch, error) { return batches[i], nil })
}

// UpdateFrom makes n updates, on the batches that draw gives in turn. It may give the same Batch each time,
// filled anew. An XLA device works on one call while the batches of the next are drawn and sent.
func (l *Learner) UpdateFrom(n int, draw func(i int) (*msgs.Batch, error)) error {
	if !l.isOneProgram() {
		for i := range n {
			batch, err := draw(i)
			if err == nil {
				err = l.Update(batch)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	s, first := l.phases[0].stages[0], l.state.Updates
	fill := func(i int) error {
		batch, err := draw(i)
		if err == nil {
			err = l.prepare(s, batch, first+i)
		}
		if err != nil {
			return err
		}
		return l.feed(s, batch, nil)
	}
	return s.RunMany(n, fill, func(int) error {
		err := l.record(s)
		l.state.Updates++
		return err
	})
}

// Period is the number of updates in the method's cycle: 1 unless it is Periodic.
func (l *Learner) Period() int { return len(l.phases) }

func (l *Learner) isOneProgram() bool { return len(l.phases) == 1 && len(l.phases[0].stages) == 1 }
