package main

import (
	"context"
	"math"
	"math/rand/v2"
	"time"
)

const (
	rate         = 50
	commandTicks = 4 * rate
	sinkTicks    = 4 * rate
	// A trunk that is lower or more tilted has fallen.
	fallHeight, fallTilt = 0.15, 0.8
	gravity              = 9.81
)

// topSpeeds are the task's: forward, to the left, and turning left.
var topSpeeds = [3]float64{1, 0.5, 1}

// truth is the stand-in's own state. Speeds are in the trunk's frame.
type truth struct{ height, tilt, forward, left, turn float64 }

// tracking holds the mean errors of the velocity in the plane, and of the rate of turn.
type tracking struct{ Velocity, Turn float64 }

func (t *tracking) add(other tracking, weight float64) {
	t.Velocity, t.Turn = t.Velocity+weight*other.Velocity, t.Turn+weight*other.Turn
}

func miss(command [3]float64, t truth) tracking {
	return tracking{math.Hypot(command[0]-t.forward, command[1]-t.left), math.Abs(command[2] - t.turn)}
}

type result struct {
	Fell bool
	Stop string // what the guard logged, if it stopped the robot
	// Still holds the errors of a robot that ignores its commands.
	Errors, Still tracking
	// After the cut: how far the trunk sank, its top speed, that of a free fall as far, and its greatest tilt.
	Drop, Sinking, FreeFall, Tilt float64
}

func trial(ctx context.Context, v variant, seed uint64) (r result, err error) {
	ctx, cancel := context.WithTimeout(ctx, *duration+time.Minute)
	defer cancel()
	rig, err := newRig(ctx, v)
	if err != nil {
		return r, err
	}
	defer rig.close()

	var now truth
	for tick := 0; !rig.driver.risen.Load(); tick++ {
		if now, err = rig.tick(ctx, gamepad{start: tick%rate >= rate/2}); err != nil {
			return r, err
		}
	}
	random, pad, ticks := rand.New(rand.NewPCG(seed, 0)), gamepad{deadman: true}, int(duration.Seconds()*rate)
	for tick := range ticks {
		var command [3]float64
		for i, top := range topSpeeds {
			if tick%commandTicks == 0 {
				pad.sticks[i] = 2*random.Float64() - 1
			}
			command[i] = top * pad.sticks[i]
		}
		if now, err = rig.tick(ctx, pad); err != nil {
			return r, err
		}
		r.Errors.add(miss(command, now), 1/float64(ticks))
		r.Still.add(miss(command, truth{}), 1/float64(ticks))
		r.Fell = now.height < fallHeight || now.tilt > fallTilt
		if r.Stop = rig.driver.stopped(); r.Fell || r.Stop != "" {
			return r, nil
		}
	}
	rig.driver.kill() // in mid-stride, and with no chance to send a stop
	return r, r.watchSinking(ctx, rig, now)
}

func (r *result) watchSinking(ctx context.Context, rig *rig, last truth) error {
	for range sinkTicks {
		now, err := rig.tick(ctx, gamepad{})
		if err != nil {
			return err
		}
		r.Drop += last.height - now.height
		r.Sinking, r.Tilt, last = max(r.Sinking, (last.height-now.height)*rate), max(r.Tilt, now.tilt), now
	}
	r.FreeFall = math.Sqrt(2 * gravity * max(r.Drop, 0))
	return nil
}
