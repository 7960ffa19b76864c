package datasets

import (
	"archive/zip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/stride-rl/stride/bridges/datasets/internal/npy"
)

func openNPZ(path string) (*table, error) {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged or cut short: %w", path, err)
	}
	defer archive.Close()
	if len(archive.File) > maxArrays {
		const format = "%s is a zip archive of %d files; the limit for an .npz is %d"
		return nil, fmt.Errorf(format, path, len(archive.File), maxArrays)
	}
	t := &table{format: "NumPy"}
	members := map[string]int{}
	for i, file := range archive.File {
		name, isArray := strings.CutSuffix(file.Name, ".npy")
		if !isArray {
			continue
		} else if t.find(name) != nil {
			return nil, fmt.Errorf("%s has two arrays named %q", path, name)
		}
		array, err := openMember(file)
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", path, name, err)
		}
		array.Close()
		members[name] = i
		t.columns = append(t.columns, array.column(name))
	}
	if len(t.columns) == 0 {
		return nil, fmt.Errorf("%s is a zip archive with no NumPy arrays in it; unpack it first", path)
	}
	if t.stored, err = parseStored([]byte(archive.Comment)); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	t.recogniseOGBench()
	t.rate = statedRate(func(name string) float64 {
		if c := t.find(name); c == nil || !c.scalar {
			return math.NaN()
		}
		return readScalar(archive.File[members[name]])
	})

	t.scan = func(wanted []int, each func(*row) error) error {
		archive, err := zip.OpenReader(path)
		if err != nil {
			return err
		}
		defer archive.Close()
		find := func(c *column) (member, error) {
			if i, found := members[c.name]; !found {
				return member{}, errors.New("the file has no such array")
			} else if i >= len(archive.File) {
				return member{}, errChanged
			}
			return openMember(archive.File[members[c.name]])
		}
		open := func(c *column) (arrayReader, int, error) {
			array, err := find(c)
			if err != nil {
				return nil, 0, err
			}
			if c.scalar && len(array.Shape) == 0 {
				array.Shape = []int{1}
			}
			return array, append(array.Shape, 0)[0], nil
		}
		film := func(c *column) (pictureReader, int, error) {
			array, err := find(c)
			if err != nil {
				return nil, 0, err
			}
			here := array.column(c.name)
			return asPictures(byteMember{array, here.pictureBytes()}, here)
		}
		return t.scanArrays(path, open, film, wanted, each)
	}
	return t, nil
}

// readScalar returns NaN for a member that cannot be read.
func readScalar(file *zip.File) float64 {
	value := []float64{math.NaN()}
	if array, err := openMember(file); err == nil {
		defer array.Close()
		array.Shape = []int{1}
		_ = array.Read(value) // which leaves it as it was
	}
	return value[0]
}

var errChanged = errors.New("the data changed while it was being read")

// recogniseOGBench knows it by what it lacks. Its terminals mark the last state of each
// trajectory, and say nothing of the task.
func (t *table) recogniseOGBench() {
	others := t.where(func(c *column) bool {
		s := signalOf(c.name)
		return s == reward || s == timeout || s == done || s == mask || c.name == "next_observations"
	})
	if ends := t.find("terminals"); ends != nil && t.find("observations") != nil && len(others) == 0 {
		t.format, ends.role = "OGBench", "timeouts"
	}
}

type member struct {
	*npy.Reader
	file io.Closer
}

func openMember(file *zip.File) (member, error) {
	in, err := file.Open()
	if err != nil {
		return member{}, err
	}
	reader, err := npy.NewReader(in)
	if err != nil {
		_ = in.Close()
	}
	return member{reader, in}, err
}

func (m member) Close() { _ = m.file.Close() }

func (m member) column(name string) column {
	c := arrayColumn(name, m.Shape, m.Numeric(), m.ElementSize())
	if m.Fortran && c.storage != noPictures {
		c.storage, c.unusable = noPictures, "images in Fortran order"
	}
	return c
}

// byteMember is an array of pictures.
type byteMember struct {
	member
	width int
}

func (m byteMember) Bytes(row int) ([]byte, error) { return m.ReadBytes(row, m.width) }

// storedVersion is that of the header that an export carries, so that an import can restore the
// fields, units and bounds that the format has no place for.
const storedVersion = 1

type storedHeader struct {
	Version        int    `json:"stride_export"`
	Task           string `json:"task,omitempty"`
	Spec           any    `json:"spec"`
	GoalIsTerminal bool   `json:"goal_is_terminal,omitempty"`
}

func encodeStored(h Header) ([]byte, error) {
	return json.Marshal(storedHeader{storedVersion, h.Task, h.Spec, h.GoalIsTerminal})
}

// parseStored returns nil for text that Stride did not write.
func parseStored(text []byte) (*Header, error) {
	h := new(Header)
	stored := storedHeader{Spec: &h.Spec}
	whole := json.Unmarshal(text, &stored) == nil
	if stored.Version > storedVersion {
		const format = "it has export version %d, and this Stride reads up to version %d; upgrade Stride"
		return nil, fmt.Errorf(format, stored.Version, storedVersion)
	}
	if h.Task, h.GoalIsTerminal = stored.Task, stored.GoalIsTerminal; !whole || stored.Version == 0 {
		h = nil
	}
	return h, nil
}
