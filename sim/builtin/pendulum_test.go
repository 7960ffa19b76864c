package builtin

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/simtest"
)

func TestConformance(t *testing.T) {
	for _, task := range []sim.Task{Pendulum(), Detour()} {
		t.Run(task.Name, func(t *testing.T) {
			simtest.Conform(t, task)
			simtest.NoAllocations(t, task)
		})
	}
}

func TestPendulumMatchesPythonGymnasium(t *testing.T) {
	var episodes []struct {
		Angle, Speed float64
		Steps        []struct {
			Action, Observation []float32
			Reward              float32
		}
	}
	recorded := testpeer.Output(t, testpeer.Python(t, "gymnasium"), "testdata/pendulum.py")
	if err := json.Unmarshal(recorded, &episodes); err != nil {
		t.Fatal(err)
	}
	near, atLimit := cmpopts.EquateApprox(1e-6, 1e-6), false
	for _, episode := range episodes {
		p := &pendulum{pendulumState: pendulumState{Angle: episode.Angle, Speed: episode.Speed}, started: true}
		for i, want := range episode.Steps {
			got, err := p.Step(want.Action)
			if err != nil || !cmp.Equal(got.Observation, want.Observation, near) ||
				!cmp.Equal(got.Reward, want.Reward, near) ||
				got.Terminated || got.Truncated != (i == len(episode.Steps)-1) {
				t.Fatalf("step %d: got %+v (%v), want %+v", i, got, err, want)
			}
			atLimit = atLimit || p.Speed == pendulumMaxSpeed
		}
	}
	if !atLimit {
		t.Error("the speed limit went untested")
	}
}

func TestPendulumStartsAnywhere(t *testing.T) {
	var p pendulum
	var cells [4][2]int
	for seed := range uint64(4000) {
		if _, err := p.Reset(seed); err != nil || math.Abs(p.Angle) > math.Pi || math.Abs(p.Speed) > 1 {
			t.Fatalf("%+v, %v", p.pendulumState, err)
		}
		cells[int(2+2*p.Angle/math.Pi)][int(1+p.Speed)]++
	}
	for _, row := range cells {
		if min(row[0], row[1]) < 420 {
			t.Fatalf("want about 500 starts in each cell: %v", cells)
		}
	}
}

func TestGoldenState(t *testing.T) {
	const golden = "7374726964652d73746174650170656e64756c756d00" +
		"000000000000f03f00000000000000c00300000000000000842bcc10"
	state, _ := hex.DecodeString(golden)
	var p pendulum
	if _, err := p.Restore(state); err != nil || p.pendulumState != (pendulumState{Angle: 1, Speed: -2, Steps: 3}) {
		t.Fatalf("%+v, %v", p.pendulumState, err)
	}
	if saved, err := p.Save(); hex.EncodeToString(saved) != golden {
		t.Errorf("saved %x, %v", saved, err)
	}
}
