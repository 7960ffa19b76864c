package main

import (
	"math"

	"gonum.org/v1/gonum/spatial/r2"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/msgs"
)

// The scripted operator wants the tool to pass the obstacle on the right. It sees only observations.
const (
	preferred = "right"
	strayed   = 0.01 // m to the left of the line from start to goal, at which it takes over
	recovered = 0.08 // m to the right, at which it hands back
	handSpeed = 0.33 // m/s
	berth     = 0.2  // m to the right of the obstacle's centre, where it steers to
	link      = 0.5  // m
)

// view is an observation of detour.
type view struct {
	shoulder            float64
	tip, goal, obstacle r2.Vec
}

func see(observation []float32) view {
	at := func(i int) r2.Vec { return r2.Vec{X: float64(observation[i]), Y: float64(observation[i+1])} }
	return view{at(0).X, at(2), r2.Add(at(2), at(4)), r2.Add(at(2), at(6))}
}

// ahead is the direction from an episode's start to its goal.
func ahead(episode []msgs.Step) r2.Vec {
	start := see(episode[0].Observation)
	return r2.Unit(r2.Sub(start.goal, start.tip))
}

// corrector takes over when the tool strays to the left before the obstacle, and steers it to the right.
var corrector = scripted.Rule{Drive: func(observation []float32, past []msgs.Step, action []float32) bool {
	if len(past) == 0 {
		return false
	}
	v, forward := see(observation), ahead(past)
	left, limit := r2.Cross(forward, r2.Sub(v.tip, see(past[0].Observation).tip)), strayed
	if past[len(past)-1].Source == msgs.SourceOperator {
		limit = -recovered
	}
	if left < limit || r2.Dot(forward, r2.Sub(v.obstacle, v.tip)) < 0 {
		return false
	}
	aim := r2.Add(v.obstacle, r2.Scale(berth, r2.Vec{X: forward.Y - forward.X, Y: -forward.X - forward.Y}))
	v.move(r2.Scale(handSpeed, r2.Unit(r2.Sub(aim, v.tip))), action)
	return true
}}

// move writes the joint speeds that give the tool a velocity, slowed alike to stay inside their limits.
func (v view) move(velocity r2.Vec, action []float32) {
	upper := r2.Vec{X: link * math.Cos(v.shoulder), Y: link * math.Sin(v.shoulder)}
	fore := r2.Sub(v.tip, upper)
	shoulder, elbow := r2.Dot(fore, velocity)/r2.Cross(upper, fore), -r2.Dot(v.tip, velocity)/r2.Cross(upper, fore)
	excess := max(1, math.Abs(shoulder)/0.8, math.Abs(elbow)/0.8)
	action[0], action[1] = float32(shoulder/excess), float32(elbow/excess)
}

// pleases reports whether an episode passed the obstacle on the right and reached the goal.
func pleases(episode []msgs.Step) bool {
	forward := ahead(episode)
	for _, step := range episode {
		v := see(step.Next)
		if past := r2.Sub(v.tip, v.obstacle); r2.Dot(forward, past) >= 0 {
			return r2.Cross(forward, past) < 0 && episode[len(episode)-1].Success
		}
	}
	return false
}

// rater marks every episode good or bad.
func rater(good func(episode []msgs.Step) bool) scripted.Rule {
	return scripted.Rule{Label: func(episode []msgs.Step) []msgs.Mark {
		if good(episode) {
			return []msgs.Mark{{Verdict: msgs.VerdictGood}}
		}
		return []msgs.Mark{{Verdict: msgs.VerdictBad}}
	}}
}

// curator discards the demonstrations that fail.
var curator = scripted.Rule{Label: func(episode []msgs.Step) []msgs.Mark {
	if episode[len(episode)-1].Success {
		return nil
	}
	return []msgs.Mark{{Verdict: msgs.VerdictDiscard}}
}}
