package datasets

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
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

type leRobotTask struct {
	Index int64  `parquet:"task_index"`
	Name  string `parquet:"__index_level_0__"`
}

// leRobotColumn is a column of the data files, and its statistics.
type leRobotColumn struct {
	feature leRobotFeature
	values  func(dst []float64, s *msgs.Step, frame int) []float64

	all, episode moments
}

// leRobotWriter writes episodes into data files of bounded size.
type leRobotWriter struct {
	dir       string
	header    Header
	videos    []*videoWriter
	tasks     []leRobotTask
	taskIndex map[string]int64
	task      leRobotTask // of the current episode

	columns map[string]*leRobotColumn
	names   []string // in the schema's order
	schema  *parquet.Schema

	episodes, frames int
	data, meta       *parquetWriter
	files, bytes     int // data files begun so far, and the size of the current one
}

type parquetWriter struct {
	*parquet.GenericWriter[any]
	file *os.File
}

func createParquet(path string, schema *parquet.Schema, rowsPerGroup int64) (*parquetWriter, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	snappy := parquet.Compression(&parquet.Snappy)
	rows := parquet.NewGenericWriter[any](file, schema, snappy, parquet.MaxRowsPerRowGroup(rowsPerGroup))
	return &parquetWriter{rows, file}, nil
}

// close does nothing to a file that was never begun.
func (p *parquetWriter) close() error {
	if p == nil {
		return nil
	}
	return cmp.Or(p.Close(), p.file.Sync(), p.file.Close())
}

func (e *exporter) leRobot(dir string) error {
	rate := e.header.Spec.Rate
	if rate == 0 {
		return inputerr.Errorf("LeRobot needs the control rate, which this data does not state; give it with --rate")
	}
	w := &leRobotWriter{dir: dir, header: e.source.Header(), taskIndex: map[string]int64{}}
	w.describe(e.columns(), rate)
	for _, camera := range e.header.Spec.Cameras {
		w.videos = append(w.videos, &videoWriter{Camera: camera, dir: dir, rate: rate})
	}
	err := e.eachEpisode(w.episode)
	for _, v := range w.videos {
		err = cmp.Or(err, v.close(nil))
	}
	if err := cmp.Or(err, w.data.close(), w.meta.close()); err != nil {
		return err
	}

	info := leRobotInfo{
		Version:   "v3.0",
		RobotType: "unknown",
		Episodes:  w.episodes,
		Frames:    w.frames,
		Tasks:     len(w.tasks),
		ChunkSize: leRobotChunk,
		DataSize:  leRobotFileMB,
		VideoSize: leRobotVideoMB,
		FPS:       rate,
		Splits:    map[string]any{"train": fmt.Sprint("0:", w.episodes)},
		DataPath:  leRobotDataPath,
		Features:  map[string]leRobotFeature{},
	}
	stats := map[string]any{}
	for name, c := range w.columns {
		info.Features[name], stats[name] = c.feature, c.all.statistics()
	}
	for _, v := range w.videos {
		info.Features[v.key()], stats[v.key()], info.VideoPath = v.feature(), v.all.statistics(), new(leRobotVideoPath)
	}
	stored, err := encodeStored(e.header)
	return cmp.Or(err,
		writeJSON(filepath.Join(dir, "meta/info.json"), info),
		writeJSON(filepath.Join(dir, "meta/stats.json"), stats),
		writeJSON(filepath.Join(dir, storedFile), json.RawMessage(stored)),
		writeFile(filepath.Join(dir, "meta/tasks.parquet"), func(out io.Writer) error {
			return parquet.Write(out, w.tasks, parquet.KeyValueMetadata("pandas", leRobotTaskIndex))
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
	w.columns = map[string]*leRobotColumn{}
	scalar := func(name, kind string, get func(frame int) float64) {
		w.columns[name] = &leRobotColumn{feature: leRobotFeature{Type: kind, Shape: []int{1}},
			values: func(dst []float64, _ *msgs.Step, frame int) []float64 { return append(dst, get(frame)) }}
	}
	scalar("timestamp", "float32", func(frame int) float64 { return float64(frame) / rate })
	scalar("frame_index", "int64", func(frame int) float64 { return float64(frame) })
	scalar("episode_index", "int64", func(int) float64 { return float64(w.episodes) })
	scalar("index", "int64", func(int) float64 { return float64(w.frames) })
	scalar("task_index", "int64", func(int) float64 { return float64(w.task.Index) })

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
	if w.data == nil || w.bytes > leRobotFileMB<<20 {
		if err := w.startFile(); err != nil {
			return err
		}
	}
	w.chooseTask(replaylog.EpisodeID{Robot: steps[0].Robot, Episode: steps[0].Episode})
	var values []float64
	rows := make([]parquet.Row, 1)
	for frame := range steps {
		rows[0] = rows[0][:0]
		for i, name := range w.names {
			c := w.columns[name]
			values = c.values(values[:0], &steps[frame], frame)
			c.all.add(values)
			c.episode.add(values)
			rows[0] = c.appendTo(rows[0], values, i)
		}
		if _, err := w.data.WriteRows(rows); err != nil {
			return err
		}
		w.frames, w.bytes = w.frames+1, w.bytes+4*len(rows[0])
	}
	entry := w.entry(int64(len(steps)))
	for i, v := range w.videos {
		if err := v.episode(steps, i, entry); err != nil {
			return err
		}
	}
	w.episodes++
	return w.list(entry)
}

func (w *leRobotWriter) chooseTask(id replaylog.EpisodeID) {
	name := cmp.Or(w.header.TaskOf(id), unnamedTask)
	if _, known := w.taskIndex[name]; !known {
		w.taskIndex[name] = int64(len(w.tasks))
		w.tasks = append(w.tasks, leRobotTask{w.taskIndex[name], name})
	}
	w.task = w.tasks[w.taskIndex[name]]
}

// entry describes the episode that has just been written, with the statistics from which LeRobot's
// editing tools work out those of a new data set.
func (w *leRobotWriter) entry(length int64) map[string]any {
	file, end := int64(w.files-1), int64(w.frames)
	entry := map[string]any{
		"episode_index":             int64(w.episodes),
		"tasks":                     []string{w.task.Name},
		"length":                    length,
		"data/chunk_index":          file / leRobotChunk,
		"data/file_index":           file % leRobotChunk,
		"dataset_from_index":        end - length,
		"dataset_to_index":          end,
		"meta/episodes/chunk_index": int64(0),
		"meta/episodes/file_index":  int64(0),
	}
	for name, c := range w.columns {
		for statistic, values := range c.episode.statistics() {
			entry["stats/"+name+"/"+statistic] = values
		}
		c.episode = moments{}
	}
	return entry
}

// list adds an entry to the list of episodes.
func (w *leRobotWriter) list(entry map[string]any) (err error) {
	var row parquet.Row
	group := parquet.Group{}
	for i, name := range slices.Sorted(maps.Keys(entry)) {
		switch value := entry[name].(type) {
		case int64:
			group[name], row = parquet.Leaf(parquet.Int64Type), append(row, parquet.Int64Value(value).Level(0, 0, i))
		case float64:
			group[name], row = parquet.Leaf(parquet.DoubleType), append(row, parquet.DoubleValue(value).Level(0, 0, i))
		case byChannel:
			group[name] = parquet.List(parquet.List(parquet.List(parquet.Leaf(parquet.DoubleType))))
			for channel := range value {
				row = append(row, parquet.DoubleValue(value[channel][0][0]).Level(min(channel, 1), 3, i))
			}
		case []int64:
			group[name], row = parquet.List(parquet.Leaf(parquet.Int64Type)), appendList(row, value, i)
		case []float64:
			group[name], row = parquet.List(parquet.Leaf(parquet.DoubleType)), appendList(row, value, i)
		case []string:
			group[name], row = parquet.List(parquet.String()), appendList(row, value, i)
		}
	}
	if w.meta == nil {
		path := filepath.Join(w.dir, "meta/episodes/chunk-000/file-000.parquet")
		if w.meta, err = createParquet(path, parquet.NewSchema("schema", group), 1<<12); err != nil {
			return err
		}
	}
	_, err = w.meta.WriteRows([]parquet.Row{row})
	return err
}

func appendList[T any](row parquet.Row, values []T, column int) parquet.Row {
	for i, value := range values {
		row = append(row, parquet.ValueOf(value).Level(min(i, 1), 1, column))
	}
	return row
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
	err, w.data = w.data.close(), nil
	if err != nil {
		return err
	}
	name := fmt.Sprintf("data/chunk-%03d/file-%03d.parquet", w.files/leRobotChunk, w.files%leRobotChunk)
	w.files, w.bytes = w.files+1, 0
	w.data, err = createParquet(filepath.Join(w.dir, name), w.schema, 1<<16)
	return err
}
