package sim

import (
	"cmp"
	"sync/atomic"

	"github.com/stride-rl/stride/internal/system/panics"
	"github.com/stride-rl/stride/internal/system/pool"
)

// stepper shares the instances' work among threads, and reports on them in row order, so that no result
// depends on the number of threads.
type stepper struct {
	threads  *pool.Pool
	outcomes []outcome // by row

	// These describe the call of each that is under way.
	rows, reported int
	work, report   func(row int) error
	err            error
}

type outcome struct {
	ready atomic.Bool
	err   error
	_     [40]byte // a cache line each, as different threads write neighbouring rows
}

func newStepper(rows, threads int) *stepper {
	return &stepper{threads: pool.New(min(rows, threads)), outcomes: make([]outcome, rows)}
}

// each calls work for the first rows, on any thread. It calls report on the caller's, in row order, while later
// rows are still being worked on. It returns the first row's error, and reports nothing from that row on.
func (s *stepper) each(rows int, work, report func(row int) error) error {
	s.rows, s.work, s.report = rows, work, report
	s.reported, s.err = 0, nil
	s.threads.Run(s)
	s.reportReady()
	return s.err
}

// Len and Do deal the rows out in turn, so that the first ones are ready first.
func (s *stepper) Len(queue int) int {
	threads := s.threads.Threads()
	return (s.rows - queue + threads - 1) / threads
}

func (s *stepper) Do(queue, task, thread int) {
	row := task*s.threads.Threads() + queue
	s.outcomes[row].err = s.try(row)
	s.outcomes[row].ready.Store(true)
	if thread == 0 {
		s.reportReady()
	}
}

// try keeps a panic on another thread from ending the process before the robot's last steps are saved.
func (s *stepper) try(row int) (err error) {
	defer panics.CatchIn("instance", row, &err)
	return s.work(row)
}

func (s *stepper) reportReady() {
	for ; s.reported < s.rows && s.outcomes[s.reported].ready.CompareAndSwap(true, false); s.reported++ {
		if s.err = cmp.Or(s.err, s.outcomes[s.reported].err); s.err == nil {
			s.err = s.report(s.reported)
		}
	}
}

func (s *stepper) close() { s.threads.Close() }
