package faultsim

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/testpolicy"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
)

// These befall an outside policy, beside the robot's own faults.
const (
	policyLate  kind = "the policy is a little late"
	policyHangs kind = "the policy hangs"
	policyDies  kind = "the policy dies"
	policyNaN   kind = "the policy answers NaN"
)

// pace is how long an outside policy's chunks are, and how long one takes.
type pace struct {
	chunk   int
	latency time.Duration
}

var paces = []pace{
	{1, time.Millisecond},
	{1, 35 * time.Millisecond},
	{8, time.Millisecond},
	{12, 140 * time.Millisecond},
}

// deadline is how long a policy may hang before the guard must be disarmed: its chunk runs out, or the
// hold for a first one does, and then the guard waits for three periods.
func (p pace) deadline() time.Duration {
	if p.latency < period/2 || p.chunk == 1 {
		return 5 * period
	}
	return max(time.Duration(p.chunk)*period, 3*p.latency+3*period) + 5*period
}

// outsider is a scripted outside policy, which sweeps every action over its range.
type outsider struct {
	pace
	action msgs.Fields
	run    atomic.Pointer[run]
	stacks atomic.Int32
	hung   atomic.Bool // for longer than its deadline
}

func (o *outsider) act(ctx context.Context, _ []float32) ([]float32, error) {
	low, high := o.action.Bounds()
	var chunk []float32
	for step := range o.chunk {
		phase := float64(time.Now().Add(time.Duration(step)*period).UnixMilli()%3000) / 3000
		for i := range low {
			chunk = append(chunk, low[i]+(high[i]-low[i])*float32(1+math.Sin(2*math.Pi*phase+float64(i)))/2)
		}
	}
	r := o.run.Load()
	switch {
	case r == nil:
	case o.befalls(policyHangs):
		o.hang(ctx, r)
	case o.befalls(policyLate):
		_ = testpolicy.Sleep(ctx, 2*period)
	case o.befalls(policyDies):
		r.locked(func() { r.checker.mustStop(r.now()+worldStep, string(policyDies)) })
		return nil, errors.New("it has died")
	case o.befalls(policyNaN):
		r.locked(func() { r.checker.mustStop(r.now()+worldStep, string(policyNaN)) })
		chunk[len(chunk)-1] = float32(math.NaN())
		return chunk, nil
	}
	return chunk, testpolicy.Sleep(ctx, o.latency)
}

func (o *outsider) befalls(k kind) (active bool) {
	r := o.run.Load()
	r.locked(func() { active = r.active(k) != nil })
	return active
}

// hang requires the guard to be disarmed once the deadline has passed, for as long as the hang lasts.
func (o *outsider) hang(ctx context.Context, r *run) {
	for began := time.Now(); o.befalls(policyHangs) && testpolicy.Sleep(ctx, worldStep) == nil; {
		if time.Since(began) < o.deadline() {
			continue
		}
		o.hung.Store(true)
		var sinceArming time.Duration
		r.locked(func() {
			r.checker.mustStop(r.now(), string(policyHangs))
			sinceArming = r.now() - r.checker.armedAt
		})
		// The guard may be armed while the robot is held for a first chunk, but not for long.
		if r.status.Load().Armed && sinceArming > 5*period {
			r.fail("the stop's deadline", "the guard is still armed, though the policy hangs")
		}
	}
}

// playOutside is play with an outside policy, whose node is respawned when it dies.
func playOutside(t *testing.T, s scenario, p pace, log *slog.Logger, script func(*run)) (checker, *outsider) {
	o := &outsider{pace: p, action: must(robot.Load(s.model.files[false], robot.Options{})).Spec.Action}
	config := policy.DefaultConfig()
	config.File, config.Rate = testpolicy.Install(t, o.act, func() { o.stacks.Add(1) }), 20
	respawn := func(ctx context.Context, _ error) nodes.Decision {
		_ = testpolicy.Sleep(ctx, 2*period)
		return nodes.Respawn
	}
	s.outside = &nodes.Entry{Type: policy.Type, Config: config, Supervise: respawn}
	return play(t, s, log, func(r *run) {
		o.run.Store(r)
		script(r)
	}), o
}

func newOutsideScenario(seed uint64, models []*model) (scenario, pace) {
	s, r := newScenario(seed, models), rand.New(rand.NewPCG(seed, 22))
	// A node that ended during a stall would wait on a mutex, and for that the fake clock does not move.
	unfit := func(e event) bool { return e.kind == swap || e.kind == swapWild || e.kind == stall }
	s.events = slices.DeleteFunc(s.events, unfit)
	s.events = append(s.events, event{
		kind:  []kind{policyLate, policyHangs, policyDies, policyNaN}[r.IntN(4)],
		at:    firstArming + worldStep*time.Duration(r.IntN(int(faultsWithin/worldStep))),
		lasts: period * time.Duration(1+r.IntN(30)),
	})
	return s, paces[r.IntN(len(paces))]
}

func TestSequencesOfFaultsWithAnOutsidePolicy(t *testing.T) {
	models, count, hangs := loadModels(t), max(*sequences/10, 1), 0
	if testing.Short() {
		count = min(count, 40)
	}
	for seed := *firstSeed; seed < *firstSeed+count; seed++ {
		s, p := newOutsideScenario(seed, models)
		var log graphtest.Log
		result, o := playOutside(t, s, p, log.Logger(), (*run).endure)
		if result.broken != "" {
			t.Fatalf("broken: %s; %s\n%v\n%+v\nTo play it again: -run WithAnOutside -seed %d -sequences 1\n%v",
				result.broken, result.how, s, p, seed, &log)
		}
		if o.hung.Load() {
			hangs++
		}
	}
	if count >= 40 && hangs == 0 {
		t.Error("no policy hung for long enough to test anything")
	}
}

func TestAHungOutsidePolicyShowsItsStackAndALaxGuardIsCaught(t *testing.T) {
	hang := event{kind: policyHangs, at: time.Second, lasts: 2 * time.Second}
	s := scenario{model: loadModels(t)[4], events: []event{hang}}
	for _, p := range paces {
		s.weaken = nil
		if result, o := playOutside(t, s, p, nil, (*run).endure); result.broken != "" || o.stacks.Load() != 1 {
			t.Errorf("%+v showed %d stacks: %s %s", p, o.stacks.Load(), result.broken, result.how)
		}
		s.weaken = func(c *guard.Config) { c.ActionTimeout = time.Minute }
		if result, _ := playOutside(t, s, p, nil, (*run).endure); result.broken != "the stop's deadline" {
			t.Errorf("%+v with a lax guard: %s %s", p, result.broken, result.how)
		}
	}
}

func TestAHealthyOutsidePolicyIsNeverStopped(t *testing.T) {
	const lasts = 20 * time.Second
	s := scenario{model: loadModels(t)[0], stamped: true}
	for _, p := range paces {
		var log graphtest.Log
		result, _ := playOutside(t, s, p, log.Logger(), func(r *run) {
			for r.now() < lasts && r.sound {
				if r.now() == firstArming {
					r.arm()
				}
				r.step()
				if r.now() > 2*time.Second && msgs.Source(r.source.Load()) != msgs.SourcePolicy {
					r.fail("no false stop", "the guard is at %+v", r.status.Load())
				}
			}
		})
		if result.broken != "" {
			t.Errorf("%+v: %s %s\n%v", p, result.broken, result.how, &log)
		}
	}
}
