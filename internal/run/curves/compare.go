package curves

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"sort"
	"strings"

	"gonum.org/v1/plot/plotter"

	"github.com/stride-rl/stride/internal/run/runfolder"
)

const (
	// maxPoints bounds a curve of a Comparison.
	maxPoints = 300
	// heldShare is how far a seed's first and last values reach, as a share of the curve's length. Seeds that ran
	// equally long report a little sooner or later, and the mean must not end on the one that came last.
	heldShare = 0.05
)

// Comparison sets runs side by side. Neighbours that differ only in their seeds are one experiment, with one curve.
type Comparison struct {
	Experiments []string `json:"experiments"` // their names
	Runs        []Run    `json:"runs"`
	Panels      []Panel  `json:"panels"`
}

// Run says how far a run came.
type Run struct {
	Name       string `json:"name"`
	Experiment int    `json:"experiment"`
	Method     string `json:"method"`
	Steps      int    `json:"steps"`
	Updates    int    `json:"updates"`
	// Score holds the values of its last evaluation.
	Score map[string]float64 `json:"score"`
}

// Panel is one quantity.
type Panel struct {
	Title string `json:"title"`
	Unit  string `json:"unit"` // of x
	// Score is false for the learner's own metrics, such as losses.
	Score bool `json:"score"`
	// Dots says that each point is a measurement, as an evaluation is.
	Dots bool `json:"dots"`
	// Share says that it lies between 0 and 1.
	Share bool `json:"share"`
	// Curves has one for each experiment, which may be empty.
	Curves [][]Point `json:"curves"`
}

// Point is x; the mean, the lowest and the highest of the seeds that came so far; and their number.
type Point [5]float64

type experiment struct {
	settings string
	runs     []run
	seeds    []uint64
}

// admits keeps apart the same command given twice, since its data may have been marked in between.
func (e experiment) admits(r run, recipe runfolder.Recipe) bool {
	neighbour := filepath.Dir(r.name) == filepath.Dir(e.runs[0].name)
	return neighbour && recipe.Settings == e.settings && !slices.Contains(e.seeds, recipe.Seed)
}

// Compare reads the runs in dirs.
func Compare(dirs ...string) (*Comparison, error) {
	runs, err := read(dirs)
	if err != nil {
		return nil, err
	}
	c := &Comparison{Runs: []Run{}, Panels: []Panel{}}
	var experiments []experiment
	for _, r := range runs {
		recipe := runfolder.ReadRecipe(r.name)
		at := slices.IndexFunc(experiments, func(e experiment) bool { return e.admits(r, recipe) })
		if at < 0 {
			at, experiments = len(experiments), append(experiments, experiment{settings: recipe.Settings})
		}
		e := &experiments[at]
		e.runs, e.seeds = append(e.runs, r), append(e.seeds, recipe.Seed)
		listed := Run{Name: r.name, Experiment: at, Method: recipe.Method}
		for _, m := range r.metrics {
			listed.Steps, listed.Updates = max(listed.Steps, m.Steps), max(listed.Updates, m.Updates)
			if m.Kind == "eval" {
				listed.Score = m.Values
			}
		}
		c.Runs = append(c.Runs, listed)
	}
	for _, e := range experiments {
		c.Experiments = append(c.Experiments, nameOf(e.runs))
	}
	for i, p := range panels(runs, func(key string) bool { return !strings.HasPrefix(key, "episode") }) {
		panel := Panel{
			Title: p.title,
			Unit:  "updates",
			Score: i < len(scores),
			Dots:  p.kind != "train",
			Share: p.isShare(),
		}
		if p.bySteps {
			panel.Unit = "steps"
		}
		for _, e := range experiments {
			panel.Curves = append(panel.Curves, p.band(e.runs))
		}
		if slices.ContainsFunc(panel.Curves, func(curve []Point) bool { return len(curve) > 0 }) {
			c.Panels = append(c.Panels, panel)
		}
	}
	return c, nil
}

func nameOf(seeds []run) string {
	first := seeds[0].name
	if len(seeds) == 1 {
		return first
	}
	parent := filepath.Dir(first)
	if slices.EqualFunc(seeds, runfolder.Seeds(parent), func(r run, dir string) bool { return r.name == dir }) {
		return parent
	}
	return fmt.Sprintf("%s and %d more", first, len(seeds)-1)
}

// band has a point wherever a seed has one. Seeds report at different places, so each is taken on the straight
// line between its own points. One that stopped early counts only as far as it came.
func (p panel) band(seeds []run) []Point {
	var lines []plotter.XYs
	var xs []float64
	for _, r := range seeds {
		line := p.points(r)
		slices.SortStableFunc(line, func(a, b plotter.XY) int { return cmp.Compare(a.X, b.X) })
		for _, point := range line {
			xs = append(xs, point.X)
		}
		lines = append(lines, line)
	}
	slices.Sort(xs)
	xs = slices.Compact(xs)
	band := make([]Point, min(len(xs), maxPoints))
	for i := range band {
		x := xs[i*(len(xs)-1)/max(len(band)-1, 1)]
		var ys []float64
		for _, line := range lines {
			if y, covered := valueAt(line, x, heldShare*(xs[len(xs)-1]-xs[0])); covered {
				ys = append(ys, y)
			}
		}
		mean := 0.0
		for _, y := range ys {
			mean += y / float64(len(ys))
		}
		band[i] = Point{x, mean, slices.Min(ys), slices.Max(ys), float64(len(ys))}
	}
	return band
}

// valueAt takes the last of the points at one place, as all of pretraining is at step 0.
func valueAt(line plotter.XYs, x, held float64) (y float64, covered bool) {
	after := sort.Search(len(line), func(i int) bool { return line[i].X > x })
	switch {
	case len(line) == 0:
		return 0, false
	case after == 0:
		return line[0].Y, line[0].X-x <= held
	case after == len(line):
		return line[after-1].Y, x-line[after-1].X <= held
	}
	from, to := line[after-1], line[after]
	return from.Y + (to.Y-from.Y)*(x-from.X)/(to.X-from.X), true
}
