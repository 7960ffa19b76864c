package datasets

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/parquet-go/parquet-go"

	"github.com/stride-rl/stride/bridges/datasets/internal/rosbag"
)

type parquetFile struct {
	file *parquet.File
	raw  *os.File
}

// survive turns a panic of the Parquet library, which a damaged file can cause, into an error.
func survive(err *error) {
	if value := recover(); value != nil {
		*err = fmt.Errorf("the file is damaged: %v", value)
	}
}

func withParquet(path string, use func(*parquetFile) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	p, err := openParquet(file)
	if start, _ := rosbag.Start(path); err != nil && bytes.HasPrefix(start, []byte(lfsPointer)) {
		err = errLFS
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return use(p)
}

func openParquet(file *os.File) (p *parquetFile, err error) {
	defer survive(&err)
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if err := checkFooter(file, info.Size()); err != nil {
		return nil, err
	}
	opened, err := parquet.OpenFile(file, info.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	return &parquetFile{opened, file}, err
}

func (p *parquetFile) rows() int { return int(p.file.NumRows()) }

// open is an openArray. A column is a number, or lists of numbers nested to any depth.
func (p *parquetFile) open(c *column) (arrayReader, int, error) {
	reader, err := p.column(c.name)
	return reader, p.rows(), err
}

func (p *parquetFile) column(name string) (*parquetColumn, error) {
	leaf := p.file.Root().Column(name)
	for leaf != nil && len(leaf.Columns()) == 1 {
		leaf = leaf.Columns()[0]
	}
	if leaf == nil || !leaf.Leaf() {
		return nil, errors.New("the file has no such column of numbers")
	}
	return p.openLeaf(leaf, maxPage)
}

// openImages is an openPictures. A column has a file's bytes and its name in each row.
func (p *parquetFile) openImages(c *column) (pictureReader, int, error) {
	leaf := p.file.Root().Column(c.name)
	if leaf != nil && !leaf.Leaf() {
		leaf = leaf.Column("bytes")
	}
	if leaf == nil || !leaf.Leaf() || leaf.MaxRepetitionLevel() > 0 {
		return nil, 0, errors.New("the file has no such column of images")
	}
	values, err := p.openLeaf(leaf, maxImagePage)
	if err != nil {
		return nil, 0, err
	}
	return asPictures(&parquetImages{parquetColumn: values}, column{storage: inFiles, rows: p.rows()})
}

func (p *parquetFile) openLeaf(leaf *parquet.Column, pageBytes int64) (*parquetColumn, error) {
	for _, group := range p.file.Metadata().RowGroups {
		if leaf.Index() >= len(group.Columns) {
			return nil, errors.New("the file is damaged: a row group lacks the column")
		}
		if err := checkPages(p.raw, &group.Columns[leaf.Index()].MetaData, pageBytes); err != nil {
			return nil, err
		}
	}
	return &parquetColumn{leaf: leaf.Index(), groups: p.file.RowGroups(), buffer: make([]parquet.Value, 1024)}, nil
}

// parquetColumn reads a column a page at a time.
type parquetColumn struct {
	leaf         int
	groups       []parquet.RowGroup // still to be read
	pages        parquet.Pages
	page         parquet.Page
	values       parquet.ValueReader
	buffer, rest []parquet.Value
}

func (c *parquetColumn) Read(row []float64) (err error) {
	defer survive(&err)
	count := 0
	for {
		if len(c.rest) == 0 {
			if err := c.fill(); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return err
			}
			continue
		}
		value := &c.rest[0]
		if count > 0 && value.RepetitionLevel() == 0 {
			break
		}
		if count < len(row) {
			if row[count], err = number(value); err != nil {
				return err
			}
		}
		count, c.rest = count+1, c.rest[1:]
	}
	if count == 1 && math.IsNaN(row[0]) { // the whole list is null
		for i := range row {
			row[i] = math.NaN()
		}
	} else if count != len(row) {
		return fmt.Errorf("it has %d numbers, but meta/info.json says %d", count, len(row))
	}
	return nil
}

func number(v *parquet.Value) (float64, error) {
	switch kind := v.Kind(); {
	case v.IsNull():
		return math.NaN(), nil
	case kind == parquet.Float:
		return float64(v.Float()), nil
	case kind == parquet.Double:
		return v.Double(), nil
	case kind == parquet.Int32:
		return float64(v.Int32()), nil
	case kind == parquet.Int64:
		return float64(v.Int64()), nil
	case kind == parquet.Boolean:
		return float64(v.Byte()), nil
	default:
		return 0, fmt.Errorf("it holds a %v, not a number", kind)
	}
}

// fill takes one step towards more values, and returns io.EOF if there are none.
func (c *parquetColumn) fill() (err error) {
	switch {
	case c.values != nil:
		var n int
		n, err = c.values.ReadValues(c.buffer)
		if c.rest = c.buffer[:n]; errors.Is(err, io.EOF) || n == 0 {
			c.values = nil
		}
	case c.pages != nil:
		parquet.Release(c.page)
		if c.page, err = c.pages.ReadPage(); err == nil {
			c.values = c.page.Values()
		} else {
			c.Close()
		}
	case len(c.groups) > 0:
		c.pages, c.groups = c.groups[0].ColumnChunks()[c.leaf].Pages(), c.groups[1:]
	default:
		return io.EOF
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (c *parquetColumn) Close() {
	if c.pages != nil {
		_ = c.pages.Close()
	}
	c.pages, c.page = nil, nil
}

type parquetImages struct {
	*parquetColumn
	next int // the row of the first value that is left
}

func (c *parquetImages) Bytes(row int) (file []byte, err error) {
	defer survive(&err)
	for row >= c.next+len(c.rest) {
		c.next, c.rest = c.next+len(c.rest), nil
		if err := c.fill(); errors.Is(err, io.EOF) {
			return nil, errors.New("the column is cut short")
		} else if err != nil {
			return nil, err
		}
	}
	value := c.rest[row-c.next]
	if value.Kind() != parquet.ByteArray {
		return nil, errors.New("the row does not hold it")
	}
	return value.ByteArray(), nil
}
