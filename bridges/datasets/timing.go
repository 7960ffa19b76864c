package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	// timedRows is how many rows are read to learn the rate.
	timedRows = 10_000
	// A silence is a pause if it is longer than this many periods, and than shortestPause.
	pausePeriods  = 5
	shortestPause = 0.1 // seconds
	// rateTolerance is the share by which a measured rate may differ from the one that was meant.
	rateTolerance = 0.05
)

// pace measures how often rows or values come.
type pace struct {
	ticks []tick
	limit int // of ticks

	last  float64
	rows  int  // that have had the last time
	whole bool // the first of those has been seen
}

// tick is one move of the clock. A coarse clock gives several rows the same time.
type tick struct {
	seconds float64
	rows    int
}

func (p *pace) add(now float64, first bool) {
	switch {
	case math.IsNaN(now):
		p.rows = 0
	case first || p.rows == 0 || now < p.last:
		p.last, p.rows, p.whole = now, 1, false
	case now == p.last:
		p.rows++
	default:
		if (p.whole || p.rows == 1) && len(p.ticks) < p.limit {
			p.ticks = append(p.ticks, tick{now - p.last, p.rows})
		}
		p.last, p.rows, p.whole = now, 1, true
	}
}

// measure returns the rate, passing over pauses, and the shortest silence that is one.
// The rate is 0 if the clock never moved.
func (p *pace) measure() (rate, pause float64) {
	if len(p.ticks) == 0 {
		return 0, math.Inf(1)
	}
	slices.SortFunc(p.ticks, func(a, b tick) int { return cmp.Compare(a.seconds, b.seconds) })
	median := p.ticks[(len(p.ticks)-1)/2].seconds
	var seconds, rows float64
	for _, t := range p.ticks {
		if t.seconds > median/2 && t.seconds < median*1.5 {
			seconds, rows = seconds+t.seconds, rows+float64(t.rows)
		}
	}
	return rows / seconds, max(pausePeriods*median, shortestPause)
}

// controlRate rounds a measured rate. It returns 0 for one that suggests that the times are not seconds.
func controlRate(rate float64) float64 {
	if rate = math.Round(100*rate) / 100; rate > 1 && rate <= 5000 {
		return rate
	}
	return 0
}

// secondsPerUnit goes by a time column's unit, by the end of its name, or by a first time that is a date
// from 2001 to 2096 only in one unit, as those of `rostopic echo -p` are.
func secondsPerUnit(c *column, first float64) float64 {
	name := canonical(c.name)
	unit := cmp.Or(c.unit, name[strings.LastIndexByte(name, '_')+1:])
	fractions := map[string]float64{"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
	if fraction, stated := fractions[unit]; stated {
		return fraction
	}
	for _, fraction := range fractions {
		if since1970 := first * fraction; since1970 >= 1e9 && since1970 < 4e9 {
			return fraction
		}
	}
	return 1
}

// rateNames are those of a number or an attribute that states the rate of a whole file.
var rateNames = []string{"control_freq", "control_frequency", "control_rate", "control_hz", "fps"}

// statedRate returns the first of those that a file has. A number that it lacks is NaN.
func statedRate(number func(name string) float64) float64 {
	for _, name := range rateNames {
		if rate := controlRate(number(name)); rate > 0 {
			return rate
		}
	}
	return 0
}

var errEnough = errors.New("enough rows have been read")

// readClock learns from the first rows what the rate is, what counts as a pause, and whether the rows are sparse.
func (s *tableSource) readClock() error {
	if s.pause = math.Inf(1); !s.has(clock) {
		return nil
	}
	c := s.roles.signals[clock]
	times, cells, rows := pace{limit: timedRows}, newCellCounts(s), 0
	err := s.table.scan(s.roles.wanted(s.table.scalars), func(r *row) error {
		if rows == 0 {
			s.second = secondsPerUnit(&s.table.columns[c], r.values[c][0])
		}
		now := s.second * r.values[c][0]
		times.add(now, r.first)
		cells.add(r, now)
		if rows++; rows > timedRows {
			return errEnough
		}
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	if cells.sparse() && s.sampleSparseRows(cells) {
		return nil
	}

	spec := &s.header.Spec
	var rate float64
	rate, s.pause = times.measure()
	if spec.Rate = cmp.Or(spec.Rate, controlRate(rate), s.options.Rate); spec.Rate == 0 && rate > 0 {
		const format = "%q moves on by %.4g a row, which does not look like seconds, so the rate is unknown; " +
			"give it with --rate"
		s.options.Log.Warn(fmt.Sprintf(format, s.table.columns[c].name, 1/rate))
	}
	return nil
}
