package datasets

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/stride-rl/stride/bridges/datasets/internal/sheet"
)

// openCSV reads files that have the same columns. Each starts a new episode.
func openCSV(paths []string, o Options) (*table, error) {
	first, err := sheet.Open(paths[0])
	if err != nil {
		return nil, err
	}
	first.Close()
	t := &table{format: "CSV", scalars: true, divided: len(paths) > 1}
	for i, name := range first.Header {
		if !utf8.ValidString(name) {
			const advice = "save the file as CSV UTF-8"
			return nil, fmt.Errorf("%s: the name of column %d, %q, is not UTF-8; %s", paths[0], i+1, name, advice)
		}
		c := column{name: name}
		_, point := sheet.Point.Parse(cell(first.First, i))
		_, comma := sheet.Comma.Parse(cell(first.First, i))
		if signalOf(name) == clock && !point && !comma {
			c.unusable = "not seconds"
		}
		t.columns = append(t.columns, c)
	}
	t.scan = func(wanted []int, each func(*row) error) error {
		for _, path := range paths {
			if err := t.scanCSV(path, o.Decimal, wanted, each); err != nil {
				return err
			}
		}
		return nil
	}
	return t, nil
}

func cell(cells []string, i int) string {
	if i < len(cells) {
		return cells[i]
	}
	return ""
}

// csvFile is one file, whose columns may be in another order than the first file's.
type csvFile struct {
	*sheet.Reader
	places  []int // of each of the table's columns
	decimal sheet.Decimal
}

func (t *table) openSheet(path string, wanted []int) (csvFile, error) {
	r, err := sheet.Open(path)
	if err != nil {
		return csvFile{}, err
	}
	f := csvFile{Reader: r, places: make([]int, len(t.columns))}
	places := map[string]int{}
	for i, name := range slices.Backward(r.Header) {
		places[name] = i
	}
	for _, c := range wanted {
		var found bool
		if f.places[c], found = places[t.columns[c].name]; !found {
			r.Close()
			return f, fmt.Errorf("%s has no column %q, which the first file has", path, t.columns[c].name)
		}
	}
	return f, nil
}

func findDecimal(path, given string) (sheet.Decimal, error) {
	if given != "" {
		return map[string]sheet.Decimal{"point": sheet.Point, "comma": sheet.Comma}[given], nil
	}
	r, err := sheet.Open(path)
	if err != nil {
		return 0, err
	}
	defer r.Close()
	return r.FindDecimal()
}

func (t *table) scanCSV(path, decimal string, wanted []int, each func(*row) error) error {
	f, err := t.openSheet(path, wanted)
	if err != nil {
		return err
	}
	defer f.Close()
	if f.decimal, err = findDecimal(path, decimal); err != nil {
		return err
	}
	labels := map[string]float64{"": math.NaN()}

	for r := (&row{values: t.newValues(wanted), place: f.Place, first: true}); ; {
		cells, err := f.Read()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, sheet.ErrHeader):
			r.first = true
			continue
		case err != nil:
			return err
		}
		for _, c := range wanted {
			text := cells[f.places[c]]
			if t.columns[c].label {
				r.values[c][0] = numberLabel(labels, text)
			} else if x, ok := f.decimal.Parse(text); ok {
				r.values[c][0] = x
			} else {
				const format = "%s: %q holds %.40q, which is not a number with a decimal %v"
				return fmt.Errorf(format, f.Place(), t.columns[c].name, text, f.decimal)
			}
		}
		if err := each(r); err != nil {
			return err
		}
		r.first = false
	}
}

// numberLabel gives each name of an episode its own number.
func numberLabel(labels map[string]float64, text string) float64 {
	number, known := labels[text]
	if !known {
		number = float64(len(labels))
		labels[strings.Clone(text)] = number // a copy, since a cell keeps its whole line alive
	}
	return number
}
