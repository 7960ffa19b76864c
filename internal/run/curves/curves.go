// Package curves draws the learning curves of run folders.
package curves

import (
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/msgs"
)

const (
	maxPanels   = 12
	maxColumns  = 3
	panelWidth  = 4.5 * vg.Inch
	panelHeight = 3.2 * vg.Inch
	legendRow   = vg.Inch / 4
)

// panel is one quantity, drawn for every run that has it.
type panel struct {
	title, kind, key string
	bySteps          bool
	offline          bool // it is only for the runs that never interacted
}

func (p panel) isShare() bool { return strings.Contains(p.key, "success") }

var scores = []panel{
	{title: "evaluation return", kind: "eval", key: "return_mean", bySteps: true},
	{title: "evaluation success rate", kind: "eval", key: "success_rate", bySteps: true},
	{title: "evaluation return, offline", kind: "eval", key: "return_mean", offline: true},
	{title: "evaluation success rate, offline", kind: "eval", key: "success_rate", offline: true},
	{title: "validation error", kind: "validation", key: "error"},
	{title: "return while training", kind: "train", key: "episode_return", bySteps: true},
	{title: "success rate while training", kind: "train", key: "episode_success", bySteps: true},
	{title: "share of steps taken over", kind: "train", key: "takeover_share", bySteps: true},
}

type run struct {
	name    string
	metrics []msgs.Metrics
}

func (r run) interacted() bool {
	return slices.ContainsFunc(r.metrics, func(m msgs.Metrics) bool { return m.Steps > 0 })
}

// lineStyle is that of the run at an index. When the colours run out, they come again in dashes.
func lineStyle(i int) draw.LineStyle {
	colors := plotutil.DarkColors
	dashes := plotutil.Dashes(i / len(colors))
	return draw.LineStyle{Color: colors[(i+2)%len(colors)], Width: vg.Points(1.5), Dashes: dashes}
}

func read(dirs []string) (runs []run, err error) {
	for _, dir := range runfolder.WithSeeds(dirs...) {
		metrics, err := runfolder.ReadMetrics(dir)
		if err != nil {
			return nil, err
		}
		runs = append(runs, run{filepath.Clean(dir), metrics})
	}
	return runs, nil
}

// Plot draws the scores and losses of the runs in dirs into one PNG file.
func Plot(out string, dirs ...string) error {
	runs, err := read(dirs)
	if err != nil {
		return err
	}
	var plots []*plot.Plot
	for _, p := range panels(runs, isLoss) {
		drawn, err := p.draw(runs)
		if err != nil {
			return err
		}
		if drawn != nil && len(plots) < maxPanels {
			plots = append(plots, drawn)
		}
	}
	if len(plots) == 0 {
		return inputerr.Errorf("there is nothing to plot yet in %s", strings.Join(dirs, ", "))
	}
	return atomicfile.Write(out, func(w io.Writer) error { return render(w, plots, runs) })
}

func isLoss(key string) bool { return strings.Contains(key, "loss") }

// panels returns the scores, and then those of the learner's own metrics that are wanted.
func panels(runs []run, wanted func(key string) bool) []panel {
	keys := map[string]bool{}
	for _, r := range runs {
		for _, m := range r.metrics {
			for key := range m.Values {
				if m.Kind == "train" && wanted(key) {
					keys[key] = true
				}
			}
		}
	}
	all := slices.Clone(scores)
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		all = append(all, panel{title: strings.ReplaceAll(key, "_", " "), kind: "train", key: key})
	}
	return all
}

// draw returns nil if no run has the panel's quantity.
func (p panel) draw(runs []run) (*plot.Plot, error) {
	drawn, empty := plot.New(), true
	drawn.Title.Text, drawn.X.Label.Text = p.title, "updates"
	if p.bySteps {
		drawn.X.Label.Text = "environment steps"
	}
	drawn.X.Tick.Marker = plot.TickerFunc(ExactTicks)
	drawn.Add(plotter.NewGrid())
	for i, r := range runs {
		points := p.points(r)
		if len(points) == 0 {
			continue
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, err
		}
		line.LineStyle = lineStyle(i)
		marks.Color, marks.Shape = line.Color, draw.CircleGlyph{}
		drawn.Add(line)
		if p.kind != "train" || len(points) == 1 {
			drawn.Add(marks)
		}
		empty = false
	}
	if empty {
		return nil, nil
	}
	if p.isShare() {
		drawn.Y.Min, drawn.Y.Max = 0, 1
	}
	return drawn, nil
}

// ExactTicks labels each tick with its value. The default pads some with decimals, and rounds others.
func ExactTicks(low, high float64) []plot.Tick {
	ticks := plot.DefaultTicks{}.Ticks(low, high)
	for i, tick := range ticks {
		if !tick.IsMinor() {
			ticks[i].Label = strconv.FormatFloat(tick.Value, 'f', -1, 32)
		}
	}
	return ticks
}

func (p panel) points(r run) plotter.XYs {
	if online := r.interacted(); p.bySteps && !online || p.offline && online {
		return nil
	}
	var points plotter.XYs
	for _, m := range r.metrics {
		if y, found := m.Values[p.key]; found && m.Kind == p.kind {
			x := m.Updates
			if p.bySteps {
				x = m.Steps
			}
			points = append(points, plotter.XY{X: float64(x), Y: y})
		}
	}
	if p.kind == "train" && p.bySteps {
		return smooth(points)
	}
	return points
}

// smooth averages each point with its neighbours. A line of metrics may cover one episode alone.
func smooth(points plotter.XYs) plotter.XYs {
	reach, smoothed := len(points)/20, slices.Clone(points)
	for i := range points {
		near := points[max(i-reach, 0):min(i+reach+1, len(points))]
		smoothed[i].Y = 0
		for _, point := range near {
			smoothed[i].Y += point.Y / float64(len(near))
		}
	}
	return smoothed
}

func render(w io.Writer, plots []*plot.Plot, runs []run) error {
	rows := (len(plots) + maxColumns - 1) / maxColumns
	columns := (len(plots) + rows - 1) / rows
	legendHeight := vg.Length(len(runs)) * legendRow
	image := vgimg.New(vg.Length(columns)*panelWidth, vg.Length(rows)*panelHeight+legendHeight)
	const gap = vg.Inch / 5
	// The legend stands above the panels, since a run may be in only some of them.
	legend := plot.NewLegend()
	legend.Top, legend.Left, legend.XOffs, legend.YOffs = true, true, gap, -gap/2
	legend.Padding = legendRow - legend.TextStyle.Height("X")
	for i, r := range runs {
		legend.Add(r.name, &plotter.Line{LineStyle: lineStyle(i)})
	}
	legend.Draw(draw.New(image))
	tiles := draw.Tiles{
		Rows: rows, Cols: columns, PadX: gap, PadY: gap,
		PadTop: gap + legendHeight, PadBottom: gap, PadLeft: gap, PadRight: gap,
	}
	for i, p := range plots {
		p.Draw(tiles.At(draw.New(image), i%columns, i/columns))
	}
	_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
	return err
}
