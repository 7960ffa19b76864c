package response

import (
	"errors"
	"fmt"
	"image/color"
	"io"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/stride-rl/stride/internal/run/curves"
	"github.com/stride-rl/stride/internal/system/atomicfile"
)

const (
	panelWidth, panelHeight = 10 * vg.Inch, 2.8 * vg.Inch
	plotted                 = 20.0 // seconds
)

// Plot draws a PNG file with a panel for each fit: the measured motion, the model's, and that of
// an ideal drive. It shows up to 20 seconds.
func Plot(path string, fits []*Fit) error {
	if len(fits) == 0 {
		return errors.New("there is no fit to plot")
	}
	image := vgimg.New(panelWidth, vg.Length(len(fits))*panelHeight)
	tiles := draw.Tiles{
		Rows:     len(fits),
		Cols:     1,
		PadY:     vg.Inch / 8,
		PadTop:   vg.Inch / 16,
		PadLeft:  vg.Inch / 16,
		PadRight: vg.Inch / 8,
	}
	for row, fit := range fits {
		panel, err := fit.panel()
		if err != nil {
			return err
		}
		panel.Draw(tiles.At(draw.New(image), 0, row))
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
		return err
	})
}

// motions puts back the means that the fit took out, so that the measured motion is as it was.
func (f *Fit) motions() (ideal, measured, model []float64) {
	p := f.problem
	for _, r := range p.runs {
		out := make([]float64, len(r.commands))
		newProblem(p.channel, p.period, []run{r}, shape{}).simulate(out, r.commands, shape{})
		floats.AddConst(stat.Mean(r.measured, nil)-stat.Mean(out, nil), out)
		ideal, measured = append(ideal, out...), append(measured, r.measured...)
	}
	for i, value := range measured {
		model = append(model, value-p.measured[i]+f.scale*p.predicted[i])
	}
	return ideal, measured, model
}

func (f *Fit) panel() (*plot.Plot, error) {
	p := f.problem
	ideal, measured, model := f.motions()

	panel := plot.New()
	panel.Title.Text = fmt.Sprintf("%s: delay %v, lag %v, gain %.3g, deadband %.3g; fit %.1f%%",
		f.Joint, f.Delay, f.Lag, f.Gain, f.Deadband, 100*f.Fit)
	if f.refusal != "" {
		panel.Title.Text = fmt.Sprintf("%s: refused; fit %.1f%%", f.Joint, 100*f.Fit)
	}
	panel.X.Label.Text, panel.Y.Label.Text, panel.Legend.Top = "seconds", f.Unit, true
	panel.Y.Tick.Marker = plot.TickerFunc(curves.ExactTicks)
	for _, curve := range []struct {
		name   string
		values []float64
		style  draw.LineStyle
	}{
		{"ideal drive", ideal, draw.LineStyle{Color: color.Gray{Y: 190}, Width: 1}},
		{"measured", measured, draw.LineStyle{Color: color.RGBA{R: 90, G: 160, B: 230, A: 255}, Width: 2.5}},
		{"model", model, draw.LineStyle{Color: color.RGBA{R: 190, G: 40, A: 255}, Width: 1}},
	} {
		points := make(plotter.XYs, min(len(curve.values), int(plotted/p.period)+1))
		for i := range points {
			points[i] = plotter.XY{X: float64(i+1) * p.period, Y: curve.values[i]}
		}
		line, err := plotter.NewLine(points)
		if err != nil {
			return nil, err
		}
		line.LineStyle = curve.style
		panel.Add(line)
		panel.Legend.Add(curve.name, line)
	}
	return panel, nil
}
