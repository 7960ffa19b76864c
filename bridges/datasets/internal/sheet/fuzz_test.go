package sheet

import (
	"errors"
	"io"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// readAll returns the rows of a file that has one cell for each column in every row.
func readAll(t testing.TB, path string) (rows int, err error) {
	r, err := Open(path)
	if err != nil {
		return 0, err
	}
	defer r.Close()
	for ; ; rows++ {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return rows, err
		} else if len(cells) != len(r.Header) {
			t.Errorf("%q is under %q", cells, r.Header)
		}
	}
}

func TestARowThatStartsWithAFailedFormulaIsNoComment(t *testing.T) {
	const text = "a,b\n1,2\n#NAME?,2\n#WERT!,2\n#NV,2\n#N/A,2\n# a note\n#1,2\n"
	path := parsetest.Write(t, filepath.Join(t.TempDir(), "f.csv"), text)
	if rows, err := readAll(t, path); rows != 5 || err != nil {
		t.Errorf("got %d rows, %v", rows, err)
	}
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	const start = "a,b\n1,2\n"
	path := filepath.Join(t.TempDir(), "f.csv")
	for want, text := range map[string]string{
		"a line is longer":       start + strings.Repeat("9", 2*maxLine),
		"line 3 is never closed": start + `"` + strings.Repeat("1,2\n", maxLine/2),
		"limit of 16384 columns": strings.Repeat("a,", maxLine/4) + "\n",
		"16384 columns":          strings.Repeat("a,", maxColumns) + "a\n" + strings.Repeat("1,", maxColumns) + "1\n",
	} {
		parsetest.Write(t, path, text)
		parsetest.Refuses(t, want, 32*parsetest.MiB, func() error {
			_, err := readAll(t, path)
			return err
		})
	}
}

func FuzzRows(f *testing.F) {
	for _, text := range []string{
		"\ufeffA title\r\n\r\na;b;note\r\n1,5;WAHR;\"x;\"\"y\r\nz\"\r\n1.234,5;2;5\" off\r\n;;\r\n# the end",
		"\xff\xfea\x00\t\x00b\x00\n\x001\x00\t\x002\x00\n\x00",
	} {
		parsetest.Seed(f, 30, text)
	}
	path := filepath.Join(f.TempDir(), "f.csv")
	f.Fuzz(func(t *testing.T, text string) {
		_, err := readAll(t, parsetest.Write(t, path, text))
		if err != nil && !errors.Is(err, ErrHeader) && !strings.HasPrefix(err.Error(), path) {
			t.Errorf("%q gave an error that names no file: %v", text, err)
		}
	})
}

// FuzzNumber holds that the quick way and the careful way agree.
func FuzzNumber(f *testing.F) {
	for _, cell := range []string{"-12.5", "1 234,5", "\u22121e-3", "'１２", "#DIV/0!"} {
		parsetest.Seed(f, 10, cell)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		for _, d := range []Decimal{Point, Comma} {
			got, _ := d.Parse(cell)
			want, plain := d.plain(cell)
			if _, short := d.short(cell); short && !plain || plain && got != want && !math.IsNaN(want) {
				t.Errorf("%q with a decimal %v is %v, not %v", cell, d, got, want)
			}
		}
	})
}
