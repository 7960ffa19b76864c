// Package simtest checks that a task keeps the promises of sim.Env. Run it on your own tasks too.
package simtest

import (
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/system/race"
	"github.com/stride-rl/stride/sim"
)

// maxSteps is how long an episode may run before it counts as endless.
const maxSteps = 20_000

// Conform checks a task's Spec, seeding, Save and Restore, time limit and handling of bad input.
func Conform(t *testing.T, task sim.Task) {
	t.Helper()
	a, b := open(t, task), open(t, task)
	if err := a.Spec().Validate(); err != nil {
		t.Fatalf("Spec: %v", err)
	}
	if _, err := a.Step(a.action); err == nil {
		t.Error("Step before Reset is not an error")
	}
	a.reset(1)
	whole := a.play(0, maxSteps)
	if !ended(whole[len(whole)-1]) {
		t.Fatalf("the episode has not ended after %d steps", maxSteps)
	}
	checkSeeding(a, b, whole)
	checkRestore(a, b, whole)
	checkBadInput(a, b, whole)
	checkBounds(a, b)
	checkScene(a)
}

// checkSeeding plays the episode again, in an instance that has played another.
func checkSeeding(a, b *subject, whole []sim.Result) {
	other := b.reset(2)
	otherSteps := b.play(0, 1)
	first := b.reset(1)
	a.same("the first observation of one seed", a.reset(1), first)
	a.same("the episode of one seed", whole[:min(len(whole), 100)], b.play(0, 100))
	if slices.Equal(first, other) && cmp.Equal(otherSteps, whole[:1]) {
		a.t.Error("two seeds start the same episode")
	}
}

// checkRestore carries the episode over to another instance, and on to its very end.
func checkRestore(a, b *subject, whole []sim.Result) {
	at := min(len(whole)/2, 40)
	observation := a.reset(1)
	start := a.save()
	a.same("the observation restored at the start", observation, b.restore(start))
	for _, result := range a.play(0, at) {
		observation = result.Observation
	}
	state := a.save()
	b.reset(3)
	a.same("the restored observation", observation, b.restore(state))
	a.same("the rest of a restored episode", whole[at:], b.play(at, maxSteps))
	a.same("the step after Save", whole[at:at+1], a.play(at, 1))
	a.restore(start)
	a.same("the step after going back", whole[:1], a.play(0, 1))
}

// checkBadInput wants an error for each bad action or state, and the episode left as it was.
func checkBadInput(a, b *subject, whole []sim.Result) {
	b.reset(2)
	state := b.save()
	a.reset(1)
	size := len(a.action)
	nan := slices.Repeat([]float32{float32(math.NaN())}, size)
	inf := slices.Repeat([]float32{float32(math.Inf(1))}, size)
	for _, action := range [][]float32{nil, make([]float32, size+1), nan, inf} {
		if _, err := a.Step(action); err == nil {
			a.t.Errorf("the action %v is not an error", action)
		}
	}
	for _, bad := range [][]byte{nil, []byte("not a state"), state[:len(state)/2], append(slices.Clip(state), 0)} {
		if _, err := a.Restore(bad); err == nil {
			a.t.Errorf("restoring %d bad bytes is not an error", len(bad))
		}
	}
	a.same("the step after bad input", whole[:1], a.play(0, 1))
}

// checkBounds wants an action beyond its bounds to move the robot as the bound does.
func checkBounds(a, b *subject) {
	low, high := a.Spec().Action.Bounds()
	for i := range high {
		a.action[i] = high[i] + (high[i] - low[i])
	}
	a.reset(1)
	b.reset(1)
	a.same("the observation after an action beyond its bounds", b.step(high).Observation, a.step(a.action).Observation)
}

func checkScene(a *subject) {
	drawable, ok := a.Env.(sim.Drawable)
	if !ok {
		return
	}
	a.reset(1)
	before := drawable.Scene(nil)
	a.play(0, 3)
	after := drawable.Scene(nil)
	if len(after) != len(before) || cmp.Equal(before, after) {
		a.t.Errorf("the scene went from %d shapes to %d; it must keep its shapes, and they must move",
			len(before), len(after))
	}
	for _, shape := range after {
		q := shape.Orientation
		if norm := q[0]*q[0] + q[1]*q[1] + q[2]*q[2] + q[3]*q[3]; !(norm > 0.999 && norm < 1.001) {
			a.t.Errorf("shape %q has orientation %v", shape.Name, q)
		}
	}
}

// NoAllocations checks that stepping allocates nothing. Under the race detector, where sync.Pool
// drops values on purpose, it checks nothing.
func NoAllocations(t *testing.T, task sim.Task) {
	t.Helper()
	if race.Enabled() {
		t.Log("allocations are not counted under the race detector")
		return
	}
	s := open(t, task)
	s.reset(1)
	s.choose(0)
	if n := testing.AllocsPerRun(10, func() { s.step(s.action) }); n > 0 {
		t.Errorf("a step allocates %v times", n)
	}
}

// Benchmark times steps under random actions, with the resets that they cause.
func Benchmark(b *testing.B, env sim.Env) {
	b.Helper()
	s := newSubject(b, env)
	s.reset(0)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		s.choose(i)
		if ended(s.step(s.action)) {
			s.reset(uint64(i))
		}
	}
}
