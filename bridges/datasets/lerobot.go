package datasets

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/textfile"
)

// leRobotInfo is meta/info.json.
type leRobotInfo struct {
	Version   string                    `json:"codebase_version"`
	RobotType string                    `json:"robot_type"`
	Episodes  int                       `json:"total_episodes"`
	Frames    int                       `json:"total_frames"`
	Tasks     int                       `json:"total_tasks"`
	ChunkSize int                       `json:"chunks_size"`
	DataSize  float64                   `json:"data_files_size_in_mb"`
	VideoSize float64                   `json:"video_files_size_in_mb"`
	FPS       float64                   `json:"fps"`
	Splits    map[string]any            `json:"splits"`
	DataPath  string                    `json:"data_path"`
	VideoPath *string                   `json:"video_path"`
	Features  map[string]leRobotFeature `json:"features"`
}

type leRobotFeature struct {
	Type  string       `json:"dtype"`
	Shape []int        `json:"shape"`
	Names elementNames `json:"names"`
	// Info describes a video. Version 2.0 has it under another key.
	Info    map[string]any `json:"info,omitempty"`
	OldInfo map[string]any `json:"video_info,omitempty"`
}

func (f leRobotFeature) isDepth() bool {
	says := func(info map[string]any) bool {
		return info["is_depth_map"] == true || info["video.is_depth_map"] == true
	}
	return says(f.Info) || says(f.OldInfo)
}

// column describes a feature.
func (f leRobotFeature) column(name string) column {
	c := column{name: name, shape: f.Shape}
	distinct := len(slices.Compact(slices.Sorted(slices.Values(f.Names)))) == len(f.Names)
	switch numeric := numericType.MatchString(f.Type); {
	case f.isDepth():
		c.unusable = "depth"
	case f.Type == "video" || f.Type == "image":
		c.unusable, c.storage = f.Type, map[string]storage{"video": inVideo, "image": inFiles}[f.Type]
		_, c.size = storageOf(f.Shape)
	case numeric && c.isOverWide():
		c.unusable = overWide
	case !numeric || c.width() == 0:
		c.unusable = cmp.Or(f.Type, "no type")
	case len(f.Names) == c.width() && distinct:
		c.names = f.Names
	}
	return c
}

const storedFile = "meta/stride.json"

// environmentState repeats the observation in an export without cameras. LeRobot's policies need one or the other.
const environmentState = "observation.environment_state"

// repeatsState recognises an export that LeRobot's tools have rebuilt, without storedFile.
func (info *leRobotInfo) repeatsState() bool {
	state, repeat := info.Features["observation.state"], info.Features[environmentState]
	_, hasNext := info.Features["next.observation.state"]
	return hasNext && slices.Equal(state.Shape, repeat.Shape) && slices.Equal(state.Names, repeat.Names)
}

var (
	placeholder = regexp.MustCompile(`\{[^}]*\}`)
	numericType = regexp.MustCompile(`^(float(32|64)|u?int(8|16|32|64)|bool)$`)
)

func openLeRobot(ctx context.Context, dir string, o Options) (*table, error) {
	info, files, err := readLeRobotInfo(dir)
	if err != nil {
		return nil, err
	}
	t := &table{format: "LeRobot " + info.Version, rate: max(info.FPS, 0), divided: true}
	videos := map[string]*footage{}
	for _, name := range slices.SortedFunc(maps.Keys(info.Features), naturally) {
		c := info.Features[name].column(name)
		if c.storage == inVideo && !o.noCameras() {
			if videos[name] = newFootage(ctx, dir, name, &info, files, o); videos[name].absent() {
				o.Log.Warn(fmt.Sprintf("%s has none of the videos of %s, so that camera is left out", dir, name))
				c.storage = noPictures
			}
		}
		t.columns = append(t.columns, c)
	}
	if text, err := textfile.Read(filepath.Join(dir, storedFile), maxMetadata); err == nil {
		if t.stored, err = parseStored(text); err != nil {
			return nil, fmt.Errorf("%s: %w", dir, err)
		}
	}
	if t.stored != nil || info.repeatsState() {
		t.columns = slices.DeleteFunc(t.columns, func(c column) bool { return c.name == environmentState })
	}

	switch tasks, err := readLeRobotTasks(dir); {
	case err != nil:
		o.Log.Warn(fmt.Sprintf("the task's text is left out: %v", err))
	case len(tasks) == 1:
		t.task = slices.Collect(maps.Values(tasks))[0]
	case len(tasks) > 1:
		t.tasks = tasks
	}

	frames := 0
	for _, path := range files {
		if err := withParquet(path, func(p *parquetFile) error { frames += p.rows(); return nil }); err != nil {
			return nil, err
		}
	}
	if frames != info.Frames {
		const format = "%s lists %d frames, but its data files hold %d; is the download whole?"
		o.Log.Warn(fmt.Sprintf(format, dir, info.Frames, frames))
	}
	t.scan = func(wanted []int, each func(*row) error) error { return t.scanLeRobot(files, videos, wanted, each) }
	t.checkPictures = func(c *column) error {
		if c.storage != inVideo {
			return nil
		}
		return videos[c.name].checkAll()
	}
	return t, nil
}

func (t *table) scanLeRobot(files []string, videos map[string]*footage, wanted []int, each func(*row) error) error {
	projectors := map[string]*projector{}
	for name, f := range videos {
		p := &projector{footage: f}
		projectors[name] = p
		defer func() { p.reader.Close() }()
	}
	before := 0
	for _, path := range files {
		err := withParquet(path, func(p *parquetFile) error {
			film := func(c *column) (pictureReader, int, error) {
				if c.storage != inVideo {
					return p.openImages(c)
				}
				projectors[c.name].before = before
				return projectors[c.name], p.rows(), nil
			}
			err := t.scanArrays(path, p.open, film, wanted, each)
			before += p.rows()
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// readLeRobotInfo also lists the data files, in order.
func readLeRobotInfo(dir string) (info leRobotInfo, files []string, err error) {
	path := filepath.Join(dir, "meta", "info.json")
	text, err := textfile.Read(path, maxMetadata)
	if err != nil {
		return info, nil, err
	}
	if err := json.Unmarshal(text, &info); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			path = fmt.Sprintf("%s:%d", path, 1+strings.Count(string(text[:syntax.Offset]), "\n"))
		}
		return info, nil, fmt.Errorf("%s: %w", path, err)
	}
	switch {
	case !strings.HasPrefix(info.Version, "v2.") && !strings.HasPrefix(info.Version, "v3."):
		const known = "v2.0, v2.1 and v3.0"
		return info, nil, fmt.Errorf("%s: the LeRobot version is %q; Stride reads %s", path, info.Version, known)
	case len(info.Features) > maxArrays:
		return info, nil, fmt.Errorf("%s: it has %d features; the limit is %d", path, len(info.Features), maxArrays)
	case !filepath.IsLocal(info.DataPath):
		return info, nil, fmt.Errorf("%s: data_path %q is not inside the data set", path, info.DataPath)
	}
	if files, _ = fs.Glob(os.DirFS(dir), placeholder.ReplaceAllString(info.DataPath, "[0-9]*")); len(files) == 0 {
		return info, nil, fmt.Errorf("%s has no data files at %s", dir, info.DataPath)
	}
	for i := range files {
		files[i] = filepath.Join(dir, files[i])
	}
	slices.SortFunc(files, naturally)
	return info, files, nil
}
