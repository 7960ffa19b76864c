package scripted_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/sim"
)

func TestAnOperatorTakesOverAndJudgesInLockstep(t *testing.T) {
	robot, strict := sim.DefaultConfig(), guard.DefaultConfig()
	robot.Task, robot.Episodes = "pendulum", 2
	strict.OperatorTimeout = time.Millisecond // raised to three periods, 150 ms
	var steps Recorder[msgs.Step]
	var marks Recorder[msgs.Mark]
	policy := Node("policy", func(s *nodes.Setup) {
		actions := nodes.Advertise(s, nodes.ActionTopic)
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(*msgs.Observation) error {
			actions.Publish(&msgs.Action{Values: []float32{1}})
			return nil
		})
		nodes.Subscribe(s, nodes.MarkTopic, nodes.Queued, marks.Add)
		nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, func(step *msgs.Step) error {
			if step.Episode == 0 && step.Sequence == 3 {
				time.Sleep(300 * time.Millisecond) // a learner's turn, in the middle of a takeover
			}
			return steps.Add(step)
		})
	})
	operator := scripted.Operator(scripted.Rule{
		Drive: func(_ []float32, past []msgs.Step, action []float32) bool {
			action[0] = -1
			return len(past) >= 2 && len(past) < 5
		},
		Label: func(episode []msgs.Step) []msgs.Mark {
			return []msgs.Mark{{Verdict: msgs.VerdictScore, Score: float32(len(episode))}}
		},
	})
	r := Start(t, nodes.Options{},
		nodes.Entry{Type: sim.Type, Config: robot}, policy, nodes.Entry{Type: guard.Type, Config: strict}, operator)
	Until(t, "two episodes are labelled", func() bool { return len(marks.All()) == 2 })
	if err := r.Wait(); err != nil {
		t.Fatal(err)
	}
	var driven []uint32
	for _, step := range steps.All() {
		if step.Source == msgs.SourceOperator && step.Action[0] == -1 && step.Proposed[0] == 1 {
			driven = append(driven, step.Sequence)
		}
	}
	if !slices.Equal(driven, []uint32{2, 3, 4, 2, 3, 4}) {
		t.Errorf("the operator drove steps %v", driven)
	}
	if last := marks.Last(); last.Robot != "sim" || last.Episode != 1 || int(last.Score) != len(steps.All())/2 {
		t.Errorf("the last mark is %+v", last)
	}
}
