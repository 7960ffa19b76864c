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
		c := column{name: name, unit: first.Unit(i)}
		text := cell(first.First, i)
		_, point := sheet.Point.Parse(text)
		_, comma := sheet.Comma.Parse(text)
		if values, isList := sheet.AppendList(nil, text); isList {
			c.shape = []int{len(values)}
		} else if signalOf(name) == clock && !point && !comma {
			if _, c.timeOfDay = new(sheet.Clock).Parse(text); c.timeOfDay {
				c.unit = "s"
			} else {
				c.unusable = "not seconds"
				const format = "%s: %q starts with %.40q, which is no time, so it gives neither the rate nor episodes"
				o.Log.Warn(fmt.Sprintf(format, paths[0], name, text))
			}
		}
		t.columns = append(t.columns, c)
	}
	warned := map[string]bool{}
	t.scan = func(wanted []int, each func(*row) error) error {
		for _, path := range paths {
			switch err := t.scanCSV(path, o.Decimal, wanted, each); {
			case errors.Is(err, sheet.ErrCut) && !warned[path]:
				warned[path] = true
				o.Log.Warn(fmt.Sprintf("%v, and is left out", err))
			case err != nil && !errors.Is(err, sheet.ErrCut):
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
	labels  map[string]float64
	clock   sheet.Clock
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
	f.labels = map[string]float64{"": math.NaN()}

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
			if kind := f.parse(r.values[c], &t.columns[c], text); kind != "" {
				return fmt.Errorf("%s: %q holds %.40q, which is not %s", f.Place(), t.columns[c].name, text, kind)
			}
		}
		if err := each(r); err != nil {
			return err
		}
		r.first = false
	}
}

// parse reads a cell into values. If it cannot, it says what the cell should have been.
func (f *csvFile) parse(values []float64, c *column, text string) (expected string) {
	var ok bool
	switch {
	case c.label:
		values[0] = numberLabel(f.labels, text)
	case c.shape != nil && text == "":
		for i := range values {
			values[i] = math.NaN()
		}
	case c.shape != nil:
		if list, ok := sheet.AppendList(values[:0], text); !ok || len(list) != len(values) {
			return fmt.Sprintf("a list of %d numbers, as in the first row", len(values))
		}
	case c.timeOfDay && text != "":
		if values[0], ok = f.clock.Parse(text); !ok {
			return "a time like the first row's"
		}
	default:
		if values[0], ok = f.decimal.Parse(text); !ok && strings.Contains(text, " ... ") {
			return `a whole list: NumPy has put "..." for some numbers, so save each array with its tolist()`
		} else if !ok {
			return fmt.Sprint("a number with a decimal ", f.decimal)
		}
	}
	return ""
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
