// Package progress shows how long work is going: as a bar on a terminal, and as an occasional plain
// line anywhere else.
package progress

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	barInterval  = 100 * time.Millisecond
	lineInterval = 10 * time.Second
	rateWindow   = 3 * time.Second
)

// Meter follows one piece of work. It is not safe for concurrent use. A nil Meter shows nothing.
type Meter struct {
	out               io.Writer
	bar               *progressbar.ProgressBar // nil off a terminal
	label, unit, note string
	from, done, total int
	started, shown    time.Time
	// The rate is taken since the older of two recent marks, as work speeds up and slows down.
	older, newer mark

	aside bool
	main  *Meter // that an aside interrupts, if any
}

type mark struct {
	at   time.Time
	done int
}

// New starts a meter for total units of work, of which some may be done already.
func New(out io.Writer, label, unit string, done, total int) *Meter {
	now := time.Now()
	m := &Meter{out: out, label: label, unit: unit, from: done, done: done, total: total, started: now, shown: now}
	m.older, m.newer = mark{now, done}, mark{now, done}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && total > 0 {
		m.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(out), progressbar.OptionSetWidth(10),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionClearOnFinish())
	}
	return m
}

// Aside starts a meter for other work that interrupts m's, which may be nil. It takes m's place
// until it is closed, and then leaves no line. Its time does not count against m's rate.
func (m *Meter) Aside(out io.Writer, label, unit string, total int) *Meter {
	aside := New(out, label, unit, 0, total)
	if aside.aside, aside.main = true, m; m != nil {
		if aside.shown = m.shown; m.bar != nil {
			_ = m.bar.Clear()
		}
	}
	return aside
}

// Note sets a few words that follow the figures, such as the latest score.
func (m *Meter) Note(note string) {
	if m != nil {
		m.note = note
	}
}

// Set says how much is done. It is cheap enough to call at every step.
func (m *Meter) Set(done int) {
	if m == nil {
		return
	}
	m.done = done
	switch quiet := time.Since(m.shown); {
	case done >= m.total:
		return
	case m.bar != nil && quiet >= barInterval:
		m.bar.Describe(m.line(time.Now()))
		_ = m.bar.Set(done)
	case m.bar == nil && quiet >= lineInterval:
		fmt.Fprintln(m.out, m.line(time.Now()))
	default:
		return
	}
	m.shown = time.Now()
}

// Close leaves one line that says how far the work got, and in what time.
func (m *Meter) Close() {
	if m == nil {
		return
	}
	if m.bar != nil {
		_ = m.bar.Clear()
	}
	took := time.Since(m.started)
	if main := m.main; main != nil {
		main.started, main.shown = main.started.Add(took), m.shown
		main.older.at, main.newer.at = main.older.at.Add(took), main.newer.at.Add(took)
	}
	if !m.aside && m.done > m.from {
		rate := float64(m.done-m.from) / took.Seconds()
		fmt.Fprintf(m.out, "%s: %d %s in %v (%.0f/s)\n",
			m.label, m.done-m.from, m.unit, took.Round(100*time.Millisecond), rate)
	}
}

func (m *Meter) line(now time.Time) string {
	if now.Sub(m.newer.at) >= rateWindow {
		m.older, m.newer = m.newer, mark{now, m.done}
	}
	rate := float64(m.done-m.older.done) / now.Sub(m.older.at).Seconds()
	line := fmt.Sprintf("%s: %d/%d %s, %.0f/s", m.label, m.done, m.total, m.unit, rate)
	if left := float64(m.total-m.done) / rate; left < 1e8 {
		line += fmt.Sprintf(", %v left", time.Duration(left+0.5)*time.Second)
	}
	if m.note != "" {
		line += ", " + m.note
	}
	return line
}
