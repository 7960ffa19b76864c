package mujoco_test

import (
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/sim/mujoco"
	"github.com/stride-rl/stride/sim/simtest"
)

func TestQuadrupedConforms(t *testing.T) {
	mjtest.Open(t)
	simtest.Conform(t, mujoco.QuadrupedWalk())
	simtest.NoAllocations(t, mujoco.QuadrupedWalk())
}

func BenchmarkQuadruped(b *testing.B) {
	mjtest.Open(b)
	simtest.Benchmark(b, instance(b, mujoco.QuadrupedWalk()))
}
