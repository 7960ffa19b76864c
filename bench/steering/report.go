package main

import (
	"bytes"
	"fmt"
	"image/color"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/stride-rl/stride/internal/system/atomicfile"
)

// result holds a sweep's points, by seed and then by setting.
type result struct {
	sweep
	steered, averaged [][]point
}

// table is Markdown, with a figure for each seed in a cell.
func (r result) table() string {
	var text strings.Builder
	const columns = "collisions, % | collisions if averaged, % | chunks left to one policy, %"
	fmt.Fprintf(&text, "%s\n\n| `%s` | %s | %s |\n|---|---|---|---|---|\n", r.title, r.dial, r.behaviour, columns)
	for i, setting := range settings {
		cell := func(seeds [][]point, format string, of func(point) float64) string {
			var figures []string
			for _, points := range seeds {
				figures = append(figures, fmt.Sprintf(format, of(points[i])))
			}
			return strings.Join(figures, ", ")
		}
		cells := []string{
			cell(r.steered, "%.1f", r.of),
			cell(r.steered, "%.1f", collisions),
			cell(r.averaged, "%.1f", collisions),
			cell(r.steered, "%.0f", func(p point) float64 { return p.disagreed }),
		}
		fmt.Fprintf(&text, "| %g | %s |\n", setting, strings.Join(cells, " | "))
	}
	return text.String()
}

var (
	blue   = color.RGBA{R: 0x1f, G: 0x6f, B: 0xb4, A: 0xff}
	orange = color.RGBA{R: 0xe0, G: 0x80, B: 0x20, A: 0xff}
)

// drawPlot gives each sweep a column: its behaviour above, and its collisions below.
func drawPlot(path string, results []result) error {
	const gap = vg.Inch / 8
	image := vgimg.New(vg.Length(len(results))*2.7*vg.Inch, 4.6*vg.Inch)
	tiles := draw.Tiles{
		Rows:      2,
		Cols:      len(results),
		PadX:      gap,
		PadY:      gap,
		PadTop:    gap,
		PadBottom: gap,
		PadLeft:   gap,
		PadRight:  gap,
	}
	for column, r := range results {
		above, below := plot.New(), plot.New()
		above.Title.Text, above.Y.Label.Text = r.title, r.behaviour
		below.X.Label.Text, below.Y.Label.Text, below.Y.Min, below.Y.Max = r.dial, "collisions, %", 0, 10
		addLines(above, r.steered, r.of, false)
		averaged := addLines(below, r.averaged, collisions, true)
		steered := addLines(below, r.steered, collisions, false)
		if column == 0 {
			below.Legend.Top = true
			below.Legend.Add("steered", steered)
			below.Legend.Add("averaged", averaged)
		}
		above.Draw(tiles.At(draw.New(image), column, 0))
		below.Draw(tiles.At(draw.New(image), column, 1))
	}
	var file bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: image}).WriteTo(&file); err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, file.Bytes())
}

// addLines draws a line for each seed, and returns the last.
func addLines(p *plot.Plot, seeds [][]point, of func(point) float64, averaged bool) (line *plotter.Line) {
	for _, points := range seeds {
		line = &plotter.Line{LineStyle: draw.LineStyle{Color: blue, Width: vg.Points(1.3)}}
		if averaged {
			line.Color, line.Dashes = orange, []vg.Length{3, 2}
		}
		for i, setting := range settings {
			line.XYs = append(line.XYs, plotter.XY{X: setting, Y: of(points[i])})
		}
		p.Add(line)
	}
	return line
}
