package rosmsg

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	const many, long = "C[100000] c" + divider + "MSG: a/C\n", 100_000
	for want, definition := range map[string]string{
		"the limit is":   strings.Repeat("#", MaxDefinition+1),
		"too large":      many + "string s " + strings.Repeat("x", long),
		"the limits are": many + "string[] s [" + strings.Repeat("x,", 1000) + "]",
	} {
		parsetest.Refuses(t, want, 4*parsetest.MiB, func() error {
			_, err := Parse(ROS2, "a/B", definition)
			return err
		})
	}

	huge := []byte{0xff, 0xff, 0xff, 0xff}
	for want, definition := range map[string]string{
		"ends too soon": "float64[] x",
		"more than":     "std_msgs/Empty[] x",
		"left over":     "int8 x",
	} {
		m := must(Parse(ROS1, "a/B", definition)).New()
		parsetest.Refuses(t, want, parsetest.MiB, func() error { return m.DecodeROS1(huge) })
	}
	// Each element would start as a copy of the default.
	m := must(Parse(ROS2, "a/B", "C[] c"+divider+"MSG: a/C\nstring s "+strings.Repeat("x", long))).New()
	data := append(binary.LittleEndian.AppendUint32([]byte{0, 1, 0, 0}, long), make([]byte, 4*long)...)
	parsetest.Refuses(t, "more than", parsetest.MiB, func() error { return m.DecodeCDR(data) })
	wantError(t, m.DecodeCDR([]byte{0, 7, 0, 0, 1}), "not plain CDR")
}

// Visiting each use of each type would take 8^30 steps.
func TestTypesThatShareTypesAreVisitedOnce(t *testing.T) {
	var definition string
	for level := range 30 {
		for _, name := range "abcdefgh" {
			definition += fmt.Sprintf("T%d[] %c\n", level, name)
		}
		definition += fmt.Sprintf("%sMSG: a/T%d\n", divider, level)
	}
	typ := must(Parse(ROS1, "a/B", definition+"string s"))
	again := must(Parse(ROS1, "a/B", typ.Definition()))
	if count := must(typ.Path("")).Count(); count != 0 || again.MD5() != typ.MD5() {
		t.Errorf("it has %d numbers, or does not survive its own definition", count)
	}
}

func FuzzDefinition(f *testing.F) {
	parsetest.Seed(f, 100, everything, "parts[1].w")
	trajectory := must(Builtin(ROS1, "trajectory_msgs/JointTrajectory"))
	parsetest.Seed(f, 100, trajectory.Definition(), "points[0].time_from_start.sec")
	f.Fuzz(func(t *testing.T, definition, path string) {
		for _, dialect := range []Dialect{ROS1, ROS2} {
			typ, err := Parse(dialect, "demo/All", definition)
			if err != nil || typ.values+typ.held > 1<<16 { // large ones only take longer
				continue
			}
			if again, err := Parse(dialect, "demo/All", typ.Definition()); err != nil || again.MD5() != typ.MD5() {
				t.Errorf("it does not survive its own definition: %v", err)
			}
			m := typ.New()
			far := func(s pathStep) bool { return s.element > 9 }
			if p, err := typ.Path(path); err == nil && !slices.ContainsFunc(p.steps, far) {
				if got := p.Make(m).Count(); p.Count() >= 0 && got != p.Count() {
					t.Errorf("%s has %d numbers, not %d", p, got, p.Count())
				}
			}
			exercise(t, typ, must(m.AppendCDR(nil)))
		}
	})
}

func FuzzMessage(f *testing.F) {
	typ := demo()
	m := typ.New()
	must(typ.Path("parts[1]")).Make(m)
	for _, data := range [][]byte{must(m.AppendCDR(nil)), must(m.AppendROS1(nil)), m.AppendJSON(nil)} {
		f.Add(data)
	}
	f.Add([]byte(`{"x":[{"y":null}],"blob":"AQI=","gain":"NaN","label":"\u00e9",` +
		`"counts":[1.0,true],"stamp":{"secs":2}}`))
	f.Fuzz(func(t *testing.T, data []byte) { exercise(t, typ, data) })
}
