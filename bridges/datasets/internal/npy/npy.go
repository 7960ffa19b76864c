// Package npy streams the rows of NumPy's .npy arrays, which are the members of an .npz file.
package npy

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/x448/float16"
)

const magic = "\x93NUMPY"

const (
	maxHeader = 10_000 // bytes, as in numpy.load
	// maxColumnMajor is the most bytes in an array in Fortran order, which has to be read whole.
	maxColumnMajor = 2 << 30
)

// Header describes an array.
type Header struct {
	// Type is NumPy's description, such as "<f4". It is empty for a structured array.
	Type    string
	Shape   []int
	Fortran bool
}

// Append appends the header as a file starts with it.
func (h Header) Append(dst []byte) []byte {
	var shape strings.Builder
	for _, n := range h.Shape {
		fmt.Fprintf(&shape, "%d,", n)
	}
	order := map[bool]string{false: "False", true: "True"}[h.Fortran]
	text := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }", h.Type, order, &shape)
	text += strings.Repeat(" ", 63-(len(magic)+4+len(text))%64) + "\n"
	return append(binary.LittleEndian.AppendUint16(append(dst, magic+"\x01\x00"...), uint16(len(text))), text...)
}

// Reader reads an array a row at a time, along its first axis.
type Reader struct {
	Header
	in     *bufio.Reader
	size   int // of an element
	decode func([]byte) float64
	data   []byte // one row; in Fortran order, the whole array
	row    int
}

var (
	typePattern  = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([^'"]*)`)
	orderPattern = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*True`)
	shapePattern = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\s,L]*)\)`)
)

// NewReader reads an array's header.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(in, 16<<10)}
	start, err := r.in.Peek(12)
	if err != nil || string(start[:len(magic)]) != magic {
		return nil, errors.Join(errors.New("it is not a NumPy array"), err)
	}
	end := 10 + int(binary.LittleEndian.Uint16(start[8:]))
	if start[len(magic)] > 1 {
		end = 12 + int(binary.LittleEndian.Uint32(start[8:]))
	}
	if end > maxHeader {
		return nil, fmt.Errorf("its NumPy header has %d bytes; the limit is %d", end, maxHeader)
	}
	text, err := r.in.Peek(end)
	shape := shapePattern.FindSubmatch(text)
	if err != nil || shape == nil {
		return nil, errors.New("its NumPy header is damaged")
	}
	for _, word := range strings.FieldsFunc(string(shape[1]), func(c rune) bool { return c < '0' || c > '9' }) {
		n, err := strconv.Atoi(word)
		if err != nil {
			return nil, errors.New("its NumPy header is damaged")
		}
		r.Shape = append(r.Shape, n)
	}
	if found := typePattern.FindSubmatch(text); found != nil {
		r.Type = string(found[1])
	}
	r.Fortran = orderPattern.Match(text) && len(r.Shape) > 1
	if len(r.Type) == 3 {
		r.size, r.decode = int(r.Type[2]-'0'), decoders[r.Type[1:]]
	}
	_, err = r.in.Discard(end)
	return r, err
}

var little = binary.LittleEndian

var decoders = map[string]func([]byte) float64{
	"f2": func(b []byte) float64 { return float64(float16.Frombits(little.Uint16(b)).Float32()) },
	"f4": func(b []byte) float64 { return float64(math.Float32frombits(little.Uint32(b))) },
	"f8": func(b []byte) float64 { return math.Float64frombits(little.Uint64(b)) },
	"b1": func(b []byte) float64 { return float64(b[0]) },
	"u1": func(b []byte) float64 { return float64(b[0]) },
	"u2": func(b []byte) float64 { return float64(little.Uint16(b)) },
	"u4": func(b []byte) float64 { return float64(little.Uint32(b)) },
	"u8": func(b []byte) float64 { return float64(little.Uint64(b)) },
	"i1": func(b []byte) float64 { return float64(int8(b[0])) },
	"i2": func(b []byte) float64 { return float64(int16(little.Uint16(b))) },
	"i4": func(b []byte) float64 { return float64(int32(little.Uint32(b))) },
	"i8": func(b []byte) float64 { return float64(int64(little.Uint64(b))) },
}

// Numeric reports whether the array holds numbers or bools. Pickled objects are never loaded.
func (r *Reader) Numeric() bool { return r.decode != nil }

// Read fills row, which must have a row's size, with the next one. After the last row it reads on
// to the end of the input, so that an archive checks its CRC.
func (r *Reader) Read(row []float64) error {
	if !r.Numeric() || len(r.Shape) == 0 || r.row >= r.Shape[0] {
		return errors.New("the array has no more rows of numbers")
	}
	if !r.fits(len(row)) {
		return fmt.Errorf("it has shape %v, not rows of %d numbers", r.Shape, len(row))
	}
	if err := r.fetch(len(row)); err != nil {
		return explain(err)
	}
	for i := range row {
		at := i
		if r.Fortran {
			at = r.columnMajor(i)
		}
		element := r.data[at*r.size:][:r.size]
		if r.Type[0] == '>' {
			slices.Reverse(element)
		}
		row[i] = r.decode(element)
	}
	return r.advance()
}

// ReadBytes returns a row of an array of bytes in C order, which lasts until the next call. It may skip rows,
// but cannot go back.
func (r *Reader) ReadBytes(row, width int) ([]byte, error) {
	if r.size != 1 || r.Fortran || len(r.Shape) == 0 || row < r.row || row >= r.Shape[0] || !r.fits(width) {
		return nil, fmt.Errorf("it has no row %d of %d bytes in C order", row, width)
	}
	for ; r.row < row; r.row++ {
		if _, err := r.in.Discard(width); err != nil {
			return nil, explain(err)
		}
	}
	if err := r.fetch(width); err != nil {
		return nil, explain(err)
	}
	return r.data, r.advance()
}

func explain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the array is cut short")
	}
	return err
}

func (r *Reader) advance() (err error) {
	if r.row++; r.row == r.Shape[0] {
		_, err = io.Copy(io.Discard, io.LimitReader(r.in, maxHeader))
	}
	return err
}

// fits divides, since the product of a false shape could overflow.
func (r *Reader) fits(width int) bool {
	for _, n := range r.Shape[1:] {
		if n == 0 || width%n != 0 {
			return false
		}
		width /= n
	}
	return width == 1
}

func (r *Reader) fetch(width int) (err error) {
	size := width * r.size
	switch {
	case !r.Fortran:
		r.data = slices.Grow(r.data[:0], size)[:size]
		_, err = io.ReadFull(r.in, r.data)
	case r.row > 0:
	case r.Shape[0] > maxColumnMajor/max(size, 1):
		const advice = "save it with numpy.ascontiguousarray"
		return fmt.Errorf("it is in Fortran order and over %d bytes; %s", maxColumnMajor, advice)
	default:
		whole := size * r.Shape[0]
		if r.data, err = io.ReadAll(io.LimitReader(r.in, int64(whole))); err == nil && len(r.data) < whole {
			err = io.ErrUnexpectedEOF
		}
	}
	return err
}

// columnMajor says where element i of the current row lies in Fortran order.
func (r *Reader) columnMajor(i int) int {
	at := 0
	for _, n := range slices.Backward(r.Shape[1:]) {
		at, i = at*n+i%n, i/n
	}
	return at*r.Shape[0] + r.row
}

// ElementSize is the bytes that one number takes.
func (r *Reader) ElementSize() int { return r.size }
