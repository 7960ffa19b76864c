package main

import (
	"context"

	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
)

// heldOut is the seed of the scored episodes, which no run trains on.
const heldOut = 1000

var settings = []float64{0, 0.2, 0.4, 0.6, 0.8, 1}

// sweep turns one dial from 0 to 1.
type sweep struct {
	name, title, dial string
	files             func(t *trainer) player.Files
	// behaviour is what the dial should move.
	behaviour string
	of        func(point) float64
}

// point is how the episodes went at one setting. Shares are in percent.
type point struct {
	success, collisions float64
	steps               float64 // of a successful episode
	right               float64 // of the episodes that passed the post
	disagreed           float64 // of chunks
}

func success(p point) float64    { return p.success }
func collisions(p point) float64 { return p.collisions }

var sweeps = []sweep{
	{"ram", "deradiff: bc to ram", policies.DialDeradiff, func(t *trainer) player.Files {
		return player.Files{Reference: t.clone(), Policy: t.ram("detour")}
	}, "success, %", success},
	{"fql", "deradiff: fql, before to after", policies.DialDeradiff, func(t *trainer) player.Files {
		pretrained, tuned := t.fql()
		return player.Files{Reference: pretrained, Policy: tuned}
	}, "success, %", success},
	{"pace", "blend: fast to gentle", "gentle", func(t *trainer) player.Files {
		return player.Files{Blend: map[string]string{"fast": t.ram(fastTask), "gentle": t.ram(gentleTask)}}
	}, "steps to the goal", func(p point) float64 { return p.steps }},
	{"sides", "blend: left to right", "right", func(t *trainer) player.Files {
		return player.Files{Blend: map[string]string{"left": t.oneSided("left"), "right": t.oneSided("right")}}
	}, "passes on the right, %", func(p point) float64 { return p.right }},
}

// measure gives a point for each setting, as Stride mixes and by plain averaging.
func (o options) measure(ctx context.Context, s sweep, seed uint64) (steered, averaged []point, err error) {
	t := &trainer{ctx: ctx, runs: o.runs, seed: seed}
	files := s.files(t)
	if t.err != nil {
		return nil, nil, t.err
	}
	mixture := policies.Steering{Steps: o.steps, MaxStray: o.maxStray}
	if err := files.Load(&mixture); err != nil {
		return nil, nil, err
	}
	if steered, err = o.turn(ctx, mixture, s.dial); err != nil {
		return nil, nil, err
	}
	mixture.Mix, mixture.MaxStray = policies.MixOutputs, 2
	averaged, err = o.turn(ctx, mixture, s.dial)
	return steered, averaged, err
}

func (o options) turn(ctx context.Context, mixture policies.Steering, dial string) ([]point, error) {
	points := make([]point, len(settings))
	for i, value := range settings {
		mixture.Dials = map[string]float64{dial: value}
		var err error
		if points[i], err = o.score(ctx, mixture); err != nil {
			return nil, err
		}
	}
	return points, nil
}

func (o options) score(ctx context.Context, mixture policies.Steering) (point, error) {
	env, err := openDetour("detour")
	if err != nil {
		return point{}, err
	}
	defer env.Close()
	p, err := player.NewSteered(mixture, env.Spec(), policies.ActorOptions{})
	if err != nil {
		return point{}, err
	}
	defer p.Close()

	var successes, collided, steps float64
	recording := sim.Recording{Act: p.Episodic(), Episodes: o.episodes, Seed: heldOut}
	score, err := sim.Record(ctx, env, recording, func(step *msgs.Step) error {
		if step.Success {
			successes, steps = successes+1, steps+float64(step.Sequence+1)
		} else if step.Terminated {
			collided++
		}
		return nil
	})
	left, right := float64(score.Styles["left"]), float64(score.Styles["right"])
	return point{
		success:    100 * score.SuccessRate,
		collisions: 100 * collided / float64(o.episodes),
		steps:      steps / max(successes, 1),
		right:      100 * right / max(left+right, 1),
		disagreed:  100 * p.Mixing().Disagreed,
	}, err
}
