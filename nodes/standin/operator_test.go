package standin

import (
	"errors"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// seated returns an operator with no hands, whose view the test sets.
func seated(t *testing.T, options nodes.Options) (o *operator) {
	others := graphtest.Node("others", func(s *nodes.Setup) {
		nodes.Advertise(s, nodes.ObservationTopic)
		nodes.Advertise(s, nodes.CommandTopic)
		nodes.Advertise(s, nodes.StepTopic)
		nodes.Advertise(s, nodes.GuardStatusTopic)
	})
	graphtest.Start(t, options, others, graphtest.Node("stand-in", func(s *nodes.Setup) {
		o = &operator{desk: newDesk(s, true), setup: s, job: demonstrates, rate: 2}
	}))
	return o
}

func TestTheOperatorGivesUpOnAGuardThatRefusesButWaitsForTheEStop(t *testing.T) {
	o := seated(t, nodes.Options{RealTime: true})
	try := func(times int, status msgs.GuardStatus) (err error) {
		_ = o.onStatus(&status)
		for i := 0; err == nil && i < times; i++ {
			o.view.observations++
			err = o.act()
		}
		return err
	}
	strange := msgs.GuardStatus{Cause: "the observation is strange"}
	for _, err := range []error{
		try(maxRefusals-1, strange), try(3*maxRefusals, msgs.GuardStatus{EStop: true}), try(maxRefusals-1, strange),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	graphtest.WantError(t, try(2, strange), "cannot arm", strange.Cause)
}

func TestTheOperatorReportsTheEpisodesThatItLeavesOut(t *testing.T) {
	var out strings.Builder
	o := seated(t, nodes.Options{RealTime: true, Stdout: &out})
	o.phase, o.view = working, view{steps: 3, cutShort: true}
	if errors.Join(o.act(), o.act(), o.close()) != nil || !strings.Contains(out.String(), "broke off: 1.") {
		t.Errorf("it printed %q", out.String())
	}
}
