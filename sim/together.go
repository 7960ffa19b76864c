package sim

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/system/panics"
	"github.com/stride-rl/stride/msgs"
)

// Seat is an instance of a task, and what acts in it.
type Seat struct {
	Env Env
	Act Act
}

// EvaluateTogether is Evaluate with an episode under way in every seat, each on a goroutine of its own. The first
// seat has the caller's. If an episode depends on its seed alone, the score does not depend on the number of seats.
func EvaluateTogether(ctx context.Context, seats []Seat, episodes int, seed uint64) (Score, error) {
	if episodes < 1 || len(seats) == 0 {
		return Score{}, inputerr.Errorf("an evaluation needs episodes and seats, not %d and %d", episodes, len(seats))
	}
	var (
		mu       sync.Mutex
		total    tally
		finished = map[int]outcome{} // ahead of an earlier episode
		failure  error
		taken    atomic.Int64
		failed   atomic.Bool
	)
	fill := func(seat Seat) {
		p := newPlayer(seat.Env, Recording{Act: seat.Act, Seed: seed}, func(*msgs.Step) error { return nil })
		for !failed.Load() {
			i := int(taken.Add(1)) - 1
			if i >= episodes {
				return
			}
			result := p.attempt(ctx, i)
			if result.err != nil {
				failed.Store(true)
			}
			mu.Lock()
			finished[i] = result
			for next, ok := finished[total.episodes]; ok && failure == nil; next, ok = finished[total.episodes] {
				delete(finished, total.episodes)
				if failure = next.err; failure == nil {
					total.add(next.episode)
				}
			}
			mu.Unlock()
		}
	}
	var others sync.WaitGroup
	for _, seat := range seats[1:] {
		others.Go(func() { fill(seat) })
	}
	fill(seats[0])
	others.Wait()
	return total.score(), failure
}

type outcome struct {
	episode
	err error
}

// attempt turns a panic into an error, since on another goroutine it would end the process and lose the run.
func (p *player) attempt(ctx context.Context, i int) (result outcome) {
	defer panics.CatchIn("episode", i, &result.err)
	result.episode, result.err = p.playNumber(ctx, i)
	return result
}
