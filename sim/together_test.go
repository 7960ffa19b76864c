package sim_test

import (
	"errors"
	"reflect"
	"testing"

	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
)

func TestSeatsDoNotChangeAScore(t *testing.T) {
	const episodes = 30
	errTired := errors.New("tired")
	for _, failAt := range []int{episodes, 11} {
		seat := func() sim.Seat {
			env, _ := builtin.Pendulum().New()
			return sim.Seat{Env: env, Act: func(at sim.Moment, observation, action []float32) error {
				if action[0] = observation[1]; at.Episode >= failAt {
					return errTired
				}
				return nil
			}}
		}
		alone := seat()
		want, wantErr := sim.Evaluate(t.Context(), alone.Env, alone.Act, episodes, 4)
		got, err := sim.EvaluateTogether(t.Context(), []sim.Seat{seat(), seat(), seat()}, episodes, 4)
		if !reflect.DeepEqual(got, want) || got.Episodes != failAt || !reflect.DeepEqual(err, wantErr) {
			t.Errorf("three seats gave %+v and %v, and one %+v and %v", got, err, want, wantErr)
		}
	}
}
