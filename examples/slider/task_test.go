package main

import (
	"testing"

	"github.com/stride-rl/stride/sim/simtest"
)

func TestSliderKeepsThePromisesOfAnEnv(t *testing.T) { simtest.Conform(t, sliderTask) }
