package datasets

import (
	"fmt"
	"math"
	"slices"
)

// timedCells is how many of a column's values are timed to learn its rate.
const timedCells = 500

// cellCounts tells whether a CSV file has a row for each message, with the other topics' cells
// left empty, as PlotJuggler exports it.
type cellCounts struct {
	*tableSource
	columns map[int]*cellCount
}

type cellCount struct {
	pace
	filled, empty int
	alone         int // filled cells with an empty one under them
	wasFilled     bool
}

func newCellCounts(s *tableSource) cellCounts {
	counts := cellCounts{s, map[int]*cellCount{}}
	if s.table.scalars && s.roles.next == nil {
		for _, c := range slices.Concat(s.roles.observation.columns, s.roles.action.columns) {
			counts.columns[c] = &cellCount{pace: pace{limit: timedCells}}
		}
	}
	return counts
}

func (counts cellCounts) add(r *row, now float64) {
	for c, count := range counts.columns {
		filled := !math.IsNaN(r.values[c][0])
		if filled {
			count.filled++
			count.add(now, r.first)
		} else if count.empty++; count.wasFilled {
			count.alone++
		}
		count.wasFilled = filled
	}
}

// sparse is false for a table with some holes, and for one whose episodes end in a row with no action.
func (counts cellCounts) sparse() bool {
	scattered := false
	for _, count := range counts.columns {
		scattered = scattered || count.alone > 1 && 2*count.alone > count.filled
	}
	hasHoles := func(c int) bool { return counts.columns[c].empty > 0 }
	byPlotJuggler := counts.table.columns[counts.roles.signals[clock]].name == "__time"
	return scattered && (byPlotJuggler || slices.ContainsFunc(counts.roles.observation.columns, hasHoles))
}

func (counts cellCounts) fastest(columns []int) (fastest float64) {
	for _, c := range columns {
		rate, _ := counts.columns[c].measure()
		fastest = max(fastest, controlRate(rate))
	}
	return fastest
}

// sampleSparseRows makes the table give a whole row for each tick, and reports whether it could.
func (s *tableSource) sampleSparseRows(counts cellCounts) bool {
	stateRate := counts.fastest(s.roles.observation.columns)
	if stateRate == 0 {
		return false
	}
	rate := stateRate
	if wanted := s.options.Rate; wanted > 0 && wanted <= stateRate*(1+rateTolerance) {
		rate = wanted
	} else if commandRate := counts.fastest(s.roles.action.columns); commandRate > 0 && wanted == 0 {
		rate = min(rate, commandRate)
	}
	// A steady stream goes stale. A value that comes now and then, such as a gripper's command, holds.
	lifetimes := slices.Repeat([]float64{math.Inf(1)}, len(s.table.columns))
	for c, count := range counts.columns {
		if own, pause := count.measure(); own >= rate/2 {
			lifetimes[c] = pause
		}
	}
	s.header.Spec.Rate = rate
	s.options.Log.Info(fmt.Sprintf("the rows are sparse, so each column's newest value is taken at %g Hz", rate))

	scan, wanted := s.table.scan, s.roles.wanted(true)
	s.table.scan = func(_ []int, each func(*row) error) error {
		m := &rowSampler{
			tableSource: s,
			each:        each,
			wanted:      wanted,
			period:      1 / rate,
			statePeriod: 1 / stateRate,
			lifetimes:   lifetimes,
			heard:       make([]float64, len(lifetimes)),
			held:        s.table.newValues(wanted),
			out:         row{values: s.table.newValues(wanted)},
		}
		if err := scan(wanted, m.take); err != nil {
			return err
		}
		return m.finish()
	}
	return true
}

// rowSampler does for sparse rows what resampler does for a bag's messages: a tick sees the newest
// state, and its action is the command in force half a period later. Times are in seconds.
type rowSampler struct {
	*tableSource
	each                func(*row) error
	wanted              []int
	period, statePeriod float64

	lifetimes, heard []float64 // by column
	held             [][]float64
	out              row

	now, began float64
	phase      phase
	due        float64 // in periods since began
}

// events are the signals that count once, where the others hold.
var events = []signal{terminal, timeout, done, success, start}

func (m *rowSampler) take(r *row) (err error) {
	now := m.second * r.values[m.roles.signals[clock]][0]
	if math.IsNaN(now) || math.IsInf(now, 0) {
		return fmt.Errorf("%s: the row has no time", r.place())
	}
	restarts := r.first || now < m.now
	if restarts || now-m.now > max(pausePeriods*m.statePeriod, shortestPause) {
		err = m.finish()
	} else {
		err = m.advance(now)
	}
	m.now, m.out.place = now, r.place
	for _, c := range m.wanted {
		if restarts {
			m.heard[c] = math.NaN()
			clear(m.held[c])
		}
		if !math.IsNaN(r.values[c][0]) {
			m.heard[c] = now
			copy(m.held[c], r.values[c])
		}
	}
	observed := m.roles.observation.columns
	isState := func(c int) bool { return m.heard[c] == now }
	if m.phase == idle && slices.ContainsFunc(observed, isState) && m.fresh(observed, now) {
		// Ticks fall a little after the state's rows, so that jitter in those does not matter.
		m.phase, m.began, m.due, m.out.first = observing, now, 0.25, true
	}
	return err
}

func (m *rowSampler) fresh(columns []int, now float64) bool {
	return !slices.ContainsFunc(columns, func(c int) bool { return !(now-m.heard[c] <= m.lifetimes[c]) })
}

func (m *rowSampler) advance(to float64) (err error) {
	for ; err == nil && m.phase != idle && m.due*m.period < to-m.began; m.due += 0.5 {
		if m.phase == observing {
			m.observe()
		} else {
			err = m.act()
		}
	}
	return err
}

// finish ends a stretch of rows. The last state still gets its tick.
func (m *rowSampler) finish() error {
	err := m.advance(m.now + min(m.period, m.statePeriod)/2)
	if err == nil && m.phase == acting {
		err = m.act()
	}
	m.phase = idle
	return err
}

func (m *rowSampler) observe() {
	if m.phase = idle; m.fresh(m.roles.observation.columns, m.began+m.due*m.period) {
		m.phase = acting
		for _, c := range m.wanted {
			copy(m.out.values[c], m.held[c])
		}
	}
}

func (m *rowSampler) act() error {
	m.phase = observing
	for _, c := range m.roles.action.columns {
		copy(m.out.values[c], m.held[c])
	}
	if c := m.roles.signals[reward]; c != absent {
		copy(m.out.values[c], m.held[c])
	}
	for _, event := range events {
		if c := m.roles.signals[event]; c != absent {
			m.out.values[c][0], m.held[c][0] = m.held[c][0], 0
		}
	}
	if !m.fresh(m.roles.action.columns, m.began+m.due*m.period) {
		m.out.first = true
		return nil
	}
	err := m.each(&m.out)
	m.out.first = false
	return err
}
