package servoarm

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/format/lerobotmotors"
	"github.com/stride-rl/stride/internal/network/servobus"
)

const golden = "../../../calibration/testdata/lerobot.json"

func TestLeRobotsFileAndUnits(t *testing.T) {
	joints, err := Load(golden)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "copy.json")
	err = Save(path, joints)
	want, _ := os.ReadFile(golden)
	if got, _ := os.ReadFile(path); err != nil || !bytes.Equal(bytes.TrimSpace(got), bytes.TrimSpace(want)) {
		t.Errorf("it is saved as %s: %v", got, err)
	}
	for _, c := range []struct {
		scale Scale
		ticks int
		want  float64
	}{
		{joints[0].Scale(servobus.Feetech, "deg"), 3465, 120},
		{joints[0].Scale(servobus.Feetech, "rad"), 735, -2 * math.Pi / 3},
		{joints[0].Scale(servobus.Feetech, "percent"), 1400, -50},
		{joints[1].Scale(servobus.Feetech, "deg"), 2300, 75},
		{joints[1].Scale(servobus.Dynamixel, "deg"), 2300, 25},
	} {
		if got := c.scale.Value(c.ticks); math.Abs(got-c.want) > 1e-9 || c.scale.Ticks(c.want) != c.ticks {
			t.Errorf("%d ticks read %v, want %v", c.ticks, got, c.want)
		}
	}
}

func parse(text []byte) (joints []Joint, err error) {
	if _, err = lerobotmotors.Parse("arm.json", text, collect(&joints)); err != nil {
		return nil, err
	}
	return joints, nil
}

func TestBadCalibrationsAreRefused(t *testing.T) {
	text, _ := os.ReadFile(golden)
	for _, c := range [][3]string{
		{`"id": 2`, `"id": 1`, "its id of 1"},
		{`"id": 2`, `"id": 254`, "0 to 252"},
		{`"homing_offset": 1200,`, ``, "needs id and homing_offset"},
		{`3200`, `2010`, "not swept"},
		{`3200`, `5000`, "within 0 to 4095"},
		{`3200`, `3200.5`, "whole numbers"},
	} {
		_, err := parse(bytes.Replace(text, []byte(c[0]), []byte(c[1]), 1))
		if !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%s: %v", c[1], err)
		}
	}
}

func FuzzCalibration(f *testing.F) {
	text, _ := os.ReadFile(golden)
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		joints, _ := parse(text)
		for _, j := range joints {
			if scale := j.Scale(servobus.Feetech, "percent"); scale.Ticks(scale.Value(j.Max)) != j.Max {
				t.Errorf("%#v cannot be scaled", j)
			}
		}
	})
}
