package sim

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestRowsAreReportedInOrderUpToTheFirstFailure(t *testing.T) {
	const rows = 11
	for _, threads := range []int{1, 2, 5, 64} {
		s := newStepper(rows, threads)
		for _, c := range []struct {
			rows, reported int
			work           func(row int) error
			want           string
		}{
			{rows, 4, func(row int) error { return map[int]error{4: errors.New("4"), 7: errors.New("7")}[row] }, "4"},
			{rows, 3, func(row int) error { return make([]error, 3)[row] }, "panic in instance 3"},
			{rows, rows, func(int) error { return nil }, ""},
			{1, 1, func(int) error { return nil }, ""},
		} {
			var reported []int
			err := s.each(c.rows, c.work, func(row int) error {
				reported = append(reported, row)
				return nil
			})
			if len(reported) != c.reported || !slices.IsSorted(reported) || reported[c.reported-1] != c.reported-1 {
				t.Errorf("%d threads reported the rows %v, want the first %d", threads, reported, c.reported)
			}
			if (err == nil) != (c.want == "") || err != nil && !strings.HasPrefix(err.Error(), c.want) {
				t.Errorf("%d threads gave %v, want %q", threads, err, c.want)
			}
		}
		s.close()
	}
}

// Each row waits for the other, so this hangs unless they run at once.
func TestRowsAreWorkedOnAtOnce(t *testing.T) {
	s, meeting := newStepper(2, 2), make(chan int)
	defer s.close()
	err := s.each(2, func(row int) error {
		select {
		case meeting <- row:
		case other := <-meeting:
			if other == row {
				return errors.New("a row was worked on twice")
			}
		}
		return nil
	}, func(int) error { return nil })
	if err != nil {
		t.Error(err)
	}
}
