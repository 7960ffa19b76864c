package datasets

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// arrayReader reads the rows of one column.
type arrayReader interface {
	Read(row []float64) error
	Close()
}

// openArray opens a column of one episode or file, and says how many rows it has there.
type openArray func(c *column) (r arrayReader, rows int, err error)

// scanArrays reads an episode or a file that stores each column by itself. The first wanted
// column decides the number of rows. Observations may have one more.
func (t *table) scanArrays(place string, open openArray, film openPictures, wanted []int, each func(*row) error) error {
	readers, pictures := make([]arrayReader, len(t.columns)), make([]pictureReader, len(t.columns))
	var rows int
	var longer, leading []int
	for i, c := range wanted {
		var reader interface{ Close() }
		var count int
		var err error
		if t.columns[c].storage == noPictures {
			readers[c], count, err = open(&t.columns[c])
			reader = readers[c]
		} else {
			pictures[c], count, err = film(&t.columns[c])
			reader = pictures[c]
		}
		if err != nil {
			return fmt.Errorf("%s: %s: %w", place, t.columns[c].name, err)
		}
		defer reader.Close()
		if i == 0 {
			rows = count
		}
		if count == rows+1 && t.columns[c].leading {
			leading = append(leading, c)
		} else if count == rows+1 && !perStep(&t.columns[c]) {
			longer = append(longer, c)
		} else if count != rows {
			name, first := t.columns[c].name, t.columns[wanted[0]].name
			return fmt.Errorf("%s: %s has %d rows, but %s has %d", place, name, count, first, rows)
		}
	}

	episodes, err := t.readEpisodeList(open, rows)
	if err != nil {
		return fmt.Errorf("%s: %w", place, err)
	}
	r := &row{values: t.newValues(wanted), pictures: pictures}
	r.place = func() string { return fmt.Sprintf("%s: row %d", place, r.at) }
	read := func(columns []int, into [][]float64) error {
		for _, c := range columns {
			if readers[c] == nil {
				continue
			}
			if err := readers[c].Read(into[c]); err != nil {
				return fmt.Errorf("%s of %s: %w", r.place(), t.columns[c].name, err)
			}
		}
		return nil
	}
	if err := read(leading, r.values); err != nil {
		return err
	}
	for ; r.at < rows; r.at++ {
		err := read(wanted, r.values)
		if episodes.mark(r); err == nil && r.at == rows-1 && longer != nil {
			r.after = t.newValues(longer)
			err = read(longer, r.after)
		}
		if err == nil {
			err = each(r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// perStep is true of what belongs to a step. With a row too many, the first could be the odd one, or the last.
func perStep(c *column) bool {
	s := signalOf(c.name)
	return s >= reward && s <= mask
}

var imageName = regexp.MustCompile(`(?i)image|pixel|rgb|depth|camera|video`)

// shortestImage is the fewest bytes in a row that are taken for an encoded image, whatever their name.
const shortestImage = 1 << 10

var overWide = fmt.Sprintf("over the limit of %d numbers in a row", maxWidth)

// isImage is also true of JPEG or PNG files that are padded to one length, as ALOHA stores them.
func (c *column) isImage(elementSize int) bool {
	if len(c.shape) == 1 {
		long := c.shape[0] >= shortestImage && !actionName.MatchString(c.name)
		return elementSize == 1 && (long || imageName.MatchString(c.name))
	}
	return len(c.shape) > 1 && (elementSize == 1 || imageName.MatchString(c.name))
}

func (c *column) isOverWide() bool { return c.width() == 0 && slices.Min(c.shape) > 0 }

// arrayColumn describes an array whose rows run along its first axis.
func arrayColumn(name string, shape []int, numeric bool, elementSize int) column {
	c := column{name: name, leading: strings.HasPrefix(name, "infos/") && signalOf(name) == success}
	if c.scalar = numeric && len(shape) == 0; len(shape) > 0 {
		c.rows, c.shape = shape[0], shape[1:]
	}
	if slices.Equal(c.shape, []int{1}) {
		c.shape = nil
	}
	switch {
	case c.isImage(elementSize) && (!numeric || elementSize != 1):
		c.unusable = "images, but not of bytes"
	case c.isImage(elementSize):
		c.unusable = "images"
		c.storage, c.size = storageOf(c.shape)
	case !numeric:
		c.unusable = "not numbers"
	case c.isOverWide():
		c.unusable = overWide
	case len(shape) == 0 || c.width() == 0:
		c.unusable = fmt.Sprint("shape ", shape)
	case len(c.shape) > 1 && actionName.MatchString(name):
		c.unusable = fmt.Sprintf("shape %v, not one row a step", shape)
	}
	return c
}

func (t *table) find(name string) *column {
	if i := slices.IndexFunc(t.columns, func(c column) bool { return c.name == name }); i >= 0 {
		return &t.columns[i]
	}
	return nil
}

// openEach reads files that have the same arrays as one table. Each starts a new episode.
func openEach(paths []string, open func(string) (*table, error)) (*table, error) {
	t, err := open(paths[0])
	if err != nil {
		return nil, err
	}
	t.divided = len(paths) > 1
	t.scan = func(wanted []int, each func(*row) error) error {
		for _, path := range paths {
			part, err := open(path)
			if err != nil {
				return err
			}
			for _, c := range wanted {
				own := part.find(t.columns[c].name)
				if own == nil || own.storage == noPictures && own.width() != t.columns[c].width() {
					const format = "%s has no array %q with rows of %d numbers, which %s has"
					return fmt.Errorf(format, path, t.columns[c].name, t.columns[c].width(), paths[0])
				}
			}
			part.columns, part.index, part.outcomes = t.columns, t.index, t.outcomes
			if err := part.scan(wanted, each); err != nil {
				return err
			}
		}
		return nil
	}
	return t, nil
}

// constant reads as one number.
type constant float64

func (c constant) Read(row []float64) error {
	row[0] = float64(c)
	return nil
}

func (constant) Close() {}
