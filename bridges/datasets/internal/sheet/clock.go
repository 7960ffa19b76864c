package sheet

import (
	"regexp"
	"strconv"
	"strings"
)

var timeOfDay = regexp.MustCompile(`(?i)(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?: ?([ap])m)?`)

// Clock reads a column of times such as 0:01:02.5, 01:02.5 or 2024-03-01T09:01:02.5Z as seconds.
// It passes over dates, which every country writes differently, and counts on past midnight.
type Clock struct{ last, wrapped float64 }

// Parse reads the column's next cell.
func (c *Clock) Parse(cell string) (float64, bool) {
	const minute, hour, day = 60, 3600, 86400
	parts := timeOfDay.FindStringSubmatch(cell)
	if parts == nil {
		return 0, false
	}
	number := func(part int) float64 {
		x, _ := strconv.ParseFloat(strings.Replace(parts[part], ",", ".", 1), 64) // an absent part is 0
		return x
	}
	hours, half := number(2), strings.ToLower(parts[5])
	if half != "" && hours == 12 {
		hours = 0
	}
	if half == "p" {
		hours += 12
	}
	now, cycle := day*number(1)+hour*hours+minute*number(3)+number(4), float64(day)
	if parts[2] == "" {
		cycle = hour
	}
	if c.last < cycle && c.last-now > cycle-minute {
		c.wrapped += cycle
	}
	c.last = now
	return c.wrapped + now, true
}
