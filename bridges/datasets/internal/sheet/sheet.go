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
)

const (
	// maxLine is the most bytes in a line. The header and the first row must lie within as many.
	maxLine = 1 << 20
	// maxColumns is the most cells in a row.
	maxColumns = 1 << 14
	// maxPreamble is how many rows may stand above the header.
	maxPreamble = 100
	// Of two that fit equally well the first wins: a comma may be a decimal one, and a space may be padding.
	separators = "\t;|, "
)

// Reader reads the rows under a file's header. It finds the encoding, the separator and the header
// by itself, and passes over titles, a row of units, empty rows and comments that start with #.
type Reader struct {
	// Header holds the columns' names, and First the cells of the first row.
	Header, First []string

	path         string
	file         *os.File
	text         *bufio.Reader
	quoted       bufio.Reader // kept, or encoding/csv would make a buffer for each row
	separator    rune
	cells, units []string
	unended      bool // the last line read has no line end
	line, next   int  // the numbers of the last row's line, and of the one to read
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
	size := maxLine
	if info, err := r.file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() < maxLine/4 {
		size = 3*int(info.Size()) + 16 // a folder may hold thousands of small files; decoding at most triples one
	}
	text := bufio.NewReaderSize(&lineReader{in: decoded(r.file)}, size)
	sample, err := text.Peek(size)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.IndexByte(sample, 0) >= 0 {
		return errors.New("it is not text")
	}
	cut := len(sample) == maxLine
	if cut {
		sample = sample[:bytes.LastIndexByte(sample, '\n')+1]
	}
	if err := checkWidth(sample); err != nil {
		return err
	}
	var best layout
	for _, separator := range separators {
		if l := findLayout(sample, separator); l.score > best.score {
			best = l
		}
	}
	if best.score == 0 && cut && bytes.Count(sample, []byte("\n")) < maxPreamble {
		return fmt.Errorf("its lines are too long: the header and the first row must lie within %d bytes", maxLine)
	} else if best.score == 0 {
		return errors.New("it has no row of column names with a row of numbers under it")
	} else if len(best.header) > maxColumns {
		return errTooWide
	}
	r.Header, r.units, r.First, r.separator = best.header, best.units, best.first, best.separator
	r.text, r.next = text, 1+bytes.Count(sample[:best.end], []byte("\n"))
	_, err = text.Discard(best.end)
	return err
}

// checkWidth refuses a table that is too wide before any of it is split into cells.
// Decimal commas may double the marks in a row.
func checkWidth(sample []byte) error {
	for line := range bytes.Lines(sample) {
		tooMany := func(c byte) bool {
			marks := bytes.Count(line, []byte{c})
			if c == ' ' { // a run of spaces is one mark
				marks = 0
				for range bytes.FieldsSeq(line) {
					marks++
				}
			}
			return marks > 2*maxColumns
		}
		if len(line) > 2*maxColumns && slices.ContainsFunc([]byte(separators), tooMany) {
			return errTooWide
		}
	}
	return nil
}

var errTooWide = fmt.Errorf("it has more than the limit of %d columns", maxColumns)

// split reads the next record. Most have no quotes, and need none of encoding/csv's care.
func (r *Reader) split() ([]string, error) {
	data, err := r.text.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) || errors.Is(err, errLongLine) {
		return nil, fmt.Errorf("%w, at line %d", errLongLine, r.next)
	} else if len(data) == 0 || err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	line := string(data)
	r.line, r.next, r.cells = r.next, r.next+1, r.cells[:0]
	r.unended = err != nil
	if strings.IndexByte(line, '"') >= 0 {
		return r.splitQuoted(line)
	} else if r.separator == ' ' {
		r.cells = slices.AppendSeq(r.cells, strings.FieldsSeq(line))
		return r.cells, nil
	}
	line, start := strings.TrimSuffix(line, "\n"), 0
	for i := range len(line) {
		if line[i] == byte(r.separator) {
			r.cells, start = append(r.cells, line[start:i]), i+1
		}
	}
	r.cells = append(r.cells, line[start:])
	return r.cells, nil
}

// splitQuoted reads a record that starts with the given line, and may run on over more.
func (r *Reader) splitQuoted(line string) ([]string, error) {
	// A quote opens a cell only at its start, so that 5" in a note opens nothing.
	record := []byte(line)
	for open := opensQuote(record, byte(r.separator), false); open; r.next++ {
		more, err := r.text.ReadSlice('\n')
		if len(more) == 0 && r.unended {
			return nil, ErrCut
		} else if len(more) == 0 || len(record) > maxLine {
			return nil, fmt.Errorf("the quote on line %d is never closed", r.line)
		} else if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		record, open = append(record, more...), opensQuote(more, byte(r.separator), true)
	}
	r.quoted.Reset(bytes.NewReader(record))
	return newCSV(&r.quoted, r.separator).Read()
}

// opensQuote reports whether a line ends inside a quoted cell, given whether it starts in one.
func opensQuote(line []byte, separator byte, open bool) bool {
	atStart := !open
	for i := range len(line) {
		switch c := line[i]; {
		case c == '"' && (open || atStart):
			open, atStart = !open, open // a doubled quote closes and opens again
		case !open && (c != ' ' || separator == ' '):
			atStart = c == separator
		}
	}
	return open
}

func newCSV(in io.Reader, separator rune) *csv.Reader {
	c := csv.NewReader(in)
	c.Comma, c.FieldsPerRecord, c.LazyQuotes, c.TrimLeadingSpace = separator, -1, true, separator != '\t'
	return c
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
	return strings.HasPrefix(cells[0], "#") && !sheetError.MatchString(cells[0])
}

// ErrHeader is the error for a row that repeats the header, as where files were joined. Reading
// can go on after it.
var ErrHeader = errors.New("the header is repeated")

// ErrCut is the error for a last row that is not whole, as a logger leaves it when it is killed.
var ErrCut = errors.New("the last row is cut short")

// Read returns the next row, with a cell for each column, or io.EOF. It lasts until the next call.
func (r *Reader) Read() ([]string, error) {
	for {
		cells, err := r.split()
		if errors.Is(err, io.EOF) {
			return nil, err
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", r.path, err)
		}
		columns := len(r.Header)
		short := len(cells) < columns && tidy(slices.Clone(r.Header[len(cells):])) > 0
		switch {
		case tidy(cells) == 0 || isComment(cells) || slices.Equal(cells, r.units):
			continue
		case len(cells) > 1 && cells[1] == r.Header[1] && cells[0] == r.Header[0]:
			return nil, ErrHeader
		case r.unended && (short || r.endsInPartOfAValue(cells)):
			return nil, fmt.Errorf("%s: %w", r.path, ErrCut)
		case short || len(cells) > columns && tidy(cells[columns:]) > 0:
			return nil, fmt.Errorf("%s: the row has %d cells, but the header has %d", r.Place(), len(cells), columns)
		}
		for len(cells) < columns {
			cells = append(cells, "")
		}
		return cells[:columns], nil
	}
}

// endsInPartOfAValue reports whether a row's last cell cannot be read, though the first row's can.
func (r *Reader) endsInPartOfAValue(cells []string) bool {
	readable := func(cell string) bool {
		_, parses := Point.Parse(cell)
		return parses || isNumber(cell)
	}
	last := len(cells) - 1
	return last < len(r.First) && r.First[last] != "" && readable(r.First[last]) && !readable(cells[last])
}

// Place names the file and the line of the last row.
func (r *Reader) Place() string { return fmt.Sprintf("%s:%d", r.path, r.line) }
