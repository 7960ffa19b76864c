package faultsim

import (
	"flag"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/guard"
)

var (
	sequences = flag.Uint64("sequences", 2000, "how many sequences of faults to play")
	firstSeed = flag.Uint64("seed", 0, "the seed of the first sequence")
	failures  = flag.Int("failures", 1, "how many sequences may fail before the rest are left out")
)

func init() {
	realtime.Sleep = time.Sleep
	debug.SetGCPercent(1000) // most of the work is in setting up graphs, which leaves much garbage
}

func TestSequencesOfFaults(t *testing.T) {
	playSequences(t, "Faults$", *sequences, loadModels(t), newScenario)
}

// playSequences is given a pattern that picks its test.
func playSequences(t *testing.T, test string, count uint64, models []*model, draw func(uint64, []*model) scenario) {
	if testing.Short() {
		count = min(count, 100)
	}
	failed := 0
	for seed := *firstSeed; seed < *firstSeed+count && failed < *failures; seed++ {
		s := draw(seed, models)
		result := play(t, s, nil, (*run).endure)
		if result.broken == "" {
			continue
		}
		failed++
		log := new(graphtest.Log)
		play(t, s, log.Logger(), (*run).endure)
		s = shrink(s, func(smaller scenario) bool {
			own := new(graphtest.Log)
			again := play(t, smaller, own.Logger(), (*run).endure)
			if again.broken != result.broken {
				return false
			}
			result, log = again, own
			return true
		})
		t.Errorf("broken: %s; %s\n%v\nTo play it again: -run '%s' -seed %d -sequences 1\n%v",
			result.broken, result.how, s, test, seed, log)
	}
}

func TestAGuardThatLacksAProtectionIsCaught(t *testing.T) {
	models := loadModels(t)
	for rule, weaken := range map[string]func(*guard.Config){
		"one legal step": func(c *guard.Config) { c.MaxRate, c.MaxRates = 1000, nil },
		"no pull":        func(c *guard.Config) { c.MaxLead = 0 },
	} {
		caught := false
		for seed := uint64(0); seed < 2000 && !caught; seed++ {
			s := newScenario(seed, models[:1])
			s.weaken = weaken
			caught = play(t, s, nil, (*run).endure).broken == rule
		}
		if !caught {
			t.Errorf("no sequence broke the rule %q", rule)
		}
	}
}

// Too few seeds bring this about for the usual run to find it.
func TestABacklogOutOfOrderIsNotTakenForANewClock(t *testing.T) {
	s := scenario{seed: 49097, model: loadModels(t)[0], stamped: true, events: []event{
		{kind: backlog, at: 1300 * time.Millisecond, lasts: 630 * time.Millisecond},
		{kind: reordered, at: 1380 * time.Millisecond, lasts: 690 * time.Millisecond},
	}}
	if result := play(t, s, nil, (*run).endure); result.broken != "" {
		t.Errorf("broken: %s; %s", result.broken, result.how)
	}
}

func TestShrinkingLeavesOnlyWhatMatters(t *testing.T) {
	s := scenario{events: []event{{kind: lost, lasts: time.Second}, {kind: wild, lasts: time.Second}, {kind: arm}}}
	s = shrink(s, func(s scenario) bool {
		return slices.ContainsFunc(s.events, func(e event) bool { return e.kind == wild && e.lasts > 2*period })
	})
	if len(s.events) != 1 || s.events[0].lasts > 4*period {
		t.Errorf("it left %+v", s.events)
	}
}

// The joint b is a gripper that is stalled for two seconds in every five.
func TestAHealthyRobotIsNeverStopped(t *testing.T) {
	lasts := time.Hour
	if testing.Short() {
		lasts = time.Minute
	}
	s := scenario{model: loadModels(t)[2], stamped: true, clockError: time.Hour}
	var log graphtest.Log
	result := play(t, s, log.Logger(), func(r *run) {
		r.noise, r.sag = 0.005, 0.08
		widest := 0.0
		for r.now() < lasts && r.sound {
			if now := r.now(); now == firstArming {
				r.arm()
			} else if now%(5*time.Second) == 0 {
				r.locked(func() {
					r.clockError += time.Millisecond / 2 // a crystal's drift
					r.events = append(r.events[:0],
						event{kind: blocked, at: now, lasts: 2 * time.Second, joint: 1},
						event{kind: takeover, at: now + time.Second, lasts: time.Second, joint: 1, size: 1},
						event{kind: late, at: now + 3*time.Second, lasts: time.Second, size: 0.1})
				})
			}
			r.step()
			if r.active(blocked) != nil {
				r.locked(func() { widest = max(widest, r.position[1]-r.drive[1]) })
			}
		}
		status := r.status.Load()
		if !status.Armed || status.Stops > 0 || msgs.Source(r.source.Load()) != msgs.SourcePolicy {
			r.fail("no false stop", "the guard is at %+v", status)
		}
		if widest < 0.9*maxLead || widest > 1.2*maxLead {
			r.fail("the lead", "the stalled gripper's target led it by up to %.3f", widest)
		}
	})
	if ticks := int(lasts / period); result.broken != "" || result.commands < ticks*3/4 {
		t.Errorf("after %d moves: %s %s\n%v", result.commands, result.broken, result.how, &log)
	}
}
