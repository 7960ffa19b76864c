package joints

import (
	"strings"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func knee(unit string, control msgs.Control, low, high float32) msgs.Spec {
	return msgs.Spec{Action: msgs.Fields{{
		Name: "target", Shape: []int{1}, Names: []string{"knee"}, Unit: unit, Control: control,
		Low: []float32{low}, High: []float32{high},
	}}}
}

func TestCheckRanges(t *testing.T) {
	radians, degrees := knee("rad", msgs.Position, -1.5, 1.5), knee("deg", msgs.Position, -90, 90)
	for name, c := range map[string]struct {
		ours, robot msgs.Spec
		refused     bool
	}{
		"degrees on radians":             {knee("", "", 40, 95), radians, true},
		"degrees about zero, on radians": {knee("", "", -20, 20), radians, true},
		"radians on degrees":             {knee("", "", -1, 1), degrees, true},
		"another zero":                   {knee("rad", "", 2, 4), radians, true},
		"a part of the range":            {knee("", "", 0.2, 0.21), radians, false},
		"resting just past a limit":      {knee("", "", 1.52, 1.53), radians, false},
		"tighter limits":                 {knee("", "", -6.28, 6.28), radians, false},
		"far tighter, in a stated unit":  {knee("rad", "", -100, 100), radians, false},
		"small moves in a stated unit":   {knee("deg", "", -1, 1), degrees, false},
		"gentle efforts":                 {knee("", "", -1, 1), knee("", msgs.Effort, -90, 90), false},
	} {
		err := CheckRanges(c.ours, c.robot, "say so")
		if (err != nil) != c.refused || c.refused && !strings.Contains(err.Error(), "target.knee") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestCompareScales(t *testing.T) {
	fine, coarse := knee("", "", -1, 1), knee("", "", 40, 95)
	if CompareScales(fine, coarse) == "" || CompareScales(coarse, fine) == "" {
		t.Error("radians and degrees pass for the same")
	}
	if got := CompareScales(fine, knee("", "", 2, 2.1)); got != "" {
		t.Error(got)
	}
}
