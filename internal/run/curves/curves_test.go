package curves

import (
	"slices"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestOfflineRunsAreDrawnByUpdatesBesideOthers(t *testing.T) {
	score := map[string]float64{"return_mean": 1}
	runs := []run{
		{"offline", []msgs.Metrics{{Kind: "eval", Updates: 500, Values: score}}},
		{"online", []msgs.Metrics{{Kind: "eval", Steps: 70, Updates: 9, Values: score}}},
	}
	type place struct {
		run     string
		bySteps bool
		x       float64
	}
	var got []place
	for _, p := range panels(runs) {
		for _, r := range runs {
			for _, point := range p.points(r) {
				got = append(got, place{r.name, p.bySteps, point.X})
			}
		}
	}
	if want := []place{{"online", true, 70}, {"offline", false, 500}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
