package faultsim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

// kind is a kind of event.
type kind string

const (
	// These last for a while, and befall the state's messages.
	lost      kind = "lost"
	late      kind = "late"    // by a fixed time
	backlog   kind = "backlog" // by ever more
	repeated  kind = "repeated"
	reordered kind = "reordered"
	partial   kind = "partial" // one joint is left out
	wild      kind = "wild"    // one joint reads -65535
	notFinite kind = "NaN"
	jumped    kind = "jumped" // one joint reads a position in its range that it cannot have reached
	wrong     kind = "wrong"  // one joint reads a plausible position that is not its own

	restart  kind = "restart" // the robot is silent, and comes back in another pose with another clock
	moved    kind = "moved"   // a joint is knocked to another position
	blocked  kind = "blocked"
	stall    kind = "stall" // the control tick hangs
	rival    kind = "rival" // another Stride says that it drives the robot
	takeover kind = "takeover"
	vanish   kind = "vanish" // a takeover whose operator falls silent

	swap     kind = "swap"
	swapWild kind = "wild weights"
	estop    kind = "e-stop" // pressed, and released after a while
	disarm   kind = "disarm"
	arm      kind = "arm"
)

var kinds = []kind{
	lost, late, backlog, repeated, reordered, partial, wild, notFinite, jumped, wrong,
	restart, moved, blocked, stall, rival, takeover, vanish, swap, swapWild, estop, disarm, arm, arm, arm, arm,
}

type event struct {
	kind      kind
	at, lasts time.Duration
	joint     int
	size      float64 // from -1 to 1
}

// scenario is all that decides one run.
type scenario struct {
	seed  uint64
	model *model
	// With rated, the launch file states the rate limit that is otherwise the default.
	follow, stamped, rated bool
	clockError             time.Duration
	start                  [2]float64
	events                 []event
	// weaken takes a protection out of the guard, if it is set.
	weaken func(*guard.Config)
	// outside is the policy node, if it has an outside policy in place of a learner's weights.
	outside *nodes.Entry
}

const (
	firstArming  = 400 * time.Millisecond
	faultsWithin = 1500 * time.Millisecond
)

func newScenario(seed uint64, models []*model) scenario {
	r := rand.New(rand.NewPCG(seed, 15))
	signed := func() float64 { return 2*r.Float64() - 1 }
	s := scenario{
		seed: seed, model: models[r.IntN(len(models))],
		follow: r.IntN(2) == 0, stamped: r.IntN(4) > 0, rated: r.IntN(2) == 0,
		clockError: time.Duration(r.IntN(3)-1) * time.Hour,
		start:      [2]float64{1.15 * signed(), signed()}, // now and then outside the limits
	}
	for range 1 + r.IntN(8) {
		longest := []time.Duration{2 * worldStep, 3 * period, 16 * period}[r.IntN(3)]
		s.events = append(s.events, event{
			kind: kinds[r.IntN(len(kinds))], joint: r.IntN(2), size: signed(),
			at:    firstArming + worldStep*time.Duration(r.IntN(int(faultsWithin/worldStep))),
			lasts: worldStep * time.Duration(2+r.IntN(int(longest/worldStep))),
		})
	}
	slices.SortStableFunc(s.events, func(a, b event) int { return int(a.at - b.at) })
	return s
}

func (s scenario) String() string {
	var text strings.Builder
	fmt.Fprintf(&text,
		"seed %d: %s, follow_state %v, stamped %v, max_rates given %v, clock off by %v, starting at %.2f",
		s.seed, s.model.name, s.follow, s.stamped, s.rated, s.clockError, s.start)
	for _, e := range s.events {
		fmt.Fprintf(&text, "\n  at %v for %v: %s (joint %d, size %.2f)", e.at, e.lasts, e.kind, e.joint, e.size)
	}
	return text.String()
}

// shrink drops and shortens events for as long as the scenario still fails.
func shrink(s scenario, fails func(scenario) bool) scenario {
	for progress := true; progress; {
		progress = false
		for i := len(s.events) - 1; i >= 0; i-- {
			without, shorter := s, s
			without.events, shorter.events = slices.Delete(slices.Clone(s.events), i, i+1), slices.Clone(s.events)
			shorter.events[i].lasts = (s.events[i].lasts / 2).Truncate(worldStep)
			if fails(without) {
				s, progress = without, true
			} else if shorter.events[i].lasts > 0 && fails(shorter) {
				s, progress = shorter, true
			}
		}
	}
	return s
}
