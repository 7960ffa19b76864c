package sheet

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
)

// layout is how a file reads with one separator.
type layout struct {
	separator            rune
	header, units, first []string
	end                  int // the bytes up to the end of the header
	score                int
}

// findLayout takes as the header the fullest row of text that a row of numbers follows. Any title
// has spaces in it, so where they separate cells it takes the last that has a name for every cell.
func findLayout(sample []byte, separator rune) (best layout) {
	if !bytes.ContainsRune(sample, separator) {
		return best
	}
	spaced := separator == ' '
	if spaced {
		sample = bytes.ReplaceAll(sample, []byte("\t"), []byte(" "))
	}
	c := newCSV(bytes.NewReader(sample), separator)
	var candidate layout
	names, underHeader := 0, false
	for range maxPreamble {
		cells, err := c.Read()
		if err != nil {
			break
		}
		filled, numbers := tidy(cells), count(cells, isNumber)
		if filled == 0 {
			continue
		}
		if spaced {
			cells = trimRow(cells)
		}
		mayBeUnits := underHeader && names >= 2 && numbers == 0 && !isComment(cells)
		switch underHeader = false; {
		case numbers >= 2 && names >= 2 && !isComment(cells):
			// A line of the preamble may hold numbers too, so a wider table further down wins.
			score := min(names, filled)
			if spaced {
				score = min(names, numbers)
			}
			if score > best.score && (!spaced || len(cells) == len(candidate.header)) {
				best, best.first, best.score = candidate, cells, score
			}
		case mayBeUnits && 2*count(cells, unitLike.MatchString) >= filled && filled <= len(candidate.header):
			candidate.units = cells
		case filled > 2*numbers && (filled-numbers > names || spaced && (!isComment(cells) || best.score == 0)):
			cells[0] = trim(strings.TrimPrefix(cells[0], "#")) // as numpy.savetxt writes it
			if spaced && cells[0] == "" {
				cells = cells[1:]
			}
			candidate = layout{separator: separator, header: cells, end: int(c.InputOffset())}
			names, underHeader = filled-numbers, true
		}
	}
	return best
}

func count(cells []string, test func(string) bool) (n int) {
	for _, cell := range cells {
		if test(cell) {
			n++
		}
	}
	return n
}

// trimRow drops the empty cell that a space at the end of a line makes.
func trimRow(cells []string) []string {
	return slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
}

var unitLike = regexp.MustCompile(`^(?:[\[(].*[\])]|[-%°]|(?i:` +
	`[mnuµk]?(?:s|m|n|v|a|g|w|hz)|cm|n[ .*·]?m|sec|seconds|rad|radians|deg|degrees|meters|metres|rpm|bool|°` +
	`)(?:/\S+)?)$`)

var unitSpellings = strings.NewReplacer(
	"°", "deg", "degrees", "deg", "radians", "rad", "meters", "m", "metres", "m", "seconds", "s", "sec", "s", "µ", "u")

// Unit returns what a row of units says of a column, without brackets and in the short spelling, or "".
func (r *Reader) Unit(column int) string {
	if column >= len(r.units) {
		return ""
	}
	return unitSpellings.Replace(strings.Trim(r.units[column], "[]() "))
}
