package roscall

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
)

type recorder struct{ goals, cancels []ID }

func (r *recorder) SendGoal(id ID, _ *bridges.Message) error {
	r.goals = append(r.goals, id)
	return nil
}
func (r *recorder) SendCancel(id ID) { r.cancels = append(r.cancels, id) }
func (r *recorder) AskResult(ID)     {}

func TestACancelPursuesOurGoalsAndNoOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var wire recorder
		var log strings.Builder
		g := NewGoals("/arm", &wire, slog.New(slog.NewTextHandler(&log, nil)))
		stranger := Status{ID{15: 1}, Active}
		expect := func(when string, want ...ID) {
			t.Helper()
			if _ = g.Inspect(); !slices.Equal(wire.cancels, want) {
				t.Fatalf("%s, %v are cancelled; want %v", when, wire.cancels, want)
			}
			wire.cancels = nil
		}

		_ = g.Publish(nil)
		first := wire.goals[0]
		g.Cancel()
		expect("before the server has answered", first)
		g.Hear([]Status{stranger, {first, Active}})
		expect("once the goal shows", first)
		expect("a moment later")

		_ = g.Publish(nil)
		second := wire.goals[1]
		g.Hear([]Status{stranger, {first, Active}, {second, Active}})
		time.Sleep(cancelLimit + time.Millisecond)
		if expect("while it is still active", first); !strings.Contains(log.String(), "may still be moving") {
			t.Error("a goal that goes on is not reported")
		}
		g.Hear([]Status{stranger, {first, Cancelled}, {second, Active}})
		time.Sleep(time.Second)
		if expect("once it has ended"); !errors.Is(g.Outcome(), bridges.ErrPending) {
			t.Errorf("the later goal has ended with %v", g.Outcome())
		}
	})
}

func TestAnUnansweredGoalIsAFaultForAMoment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGoals("/arm", new(recorder), slog.New(slog.DiscardHandler))
		if first, second := g.Publish(nil), g.Publish(nil); first != nil || second == nil {
			t.Errorf("two goals at once gave %v and %v", first, second)
		}
		time.Sleep(AnswerLimit + time.Millisecond)
		fault := fmt.Sprint(g.Inspect())
		if !strings.Contains(fault, "did not answer") || g.Outcome().Error() != fault {
			t.Errorf("the fault is %s, and the outcome %v", fault, g.Outcome())
		}
		time.Sleep(FaultFor)
		if err := errors.Join(g.Inspect(), g.Publish(nil)); err != nil {
			t.Error(err)
		}
	})
}

func TestAnotherClientsRejectionIsNotOurs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, accepted := range []bool{true, false} {
			var wire recorder
			g := NewGoals("/arm", &wire, slog.New(slog.DiscardHandler))
			_ = g.Publish(nil)
			if g.Doubt(wire.goals[0]); accepted {
				g.Hear([]Status{{wire.goals[0], Active}})
			}
			time.Sleep(doubtLimit + time.Millisecond)
			if fault := g.Inspect(); strings.Contains(fmt.Sprint(fault), "rejected") == accepted {
				t.Errorf("if it is accepted (%v), the fault is %v", accepted, fault)
			}
		}
	})
}
