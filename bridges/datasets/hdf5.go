package datasets

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/native/hdf5"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

const (
	maxGroups   = 8       // one inside another
	blockValues = 1 << 17 // read at once, unless a chunk holds more
	maxBlock    = 1 << 27
	maxSwelling = 10_000 // of the actions, from the file to memory; gzip reaches about 1,000

	robomimicTop = "/data"

	diffusionPolicyIndex = "/meta/episode_ends"
)

var episodeGroup = regexp.MustCompile(`(?i)^(episode|ep|demo|traj|trajectory|trial|rollout|run)?[-_ ]?\d+$`)

// openHDF5 reads flat arrays, as D4RL has, or a group for each episode, as Minari and robomimic have.
func openHDF5(name string) (*table, error) {
	file, err := hdf5.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	defer file.Close()
	t := &table{format: "HDF5"}
	groups := episodeGroups(file)
	if t.grouped = groups != nil; !t.grouped {
		groups = []string{"/"}
		// Diffusion Policy keeps the arrays under data, and their index under meta.
		if index, err := file.Array(diffusionPolicyIndex); err == nil {
			groups[0] = robomimicTop
			t.columns = append(t.columns, arrayColumn(diffusionPolicyIndex, index.Shape, index.Numeric, 0))
			index.Close()
		}
	}
	if err := t.listArrays(file, groups[0], "", new(int)); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, attribute := range []string{"success", "is_success"} {
		if slices.ContainsFunc(groups, func(group string) bool { return !math.IsNaN(file.Number(group, attribute)) }) {
			c := column{name: "@" + attribute, unusable: "an attribute", scalar: true, attribute: true}
			t.columns = append(t.columns, c)
		}
	}
	t.rate = statedRate(func(name string) float64 { return readNumber(file, name) })
	t.bgrFiles = t.find("compress_len") != nil || file.Number("/", "compress") == 1
	switch {
	case !t.grouped && t.find("terminals") != nil:
		t.format = "D4RL"
	case !t.grouped:
	case strings.HasPrefix(groups[0], robomimicTop):
		t.describeRobomimic(file)
	default:
		if err := t.describeMinari(filepath.Join(filepath.Dir(name), "metadata.json")); err != nil {
			return nil, err
		}
	}
	t.scan = func(wanted []int, each func(*row) error) error { return t.scanHDF5(name, groups, wanted, each) }
	return t, nil
}

// readNumber returns an attribute or a lone number at the top of a file, or else NaN.
func readNumber(file *hdf5.File, name string) float64 {
	if array, err := file.Array(name); err == nil {
		defer array.Close()
		if value, err := array.Scalar(); err == nil {
			return value
		}
	}
	return file.Number("/", name)
}

func episodeGroups(file *hdf5.File) (groups []string) {
	for _, parent := range []string{robomimicTop, "/", "/episodes", "/trajectories", "/demos"} {
		names, _ := file.List(parent) // most files have no such group
		for _, name := range names {
			if group := path.Join(parent, name); episodeGroup.MatchString(name) && file.IsGroup(group) {
				groups = append(groups, group)
			}
		}
		if groups != nil {
			break
		}
	}
	slices.SortFunc(groups, naturally)
	return groups
}

// listArrays adds a column for each array under a group. Groups count as seen too, since they can hold one another.
func (t *table) listArrays(file *hdf5.File, top, group string, seen *int) error {
	names, err := file.List(path.Join(top, group))
	if err != nil {
		return err
	}
	if *seen += len(names); *seen > maxArrays {
		const advice = "groups that are episodes must be named like episode_0"
		return fmt.Errorf("it has more than the limit of %d arrays; %s", maxArrays, advice)
	}
	slices.SortFunc(names, naturally)
	for _, name := range names {
		name = path.Join(group, name)
		array, err := file.Array(path.Join(top, name))
		switch {
		case errors.Is(err, hdf5.ErrGroup) && (name == "metadata" || strings.Count(name, "/") >= maxGroups):
			t.columns, err = append(t.columns, column{name: name, unusable: "a group"}), nil
		case errors.Is(err, hdf5.ErrGroup):
			err = t.listArrays(file, top, name, seen)
		case err == nil:
			t.columns = append(t.columns, arrayColumn(name, array.Shape, array.Numeric, array.ElementSize))
			array.Close()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *table) describeRobomimic(file *hdf5.File) {
	t.format, t.done = "robomimic", doneSolved
	var env struct {
		Name   string `json:"env_name"`
		Kwargs struct {
			Rate float64 `json:"control_freq"`
		} `json:"env_kwargs"`
	}
	if json.Unmarshal([]byte(file.Text(robomimicTop, "env_args")), &env) == nil {
		t.task, t.rate = env.Name, cmp.Or(max(env.Kwargs.Rate, 0), t.rate)
	}
}

// space is a Gymnasium space, as Minari stores it.
type space struct {
	Type      string
	Low, High any
	Subspaces json.RawMessage
}

func (t *table) describeMinari(metadata string) error {
	if !ondisk.Exists(metadata) {
		return nil
	}
	t.format = "Minari"
	text, err := textfile.Read(metadata, maxMetadata)
	if err != nil {
		return err
	}
	var about struct {
		ActionSpace string `json:"action_space"`
		EnvSpec     string `json:"env_spec"`
	}
	if err := json.Unmarshal(plainJSON(string(text)), &about); err != nil {
		return fmt.Errorf("%s: %w", metadata, err)
	}
	var env struct{ ID string }
	if json.Unmarshal([]byte(about.EnvSpec), &env) == nil {
		t.task = env.ID
	}
	t.applySpace("actions", []byte(about.ActionSpace), maxGroups)
	return nil
}

// plainJSON replaces the words that Python writes for numbers that JSON lacks.
func plainJSON(text string) []byte {
	return []byte(strings.NewReplacer("Infinity", "1e300", "NaN", "1e300").Replace(text))
}

// applySpace gives the columns under a name their bounds. A space that cannot be read gives none.
func (t *table) applySpace(name string, text []byte, depth int) {
	var s space
	var byKey map[string]json.RawMessage
	var byIndex []json.RawMessage
	switch c := t.find(name); {
	case depth == 0 || json.Unmarshal(text, &s) != nil:
	case s.Type == "Dict" && json.Unmarshal(s.Subspaces, &byKey) == nil:
		for key, inner := range byKey {
			t.applySpace(name+"/"+key, inner, depth-1)
		}
	case s.Type == "Tuple" && json.Unmarshal(s.Subspaces, &byIndex) == nil:
		for i, inner := range byIndex {
			t.applySpace(fmt.Sprintf("%s/_index_%d", name, i), inner, depth-1)
		}
	case c == nil:
	case s.Type != "Box":
		c.unusable = s.Type + ", not continuous"
	default:
		low, high := flatten(nil, s.Low), flatten(nil, s.High)
		isRange := func(l, h float32) bool { return l < h && !math.IsInf(float64(h-l), 0) }
		if len(low) == c.width() && slices.EqualFunc(low, high, isRange) {
			c.low, c.high = low, high
		}
	}
}

func flatten(dst []float32, value any) []float32 {
	switch value := value.(type) {
	case float64:
		return append(dst, float32(value))
	case []any:
		for _, item := range value {
			dst = flatten(dst, item)
		}
	}
	return dst
}

func (t *table) scanHDF5(name string, groups []string, wanted []int, each func(*row) error) error {
	file, err := hdf5.Open(name)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	defer file.Close()
	for _, group := range groups {
		open := func(c *column) (arrayReader, int, error) {
			return openDataset(file, group, c, c == &t.columns[wanted[0]])
		}
		film := func(c *column) (pictureReader, int, error) { return openPictureSet(file, path.Join(group, c.name)) }
		if err := t.scanArrays(strings.TrimSuffix(name+": "+group, ": /"), open, film, wanted, each); err != nil {
			return err
		}
	}
	return nil
}

func openDataset(file *hdf5.File, group string, c *column, decidesRows bool) (arrayReader, int, error) {
	if c.attribute {
		return constant(file.Number(group, c.name[1:])), 1, nil
	} else if path.IsAbs(c.name) {
		group = "/"
	}
	array, err := file.Array(path.Join(group, c.name))
	if err != nil {
		return nil, 0, err
	}
	if c.scalar {
		defer array.Close()
		value, err := array.Scalar()
		return constant(value), 1, err
	}
	here := arrayColumn(c.name, array.Shape, array.Numeric, 0)
	if len(array.Shape) == 0 || here.width() != c.width() {
		array.Close()
		const format = "it has shape %v, but rows of %d numbers in the first episode"
		return nil, 0, fmt.Errorf(format, array.Shape, c.width())
	}
	// The library makes up any rows that are not in the file.
	size := float64(here.rows) * float64(c.width()*array.ElementSize)
	if decidesRows && size > maxSwelling*float64(array.Stored()) {
		array.Close()
		return nil, 0, fmt.Errorf("it has room for %d rows, but next to none were written to this file", here.rows)
	}
	return &blockReader{Array: array}, here.rows, nil
}

// blockReader reads an array in whole chunks, so that none is decompressed twice.
type blockReader struct {
	*hdf5.Array
	block, rest []float64
	next        int // the first row after the block
}

func (b *blockReader) Read(row []float64) error {
	if len(b.rest) == 0 {
		chunk := min(b.ChunkRows, maxBlock/len(row))
		count := min(chunk*max(1, blockValues/len(row)/chunk), b.Shape[0]-b.next)
		b.block = slices.Grow(b.block[:0], count*len(row))[:count*len(row)]
		if err := b.Array.Read(b.next, count, b.block); err != nil {
			return err
		}
		b.rest, b.next = b.block, b.next+count
	}
	b.rest = b.rest[copy(row, b.rest):]
	return nil
}

func openPictureSet(file *hdf5.File, name string) (pictureReader, int, error) {
	array, err := file.Array(name)
	if err != nil {
		return nil, 0, err
	}
	here := arrayColumn(name, array.Shape, array.Numeric, array.ElementSize)
	return asPictures(&byteBlocks{Array: array, width: here.pictureBytes()}, here)
}

// byteBlocks is a blockReader for pictures.
type byteBlocks struct {
	*hdf5.Array
	width       int
	block       []byte
	first, next int // the block's first row, and the first after it
}

func (b *byteBlocks) Bytes(row int) ([]byte, error) {
	if b.block == nil && b.Stored() == 0 {
		return nil, errors.New("none were written to this file") // the library would make up black ones
	}
	if row >= b.next {
		chunk := min(b.ChunkRows, maxBlock/b.width)
		b.first = row - row%chunk
		count := min(chunk, b.Shape[0]-b.first)
		b.block, b.next = slices.Grow(b.block[:0], count*b.width)[:count*b.width], b.first+count
		if err := b.ReadBytes(b.first, count, b.block); err != nil {
			return nil, err
		}
	}
	return b.block[(row-b.first)*b.width:][:b.width], nil
}
