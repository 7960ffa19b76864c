package dashboard

import (
	"testing"
	"time"

	"github.com/stride-rl/stride/msgs"
)

func TestADesertedSeatCanBeTaken(t *testing.T) {
	var inputs []msgs.Input
	s := seat{publish: func(input *msgs.Input) { inputs = append(inputs, *input) }}
	first, second, start := &viewer{name: "first"}, &viewer{name: "second"}, time.Now()
	if err := s.take(first, start); err != nil {
		t.Fatal(err)
	}
	s.attend(first, start.Add(absence))
	s.attend(second, start.Add(2*absence))
	if s.take(second, start.Add(2*absence-1)) == nil {
		t.Fatal("the seat was taken from an operator who is there")
	}
	if err := s.take(second, start.Add(2*absence)); err != nil {
		t.Fatal(err)
	}
	s.drive(first, msgs.Input{Focused: true})
	s.leave(first)
	if len(inputs) != 1 || inputs[0].Focused || !s.seenBy(second, start).Yours {
		t.Errorf("the robot heard %+v, and the seat is %+v", inputs, s.seenBy(second, start))
	}
}
