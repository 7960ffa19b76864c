package cli

import (
	"math"
	"testing"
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
