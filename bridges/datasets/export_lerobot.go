package datasets

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/msgs"
)

// LeRobot's own defaults.
const (
	leRobotDataPath  = "data/chunk-{chunk_index:03d}/file-{file_index:03d}.parquet"
	leRobotChunk     = 1000 // files
	leRobotFileMB    = 100
	leRobotVideoMB   = 200
	leRobotTaskIndex = `{"index_columns":["__index_level_0__"],"column_indexes":[],"columns":[` +
		`{"name":"task_index","field_name":"task_index","pandas_type":"int64","numpy_type":"int64","metadata":null},` +
		`{"name":null,"field_name":"__index_level_0__","pandas_type":"unicode","numpy_type":"object",` +
		`"metadata":null}],"pandas_version":"2.0.0"}`
)

type leRobotEpisode struct {
	Index     int64    `parquet:"episode_index"`
	Tasks     []string `parquet:"tasks,list"`
	Length    int64    `parquet:"length"`
	DataChunk int64    `parquet:"data/chunk_index"`
	DataFile  int64    `parquet:"data/file_index"`
	From      int64    `parquet:"dataset_from_index"`
	To        int64    `parquet:"dataset_to_index"`
	MetaChunk int64    `parquet:"meta/episodes/chunk_index"`
	MetaFile  int64    `parquet:"meta/episodes/file_index"`
}

type leRobotTask struct {
	Index int64  `parquet:"task_index"`
	Name  string `parquet:"__index_level_0__"`
}

// leRobotColumn is a column of the data files, and its statistics.
type leRobotColumn struct {
	feature leRobotFeature
	values  func(dst []float64, s *msgs.Step, frame int) []float64

	min, max, mean, squares []float64
}

// leRobotWriter writes episodes into data files of bounded size.
type leRobotWriter struct {
	dir, task string
	columns   map[string]*leRobotColumn
	names     []string // in the schema's order
	schema    *parquet.Schema
	episodes  []leRobotEpisode
	frames    int

	file         *os.File
	out          *parquet.GenericWriter[any]
	files, bytes int // begun so far, and in the current one
}

func (e *exporter) leRobot(dir string) error {
	rate := e.header.Spec.Rate
	if rate == 0 {
		return inputerr.Errorf("LeRobot needs the control rate, which this data does not state; give it with --rate")
	}
	w := &leRobotWriter{dir: dir, task: cmp.Or(e.header.Task, "unnamed task"), columns: map[string]*leRobotColumn{}}
	w.describe(e.columns(), rate)
	if err := cmp.Or(e.eachEpisode(w.episode), w.endFile()); err != nil {
		return err
	}

	info := leRobotInfo{
		Version:   "v3.0",
		RobotType: "unknown",
		Episodes:  len(w.episodes),
		Frames:    w.frames,
		Tasks:     1,
		ChunkSize: leRobotChunk,
		DataSize:  leRobotFileMB,
		VideoSize: leRobotVideoMB,
		FPS:       rate,
		Splits:    map[string]any{"train": fmt.Sprint("0:", len(w.episodes))},
		DataPath:  leRobotDataPath,
		Features:  map[string]leRobotFeature{},
	}
	stats := map[string]any{}
	for name, c := range w.columns {
		info.Features[name], stats[name] = c.feature, c.statistics(w.frames)
	}
	writeEpisodes := func(out io.Writer) error { return parquet.Write(out, w.episodes) }
	stored, err := encodeStored(e.header)
	return cmp.Or(err,
		writeJSON(filepath.Join(dir, "meta/info.json"), info),
		writeJSON(filepath.Join(dir, "meta/stats.json"), stats),
		writeJSON(filepath.Join(dir, storedFile), json.RawMessage(stored)),
		writeFile(filepath.Join(dir, "meta/episodes/chunk-000/file-000.parquet"), writeEpisodes),
		writeFile(filepath.Join(dir, "meta/tasks.parquet"), func(out io.Writer) error {
			return parquet.Write(out, []leRobotTask{{0, w.task}}, parquet.KeyValueMetadata("pandas", leRobotTaskIndex))
		}))
}

func writeFile(path string, fill func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return atomicfile.Write(path, fill)
}

func writeJSON(path string, value any) error {
	return writeFile(path, func(out io.Writer) error {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "    ")
		return encoder.Encode(value)
	})
}

func (w *leRobotWriter) describe(columns []exported, rate float64) {
	scalar := func(name, kind string, get func(frame int) float64) {
		w.columns[name] = &leRobotColumn{feature: leRobotFeature{Type: kind, Shape: []int{1}},
			values: func(dst []float64, _ *msgs.Step, frame int) []float64 { return append(dst, get(frame)) }}
	}
	scalar("timestamp", "float32", func(frame int) float64 { return float64(frame) / rate })
	scalar("frame_index", "int64", func(frame int) float64 { return float64(frame) })
	scalar("episode_index", "int64", func(int) float64 { return float64(len(w.episodes)) })
	scalar("index", "int64", func(int) float64 { return float64(w.frames) })
	scalar("task_index", "int64", func(int) float64 { return 0 })

	var floats []float32
	for _, c := range columns {
		feature := leRobotFeature{Type: "float32", Shape: []int{max(c.fields.Size(), 1)}}
		switch {
		case c.leRobot == "":
			continue
		case c.isFlag:
			feature.Type = "bool"
		case len(c.fields) == 1 && c.fields[0].Names != nil:
			feature.Names = c.fields[0].Names
		case c.fields != nil:
			feature.Names = c.fields.Labels()
		}
		values := func(dst []float64, s *msgs.Step, _ int) []float64 {
			floats = c.values(floats[:0], s)
			dst = slices.Grow(dst, len(floats))[:len(floats)]
			widen(dst, floats)
			return dst
		}
		w.columns[c.leRobot] = &leRobotColumn{feature: feature, values: values}
	}

	group := parquet.Group{}
	types := map[string]parquet.Type{
		"float32": parquet.FloatType,
		"int64":   parquet.Int64Type,
		"bool":    parquet.BooleanType,
	}
	for name, c := range w.columns {
		if group[name] = parquet.Leaf(types[c.feature.Type]); c.isList() {
			group[name] = parquet.List(group[name])
		}
	}
	w.schema, w.names = parquet.NewSchema("schema", group), slices.Sorted(maps.Keys(group))
}

// isList is false for a shape of 1, which LeRobot stores as a scalar.
func (c *leRobotColumn) isList() bool { return c.feature.Shape[0] > 1 }

func (w *leRobotWriter) episode(steps []msgs.Step) error {
	if w.out == nil || w.bytes > leRobotFileMB<<20 {
		if err := cmp.Or(w.endFile(), w.startFile()); err != nil {
			return err
		}
	}
	var values []float64
	rows := make([]parquet.Row, 1)
	for frame := range steps {
		rows[0] = rows[0][:0]
		for i, name := range w.names {
			c := w.columns[name]
			values = c.values(values[:0], &steps[frame], frame)
			c.count(values, w.frames+1)
			rows[0] = c.appendTo(rows[0], values, i)
		}
		if _, err := w.out.WriteRows(rows); err != nil {
			return err
		}
		w.frames, w.bytes = w.frames+1, w.bytes+4*len(rows[0])
	}
	file, length := int64(w.files-1), int64(len(steps))
	w.episodes = append(w.episodes, leRobotEpisode{
		Index: int64(len(w.episodes)), Tasks: []string{w.task}, Length: length,
		DataChunk: file / leRobotChunk, DataFile: file % leRobotChunk,
		From: int64(w.frames) - length, To: int64(w.frames),
	})
	return nil
}

func (c *leRobotColumn) appendTo(row parquet.Row, values []float64, column int) parquet.Row {
	for i, x := range values {
		value := parquet.FloatValue(float32(x))
		switch c.feature.Type {
		case "int64":
			value = parquet.Int64Value(int64(x))
		case "bool":
			value = parquet.BooleanValue(x != 0)
		}
		row = append(row, value.Level(min(i, 1), int(flag(c.isList())), column))
	}
	return row
}

func (w *leRobotWriter) startFile() (err error) {
	name := fmt.Sprintf("data/chunk-%03d/file-%03d.parquet", w.files/leRobotChunk, w.files%leRobotChunk)
	path := filepath.Join(w.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if w.file, err = os.Create(path); err != nil {
		return err
	}
	snappy := parquet.Compression(&parquet.Snappy)
	w.out = parquet.NewGenericWriter[any](w.file, w.schema, snappy, parquet.MaxRowsPerRowGroup(1<<16))
	w.files, w.bytes = w.files+1, 0
	return nil
}

func (w *leRobotWriter) endFile() error {
	out := w.out
	if w.out = nil; out == nil {
		return nil
	}
	return cmp.Or(out.Close(), w.file.Sync(), w.file.Close())
}

// count adds the nth row to the statistics. JSON cannot hold what is not finite, so that counts as the mean.
func (c *leRobotColumn) count(values []float64, n int) {
	if n == 1 {
		size := len(values)
		c.mean, c.squares = make([]float64, size), make([]float64, size)
		c.min, c.max = slices.Repeat([]float64{math.MaxFloat32}, size), slices.Repeat([]float64{-math.MaxFloat32}, size)
	}
	for i, x := range values {
		if finite.AsFloat32(x) {
			delta := x - c.mean[i]
			c.mean[i] += delta / float64(n)
			c.squares[i] += delta * (x - c.mean[i])
			c.min[i], c.max[i] = min(c.min[i], x), max(c.max[i], x)
		}
	}
}

func (c *leRobotColumn) statistics(n int) map[string]any {
	std := make([]float64, len(c.squares))
	for i, squares := range c.squares {
		std[i] = math.Sqrt(squares / float64(n))
	}
	return map[string]any{"min": c.min, "max": c.max, "mean": c.mean, "std": std, "count": []int{n}}
}
