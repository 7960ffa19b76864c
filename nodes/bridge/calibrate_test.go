package bridge

import (
	"strings"
	"testing"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
)

func TestARangeInRadiansOnAGripperInPercentIsWarnedOf(t *testing.T) {
	file := new(calibration.File)
	file.Joint("knee").Range = &[2]float64{-80, 80}
	file.Joint("gripper").Range = &[2]float64{-0.9, 0.9}
	var log graphtest.Log
	warnOfSlivers(file, msgs.Spec{Action: msgs.Fields{{
		Shape: []int{2}, Names: []string{"knee", "gripper"}, Control: msgs.Position,
		Low: []float32{-180, 0}, High: []float32{180, 100},
	}}}, log.Logger())
	if text := log.String(); !strings.Contains(text, "joint=gripper") || strings.Contains(text, "knee") {
		t.Errorf("the log says %q", text)
	}
}
