package gymnasium

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// reference is what testdata/reference.py prints for one task.
type reference struct {
	Limit     int64
	Period    float64
	Low, High []float32
	Starts    [][]float64 // for each element of qpos and qvel, its value after many resets
	Episodes  []struct {
		Qpos, Qvel, Observation []float64
		Steps                   []struct {
			Action                []float32
			Observation           []float64
			Reward                float64
			Terminated, Truncated bool
		}
	}
}

func TestMatchesPythonGymnasium(t *testing.T) {
	needMuJoCo(t)
	args := []string{"testdata/reference.py"}
	for _, def := range definitions {
		args = append(args, def.name)
	}
	var references map[string]reference
	python := testpeer.Python(t, "gymnasium", "mujoco", "glfw", "imageio")
	if err := json.Unmarshal(testpeer.Output(t, python, args...), &references); err != nil || len(references) != 11 {
		t.Fatalf("%d tasks, %v", len(references), err)
	}
	for name, want := range references {
		t.Run(name, func(t *testing.T) {
			e := open(t, name)
			spec := e.Spec()
			low, high := spec.Action.Bounds()
			sameBounds := slices.Equal(low, want.Low)
			sameBounds = sameBounds && slices.Equal(high, want.High)
			if e.limit != want.Limit || spec.Rate != 1/want.Period || !sameBounds {
				t.Errorf("limit %d, %v Hz, %v to %v; want %d, %v Hz, %v to %v",
					e.limit, spec.Rate, low, high, want.Limit, 1/want.Period, want.Low, want.High)
			}
			compareEpisodes(t, e, want)
			compareStarts(t, e, want.Starts)
		})
	}
}

// compareEpisodes sets only each episode's first state, so any drift would grow.
func compareEpisodes(t *testing.T, e *env, want reference) {
	terminations := 0
	for _, episode := range want.Episodes {
		if err := e.d.Reset(); err != nil {
			t.Fatal(err)
		}
		copy(e.d.Qpos, episode.Qpos)
		copy(e.d.Qvel, episode.Qvel)
		first, err := e.begin()
		if err != nil || !sameObservation(first, episode.Observation) {
			t.Fatalf("the first observation is %v (%v), want %v", first, err, episode.Observation)
		}
		for i, step := range episode.Steps {
			got, err := e.Step(step.Action)
			if err != nil {
				t.Fatal(err)
			}
			// Python sums the control cost in single precision.
			sameReward := math.Abs(float64(got.Reward)-step.Reward) <= 1e-6*(1+math.Abs(step.Reward))
			sameEnding := got.Terminated == step.Terminated && got.Truncated == step.Truncated
			if !sameObservation(got.Observation, step.Observation) || !sameReward || !sameEnding {
				t.Fatalf("step %d:\n got %+v\nwant %+v", i, got, step)
			}
			if got.Terminated {
				terminations++
			}
		}
	}
	if e.task.healthy != nil && terminations == 0 {
		t.Error("no episode terminated, so termination went untested")
	}
}

func sameObservation(got []float32, want []float64) bool {
	return slices.EqualFunc(got, want, func(g float32, w float64) bool { return g == float32(w) })
}

func compareStarts(t *testing.T, e *env, want [][]float64) {
	got := make([][]float64, len(want))
	for seed := range uint64(2000) {
		if _, err := e.Reset(seed); err != nil {
			t.Fatal(err)
		}
		for i, v := range slices.Concat(e.d.Qpos, e.d.Qvel) {
			got[i] = append(got[i], v)
		}
	}
	for i := range want {
		slices.Sort(got[i])
		slices.Sort(want[i])
		// Samples of 2000 and 500 from one distribution are this far apart once in 100,000.
		if gap := stat.KolmogorovSmirnov(got[i], nil, want[i], nil); gap > 0.124 {
			t.Errorf("element %d of the start has another distribution: distance %.3f", i, gap)
		}
		if g, w := stat.StdDev(got[i], nil), stat.StdDev(want[i], nil); math.Abs(g-w) > 0.15*w+1e-12 {
			t.Errorf("element %d of the start has deviation %v, want %v", i, g, w)
		}
	}
}
