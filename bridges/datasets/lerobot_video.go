package datasets

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"

	"github.com/stride-rl/stride/bridges/datasets/internal/rosbag"
	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/internal/robot/camera"
)

// footage is the videos of one camera of a LeRobot data set. It opens none until a picture is wanted.
type footage struct {
	ctx      context.Context
	log      *slog.Logger
	dir, key string
	info     *leRobotInfo
	// clips are in the order of the rows.
	clips func() ([]*clip, error)
}

// span is the rows of one episode, counted through all the data files.
type span struct{ episode, row, rows int }

// clip is the part of a video that shows an episode.
type clip struct {
	span
	file     *videoFile
	from, to float64 // in seconds
	// The file's check sets the number of the first frame, and a time just before that frame.
	first int
	seek  float64
}

type videoFile struct {
	path  string
	clips []*clip
	check func() error
}

func newFootage(ctx context.Context, dir, key string, info *leRobotInfo, files []string, o Options) *footage {
	f := &footage{ctx: ctx, log: o.Log, dir: dir, key: key, info: info}
	f.clips = sync.OnceValues(func() ([]*clip, error) {
		spans, err := readSpans(files)
		if err != nil {
			return nil, err
		}
		return f.findClips(spans)
	})
	return f
}

var globbing = regexp.MustCompile(`[*?[\\]`)

// absent reports that there is no video at all, as when a data set is downloaded without them.
func (f *footage) absent() bool {
	if f.info.VideoPath == nil {
		return true
	}
	pattern := strings.ReplaceAll(*f.info.VideoPath, "{video_key}", globbing.ReplaceAllString(f.key, `\$0`))
	files, _ := fs.Glob(os.DirFS(f.dir), placeholder.ReplaceAllString(pattern, "*"))
	return len(files) == 0
}

func readSpans(files []string) (spans []span, err error) {
	row, value := 0, []float64{0}
	for _, path := range files {
		err := withParquet(path, func(p *parquetFile) error {
			episodes, err := p.column("episode_index")
			if err != nil {
				return fmt.Errorf("%s: episode_index: %w", path, err)
			}
			defer episodes.Close()
			for range p.rows() {
				if err := episodes.Read(value); err != nil {
					return fmt.Errorf("%s: episode_index: %w", path, err)
				} else if len(spans) > maxListed {
					return fmt.Errorf("%s passes the limit of %d episodes", path, maxListed)
				}
				if len(spans) == 0 || spans[len(spans)-1].episode != int(value[0]) {
					spans = append(spans, span{episode: int(value[0]), row: row})
				}
				spans[len(spans)-1].rows++
				row++
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return spans, nil
}

// placing is where version 3 says that an episode is.
type placing struct{ chunk, file, from, to float64 }

func (f *footage) readPlacings() (map[int]placing, error) {
	placings, names := map[int]placing{}, []string{"episode_index"}
	for _, name := range []string{"chunk_index", "file_index", "from_timestamp", "to_timestamp"} {
		names = append(names, "videos/"+f.key+"/"+name)
	}
	lists, _ := fs.Glob(os.DirFS(f.dir), "meta/episodes/*/*.parquet") // the pattern is sound
	for _, list := range lists {
		path, values := filepath.Join(f.dir, list), make([][]float64, len(names))
		err := withParquet(path, func(p *parquetFile) (err error) {
			for i, name := range names {
				if values[i], err = readWhole(p.open, &column{name: name}); err != nil {
					return fmt.Errorf("%s: %s: %w", path, name, err)
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		for i, episode := range values[0] {
			placings[int(episode)] = placing{values[1][i], values[2][i], values[3][i], values[4][i]}
		}
	}
	return placings, nil
}

func (f *footage) findClips(spans []span) (clips []*clip, err error) {
	var placings map[int]placing
	if !(f.info.FPS > 0) {
		return nil, fmt.Errorf("%s: meta/info.json gives no fps, so the videos cannot be timed", f.dir)
	} else if strings.HasPrefix(f.info.Version, "v3.") {
		if placings, err = f.readPlacings(); err != nil {
			return nil, err
		}
	}
	files := map[string]*videoFile{}
	for _, s := range spans {
		p, listed := placings[s.episode]
		if placings == nil {
			p.to = math.Inf(1)
		} else if !listed {
			return nil, fmt.Errorf("%s: meta/episodes does not say where the video of episode %d is", f.dir, s.episode)
		}
		path, err := f.path(map[string]int{
			"episode_index": s.episode,
			"episode_chunk": s.episode / cmp.Or(max(f.info.ChunkSize, 0), leRobotChunk),
			"chunk_index":   int(p.chunk),
			"file_index":    int(p.file),
		})
		if err != nil {
			return nil, err
		}
		file := files[path]
		if file == nil {
			file = &videoFile{path: path}
			file.check, files[path] = sync.OnceValue(func() error { return f.check(file) }), file
		}
		c := &clip{span: s, file: file, from: p.from, to: p.to}
		clips, file.clips = append(clips, c), append(file.clips, c)
	}
	return clips, nil
}

var numberPlaceholder = regexp.MustCompile(`^\{(\w+)(?::0(\d)d|:d)?\}$`)

// path fills the template of meta/info.json.
func (f *footage) path(numbers map[string]int) (string, error) {
	understood := true
	path := placeholder.ReplaceAllStringFunc(*f.info.VideoPath, func(field string) string {
		if field == "{video_key}" {
			return f.key
		}
		parts := append(numberPlaceholder.FindStringSubmatch(field), "", "", "")
		number, known := numbers[parts[1]]
		width, _ := strconv.Atoi(parts[2]) // none is 0
		understood = understood && known
		return fmt.Sprintf("%0*d", width, number)
	})
	if !understood || !filepath.IsLocal(path) {
		const format = "%s: meta/info.json: video_path %q does not lead to a file inside the data set"
		return "", fmt.Errorf(format, f.dir, *f.info.VideoPath)
	}
	return filepath.Join(f.dir, path), nil
}

// checkAll finds what is wrong with any video, before the time is spent to decode the others.
func (f *footage) checkAll() error {
	clips, err := f.clips()
	for i := 0; err == nil && i < len(clips); i++ {
		err = clips[i].file.check()
	}
	return err
}

// check holds a video's frames against the rows of its episodes.
func (f *footage) check(file *videoFile) error {
	if _, err := video.FFmpeg(); err != nil {
		const advice = "`stride data import --camera none` does without the pictures"
		return fmt.Errorf("%s has videos, and %w; %s", f.dir, err, advice)
	}
	start, err := rosbag.Start(file.path)
	var times []float64
	switch {
	case errors.Is(err, fs.ErrNotExist):
		const format = "%s is missing, which has the pictures of episode %d; is the download whole?"
		return fmt.Errorf(format, file.path, file.clips[0].episode)
	case bytes.HasPrefix(start, []byte(lfsPointer)):
		err = errLFS
	case err == nil:
		times, err = video.Times(f.ctx, file.path)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", file.path, err)
	}
	end := 0
	for _, c := range file.clips {
		if err := c.place(times, f.info.FPS); err != nil {
			return err
		}
		end = max(end, c.first+c.rows)
	}
	if end < len(times) {
		f.log.Warn(fmt.Sprintf("%s ends with %d frames that belong to no episode", file.path, len(times)-end))
	}
	return nil
}

// place finds the clip among the times of its file's frames.
func (c *clip) place(times []float64, rate float64) error {
	frameAt := func(time float64) int {
		i, _ := slices.BinarySearch(times, time-0.5/rate)
		return i
	}
	c.first = frameAt(c.from)
	if frames := frameAt(c.to) - c.first; frames != c.rows {
		const format = "%s has %d frames for episode %d, but the data has %d rows; the video may be cut short, " +
			"or be of another recording"
		return fmt.Errorf(format, c.file.path, max(frames, 0), c.episode, c.rows)
	}
	if c.first > 0 {
		c.seek = (times[c.first-1] + times[c.first]) / 2
	}
	return nil
}

// projector reads footage through all the data files. Its rows are those of the current file.
type projector struct {
	*footage
	before int // the rows of earlier data files

	file   *videoFile
	reader *video.Reader
	next   int // the number of the frame that the reader gives next
}

// longestSkip is the most frames that are decoded to reach an episode, rather than starting ffmpeg again.
const longestSkip = 30

func (p *projector) Picture(row int) (shot camera.Shot, err error) {
	clips, err := p.clips()
	if err != nil {
		return shot, err
	}
	row += p.before
	i := sort.Search(len(clips), func(i int) bool { return row < clips[i].row+clips[i].rows })
	if i == len(clips) {
		return shot, errChanged
	}
	c := clips[i]
	if err := c.file.check(); err != nil {
		return shot, err
	}
	frame := c.first + row - c.row
	if c.file != p.file || frame < p.next || c.first > p.next+longestSkip {
		p.reader.Close()
		if p.reader, err = video.Open(p.ctx, c.file.path, c.seek); err != nil {
			return shot, err
		}
		p.file, p.next = c.file, c.first
	}
	for ; p.next <= frame; p.next++ {
		m, err := p.reader.Next()
		if err != nil {
			return shot, fmt.Errorf("%s, at frame %d: %w", c.file.path, p.next, err)
		}
		shot = camera.RGBShot(m)
	}
	return shot, nil
}

// Close does nothing, since a video may go on into the next data file.
func (*projector) Close() {}
