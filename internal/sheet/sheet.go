// Package sheet streams tables of numbers from CSV files as spreadsheets and loggers save them.
package sheet

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const (
	// MaxLine is the most bytes in a line. The header and the first row must lie within as many.
	MaxLine = 1 << 20
	// maxPreamble is how many rows may stand above the header.
	maxPreamble = 100
)

// Reader reads the rows under a file's header. It finds the encoding, the separator and the header
// by itself, and passes over titles, empty rows and comments that start with #.
type Reader struct {
	// Header holds the columns' names, and First the cells of the first row.
	Header, First []string

	path      string
	file      *os.File
	csv       *csv.Reader
	separator rune
}

// Open opens a file and finds its header. Its errors name the file.
func Open(path string) (*Reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r := &Reader{path: path, file: file}
	if err := r.start(); err != nil {
		r.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

// Close closes the file.
func (r *Reader) Close() { _ = r.file.Close() }

func (r *Reader) start() error {
	text := bufio.NewReaderSize(&lineReader{in: decoded(r.file)}, MaxLine)
	sample, err := text.Peek(MaxLine)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.IndexByte(sample, 0) >= 0 {
		return errors.New("it is not text")
	}
	if len(sample) == MaxLine {
		sample = sample[:bytes.LastIndexByte(sample, '\n')+1]
	}
	var best layout
	for _, separator := range "\t;|," { // a comma goes last, since it may be a decimal one
		if l := findLayout(sample, separator); l.score > best.score {
			best = l
		}
	}
	if best.score == 0 {
		return errors.New("it has no row of column names with a row of numbers under it")
	}
	r.Header, r.First, r.separator = best.header, best.first, best.separator
	r.csv = newCSV(text, r.separator)
	r.csv.ReuseRecord = true
	for range best.skip {
		if _, err := r.csv.Read(); err != nil {
			return err
		}
	}
	return nil
}

func newCSV(in io.Reader, separator rune) *csv.Reader {
	c := csv.NewReader(in)
	c.Comma, c.FieldsPerRecord, c.LazyQuotes, c.TrimLeadingSpace = separator, -1, true, separator != '\t'
	return c
}

// layout is how a file reads with one separator.
type layout struct {
	separator     rune
	header, first []string
	skip          int // records up to the header, and with it
	score         int
}

// findLayout takes as the header the fullest row of text that a row of numbers follows.
func findLayout(sample []byte, separator rune) (best layout) {
	c := newCSV(bytes.NewReader(sample), separator)
	var candidate layout
	names := 0
	for record := 1; record <= maxPreamble; record++ {
		cells, err := c.Read()
		if err != nil {
			break
		}
		filled, numbers := tidy(cells), 0
		for _, cell := range cells {
			if isNumber(cell) {
				numbers++
			}
		}
		switch {
		case numbers >= 2 && names >= 2 && !isComment(cells):
			// A line of the preamble may hold numbers too, so a wider table further down wins.
			if score := min(names, filled); score > best.score {
				best, best.first, best.score = candidate, cells, score
			}
		case filled-numbers > names && filled > 2*numbers:
			cells[0] = trim(strings.TrimPrefix(cells[0], "#")) // as numpy.savetxt writes it
			candidate, names = layout{separator: separator, header: cells, skip: record}, filled-numbers
		}
	}
	return best
}

// tidy trims cells, and counts those that are not empty.
func tidy(cells []string) (filled int) {
	for i, cell := range cells {
		if cells[i] = trim(cell); cells[i] != "" {
			filled++
		}
	}
	return filled
}

func trim(cell string) string {
	if n := len(cell); n > 0 && cell[0] > '"' && cell[0] < 0x7f && cell[n-1] > '"' && cell[n-1] < 0x7f {
		return cell
	}
	return strings.Trim(cell, " \t\n\"\u00a0\u200b\ufeff\x1a")
}

func isComment(cells []string) bool {
	return strings.HasPrefix(cells[0], "#") && !slices.Contains(sheetErrors, cells[0])
}

// ErrHeader is the error for a row that repeats the header, as where files were joined. Reading
// can go on after it.
var ErrHeader = errors.New("the header is repeated")

// Read returns the next row, with a cell for each column, or io.EOF. It lasts until the next call.
func (r *Reader) Read() ([]string, error) {
	for {
		cells, err := r.csv.Read()
		if errors.Is(err, io.EOF) {
			return nil, err
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", r.path, err)
		}
		columns := len(r.Header)
		switch {
		case tidy(cells) == 0 || isComment(cells):
			continue
		case len(cells) > 1 && cells[1] == r.Header[1] && cells[0] == r.Header[0]:
			return nil, ErrHeader
		case len(cells) > columns && tidy(cells[columns:]) > 0, len(cells) < columns && tidy(slices.Clone(r.Header[len(cells):])) > 0:
			return nil, fmt.Errorf("%s: the row has %d cells, but the header has %d", r.Place(), len(cells), columns)
		}
		for len(cells) < columns {
			cells = append(cells, "")
		}
		return cells[:columns], nil
	}
}

// Place names the file and the line of the last row.
func (r *Reader) Place() string {
	line, _ := r.csv.FieldPos(0)
	return fmt.Sprintf("%s:%d", r.path, line)
}

// decoded turns UTF-16 and UTF-32 into UTF-8. It goes by the byte-order mark, or by the zero bytes
// of an ASCII first character.
func decoded(in io.Reader) io.Reader {
	buffered := bufio.NewReader(in)
	peeked, _ := buffered.Peek(4)
	switch start := string(peeked) + "...."; {
	case start[2:4] == "\x00\x00" && (start[1] == 0 || start[:2] == "\xff\xfe"):
		return transform.NewReader(buffered, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder())
	case start[:2] == "\x00\x00":
		return transform.NewReader(buffered, utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder())
	case start[1] == 0 || start[:2] == "\xff\xfe":
		return transform.NewReader(buffered, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder())
	case start[0] == 0 || start[:2] == "\xfe\xff":
		return transform.NewReader(buffered, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder())
	case start[:3] == "\ufeff":
		_, _ = buffered.Discard(3) // they have been peeked at
	}
	return buffered
}

// lineReader ends every line with \n alone, and refuses a line that is too long.
type lineReader struct {
	in      io.Reader
	afterCR bool
	length  int
}

func (l *lineReader) Read(p []byte) (int, error) {
	n, err := l.in.Read(p[:min(len(p), 64<<10)])
	if l.afterCR || bytes.IndexByte(p[:n], '\r') >= 0 {
		kept := p[:0]
		for _, c := range p[:n] {
			if c == '\r' {
				kept = append(kept, '\n')
			} else if c != '\n' || !l.afterCR {
				kept = append(kept, c)
			}
			l.afterCR = c == '\r'
		}
		n = len(kept)
	}
	if last := bytes.LastIndexByte(p[:n], '\n'); last >= 0 {
		l.length = n - last
	} else if l.length += n; l.length > MaxLine {
		return 0, fmt.Errorf("a line is longer than %d bytes", MaxLine)
	}
	return n, err
}
