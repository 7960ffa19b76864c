package cli

import (
	"fmt"
	"math"
	"testing"

	"github.com/stride-rl/stride/sim"
)

func TestConfidenceIntervals(t *testing.T) {
	for want, got := range map[string]string{
		"40.4% to 59.6%":  shareInterval(0.5, 100).percent(),
		"0.0% to 27.8%":   shareInterval(0, 10).percent(),
		"83.9% to 100.0%": shareInterval(1, 20).percent(),
		"1.04 to 4.96":    meanInterval(3, math.Sqrt2, 5).String(), // of 1, 2, 3, 4 and 5
		"-":               meanInterval(3, 0, 1).String(),
		"--":              "-" + meanInterval(1, 0, 20).String(),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestMetricsAreReportedWithTheShareTerminated(t *testing.T) {
	walk := &evaluation{Score: sim.Score{
		Episodes: 100, TerminationRate: 0.5, Metrics: map[string]float64{"turn": 0.25, "speed": 0.1234},
	}}
	const want = "mean speed 0.123, turn 0.25; terminated 50.0% (95% confidence: 40.4% to 59.6%)"
	if got := walk.describeMetrics(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	got := fmt.Sprint(addMetricColumns(make([][]string, 3), []*evaluation{walk, {}}))
	if got != "[[TERMINATED SPEED TURN] [50.0% 0.123 0.25] [0.0% - -]]" {
		t.Errorf("the columns are %s", got)
	}
}
