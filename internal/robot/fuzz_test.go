package robot

import (
	"math"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/format/xmltree"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	for want, text := range map[string]string{
		"deeper than the limit": "<robot>" + strings.Repeat("<a>", xmltree.MaxSize/4),
		"&laugh;":               `<!DOCTYPE a [<!ENTITY laugh "ha">]><robot name="&laugh;"/>`,
	} {
		data := []byte(text)
		parsetest.Refuses(t, want, 2*parsetest.MiB, func() error {
			_, err := parseURDF("arm.urdf", data)
			return err
		})
	}
}

func FuzzLoad(f *testing.F) {
	for _, path := range []string{
		golden, withTool, "../../bridges/datasets/testdata/arm.toml", "../../bridges/datasets/testdata/turtle.toml",
	} {
		f.Add(string(parsetest.Read(f, path)))
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !strings.Contains(text, "messages") { // that would walk this machine's folders
			parsetest.Within(t, 256*parsetest.MiB, func() { exercise(t, text) })
		}
	})
}

// FuzzURDF holds that a limit is absent, or fit to bound an action.
func FuzzURDF(f *testing.F) {
	parsetest.Seed(f, 100, parsetest.Read(f, "testdata/arm.urdf"))
	f.Fuzz(func(t *testing.T, data []byte) {
		joints, _ := parseURDF("arm.urdf", data)
		for _, joint := range joints {
			for _, control := range []msgs.Control{msgs.Position, msgs.Velocity, msgs.Effort} {
				low, high, err := joint.Limits(control)
				if err == nil && !math.IsInf(low, -1) && (low >= high || math.IsInf(high-low, 0)) {
					t.Errorf("%+v has the limits %v and %v", joint, low, high)
				}
			}
		}
	})
}
