package curves

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/run/runfolder"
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
	for _, p := range panels(runs, isLoss) {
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

func TestSeedsShareACurveAndOtherSettingsDoNot(t *testing.T) {
	dir := t.TempDir()
	for seed, c := range []struct {
		hidden string
		scores map[int]float64
	}{
		{"8", map[int]float64{0: 0, 100: 10}},
		{"8", map[int]float64{0: 2, 50: 3, 99: 20}}, // it reports elsewhere, and ends a moment sooner
		{"8", map[int]float64{0: 4, 50: 10}},        // it stopped early
		{"16", map[int]float64{0: 7, 100: 7}},
	} {
		folder, err := runfolder.Open(runfolder.OfSeed(dir, uint64(seed)), false)
		if err != nil {
			t.Fatal(err)
		}
		const launch = "seed = %d\n[[node]]\ntype = 'critic'\nthreads = %[1]d\nsettings = {hidden = '%s'}\n"
		err = folder.Write(runfolder.Launch, fmt.Appendf(nil, launch, seed, c.hidden))
		for _, steps := range slices.Sorted(maps.Keys(c.scores)) {
			line := msgs.Metrics{Kind: "eval", Steps: steps, Values: map[string]float64{"return_mean": c.scores[steps]}}
			err = errors.Join(err, folder.AppendMetrics(line))
		}
		if err := errors.Join(err, folder.Close()); err != nil {
			t.Fatal(err)
		}
	}
	got, err := Compare(dir)
	if err != nil {
		t.Fatal(err)
	}
	want := [][]Point{
		{{0, 2, 0, 4, 3}, {50, 6, 3, 10, 3}, {99, 14.95, 9.9, 20, 2}, {100, 15, 10, 20, 2}},
		{{0, 7, 7, 7, 1}, {100, 7, 7, 7, 1}},
	}
	if diff := cmp.Diff(want, got.Panels[0].Curves, cmpopts.EquateApprox(0, 1e-9)); diff != "" {
		t.Error(diff)
	}
	names := []string{runfolder.OfSeed(dir, 0) + " and 2 more", runfolder.OfSeed(dir, 3)}
	if !slices.Equal(got.Experiments, names) {
		t.Errorf("the experiments are %q", got.Experiments)
	}

	// The same command, given again after the data was curated, has the same launch file.
	again := filepath.Join(t.TempDir(), "again")
	if err := os.CopyFS(again, os.DirFS(runfolder.OfSeed(dir, 1))); err != nil {
		t.Fatal(err)
	}
	first := runfolder.OfSeed(dir, 0)
	for _, other := range []string{again, first} {
		if got, err := Compare(first, other); err != nil || len(got.Experiments) != 2 {
			t.Errorf("%s is averaged with %s: %v", other, first, err)
		}
	}
}
