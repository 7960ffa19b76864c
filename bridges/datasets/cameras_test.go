package datasets

import (
	"bytes"
	"fmt"
	"image"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/stride-rl/stride/bridges/datasets/internal/rosbag"
	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/native/hdf5"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

// shown reads a picture of testdata/film.py: its episode, its time, and whether its left side is blue.
func shown(f msgs.Frame) string {
	p := f.Pixels()
	near := func(value byte, unit int) any {
		if n := (int(value) + unit/2) / unit; max(int(value)-n*unit, n*unit-int(value)) <= 8 {
			return n
		}
		return "?"
	}
	return fmt.Sprint(near(p[1], 100), near(p[0], 40)) + strings.Repeat("b", int(p[2])/128)
}

// watch lists what the first camera shows in each episode, with the last step's next frame after a slash.
func watch(t *testing.T, source Source) string {
	t.Helper()
	var text strings.Builder
	var next msgs.Frame
	err := source.Read(func(s *msgs.Step) error {
		cameras := source.Header().Spec.Cameras
		if len(s.Frames)+len(s.NextFrames) == 0 {
			return nil
		} else if cameras.Check(s.Frames) != nil || cameras.Check(s.NextFrames) != nil {
			return fmt.Errorf("a step lacks frames: %+v", s)
		}
		if s.Sequence > 0 && !next.SamePicture(s.Frames[0]) {
			return fmt.Errorf("a step starts with another frame than the last ended with: %+v", s)
		}
		seen := strings.Fields(shown(s.Frames[0]))
		if s.Sequence == 0 {
			text.WriteString(seen[0] + ":")
		}
		text.WriteString(seen[1])
		if next = s.NextFrames[0]; s.Terminated || s.Truncated {
			text.WriteString("/" + strings.Fields(shown(next))[1] + " ")
		}
		return nil
	}, nil)
	if err != nil {
		t.Error(err)
	}
	return strings.TrimSpace(text.String())
}

// What the episodes show, by whether the data has the pictures after their last steps.
const (
	wholeFilm      = "0:0123/4 1:012/3 2:01234/5"
	terminatedFilm = "0:0123/3 1:01/2 2:0123/4"
	truncatedFilm  = "0:012/3 1:01/2 2:0123/4"
)

func TestCameras(t *testing.T) {
	python := testpeer.Python(t, "h5py", "PIL", "pyarrow", "rosbags")
	testpeer.Program(t, "ffmpeg")
	if _, err := hdf5.Load(); err != nil {
		testpeer.Missing(t, "%v", err)
	}
	dir := t.TempDir()
	testpeer.Output(t, python, "testdata/film.py", dir)
	arm := string(parsetest.Read(t, "testdata/arm.toml"))
	const eye = "[[camera]]\nname = 'top'\ntopic = '/eye'\nsize = [8, 6]\n"
	parsetest.Write(t, filepath.Join(dir, "arm.toml"), arm+eye)
	parsetest.Write(t, filepath.Join(dir, "cropped.toml"), arm+eye+"resolution = [96, 64]\ncrop = [64, 0, 32, 64]")
	parsetest.Write(t, filepath.Join(dir, "other.toml"), arm+eye+"resolution = [640, 480]\ncrop = [0, 0, 9, 9]")
	t.Chdir(dir)
	must(0, Import(must(Open(t.Context(), "images", Options{Sizes: []string{"96x64"}})), "replay"))
	t.Run("read", testPictures)
	t.Run("refused", testPictureRefusals)
	t.Run("spared", testSparing)
	t.Run("exported", testExportedPictures)
	t.Run("damaged", testDamagedVideo)
}

func testPictures(t *testing.T) {
	const blue = "0:0b1b2b/3b 1:0b1b/2b 2:0b1b2b3b/4b"
	const skipped = "0:0123/4 1:002/3 2:01234/5"
	for _, c := range []struct {
		path               string
		options            Options
		film, cameras, log string
	}{
		{"h264", Options{}, truncatedFilm, "top (64x64)", "observation.images.far (depth)"},
		{"av1", Options{}, truncatedFilm, "top (64x64)", "from observation.images.top (96x64)"},
		{"images", Options{}, truncatedFilm, "top (64x64)", "several tasks"},
		{"images", Options{Rate: 15}, "0:02/3 1:0/2 2:02/4", "top (64x64)", ""},
		{"images", Options{Cameras: []string{"none"}}, "", "no camera", "top (image)"},
		{"images", Options{Robot: "cropped.toml"}, blue, "top (8x6)", "cropped to 64,0,32,64"},
		{"images", Options{Crops: []string{"50, 0, 40, 40"}, Sizes: []string{"top=9x8", "20"}}, blue, "top (9x8)", ""},
		{"images", Options{Cameras: []string{"top=a", "top=b"}}, truncatedFilm, "a (64x64), b (64x64)", ""},
		{"replay", Options{}, truncatedFilm, "top (96x64)", ""},
		{"replay", Options{Robot: "cropped.toml"}, blue, "top (8x6)", ""},
		{"replay", Options{Cameras: []string{"none"}}, "", "no camera", ""},
		{"robomimic.hdf5", Options{}, wholeFilm, "front_image (64x64)", "obs/front_depth (images)"},
		{"longer.hdf5", Options{}, wholeFilm, "rgb (64x64)", ""},
		{"aloha", Options{}, truncatedFilm, "top (64x64)", "red and blue swapped"},
		{"only-pictures.npz", Options{}, terminatedFilm, "image (64x64)", ""},
		{"first.npz", Options{}, "", "no camera", "frames (images)"},
		{"first.npz", Options{Cameras: []string{"frames"}}, terminatedFilm, "frames (64x64)", ""},
		{"ros1.bag", Options{Robot: "arm.toml"}, skipped, "top (8x6)", "1 pictures are skipped"},
		{"ros2", Options{Robot: "arm.toml"}, skipped, "top (8x6)", "from /eye/compressed"},
		{"ros2", Options{Robot: "arm.toml", Cameras: []string{"/eye/compressed=a"}}, skipped, "a (64x64)", "out top"},
	} {
		var log strings.Builder
		c.options.Log = slog.New(slog.NewTextHandler(&log, nil))
		source, err := Open(t.Context(), c.path, c.options)
		if err != nil {
			t.Errorf("%s: %v", c.path, err)
			continue
		}
		film, cameras := watch(t, source), source.Header().Spec.Cameras.String()
		if film != c.film || cameras != c.cameras || !strings.Contains(log.String(), c.log) {
			const format = "%s gave %q from %s, want %q from %s, and %q in\n%s"
			t.Errorf(format, c.path, film, cameras, c.film, c.cameras, c.log, &log)
		}
	}
	must(0, must(Open(t.Context(), "ros2", Options{Robot: "arm.toml"})).Read(func(s *msgs.Step) error {
		want := 35 * time.Millisecond // a tick falls a quarter period after the state
		if s.Episode == 1 && s.Sequence == 1 {
			want += 100 * time.Millisecond
		}
		if age := s.Frames[0].Age; age != want {
			t.Errorf("step %d of episode %d has a frame that is %v old", s.Sequence, s.Episode, age)
		}
		return nil
	}, nil))
}

func testPictureRefusals(t *testing.T) {
	for _, c := range []struct {
		path    string
		options Options
		want    string
	}{
		{"images", Options{Cameras: []string{"wrist"}}, `no camera "wrist"; the data has top`},
		{"images", Options{Sizes: []string{"wrist=8"}}, "fits none of the cameras"},
		{"images", Options{Sizes: []string{"8,8"}}, "such as 96x64"},
		{"images", Options{Sizes: []string{"4000x0"}}, "each side must be from 1 to 2048"},
		{"images", Options{Crops: []string{"0,0,97,64"}}, "is 96x64, and the crop"},
		{"images", Options{Robot: "other.toml"}, "is 96x64, but the robot's camera top crops pictures of 640x480"},
		{"images", Options{Observation: []string{"*top"}}, "--camera takes pictures"},
		{"robomimic.hdf5", Options{Robot: "arm.toml"}, "robot's camera top: the data has front_depth, front_image"},
		{"ros1.bag", Options{Robot: "other.toml"}, "it is 96x64, but the camera's resolution is 640x480"},
	} {
		wantInputError(t, readAll(t, c.path, c.options), c.want)
	}
}

func testSparing(t *testing.T) {
	for path, want := range map[string]string{
		"av1": "2:0123/4", "h264": "2:0123/4", "images": "2:0123/4", "only-pictures.npz": "2:0123/4",
		"robomimic.hdf5": "2:01234/5",
	} {
		source := must(Open(t.Context(), path, Options{}))
		source = replaylog.FramesOnlyFor(source, func(s *msgs.Step) bool { return s.Episode == 2 })
		if got := watch(t, source); got != want {
			t.Errorf("%s gave %q, want %q", path, got, want)
		}
	}
	t.Setenv("PATH", "")
	source := must(Open(t.Context(), "av1", Options{}))
	if info := must(replaylog.Summarise(source)); fmt.Sprint(info.Transitions, info.Tasks) != "9 map[Pick.:2 Push.:1]" {
		t.Errorf("without ffmpeg, there are %d steps of %v", info.Transitions, info.Tasks)
	}
	wantInputError(t, Import(source, "unseen"), "av1 has videos, and there is no ffmpeg on PATH")
	wantInputError(t, Export(must(Open(t.Context(), "images", Options{})), "unseen", "lerobot"), "there is no ffmpeg")
}

func testExportedPictures(t *testing.T) {
	source := must(Open(t.Context(), "robomimic.hdf5", Options{
		Rate: 12.5, Cameras: []string{"front_image=z", "front_image=a"}, Sizes: []string{"z=65x33"},
	}))
	for format, want := range map[string]string{"npz": wholeFilm, "lerobot": terminatedFilm} {
		must(0, Export(source, "out."+format, format))
		again := must(Open(t.Context(), "out."+format, Options{}))
		got, cameras := watch(t, again), again.Header().Spec.Cameras.String()
		if got != want || cameras != "z (65x33), a (64x64)" {
			t.Errorf("%s reads back as %q from %s", format, got, cameras)
		}
	}
	must(0, Export(must(Open(t.Context(), "only-pictures.npz", Options{})), "only.npz", "npz"))
	if got := watch(t, must(Open(t.Context(), "only.npz", Options{}))); got != terminatedFilm {
		t.Errorf("pictures alone read back as %q", got)
	}

	must(0, Export(must(Open(t.Context(), "replay", Options{})), "tasks", "lerobot"))
	const want = "[['Pick.'], ['Push.'], ['Pick.']] [0, 0, 0, 1, 1, 0, 0, 0, 0]\n"
	script := filepath.Join(testdata, "read_video.py")
	if got := testpeer.Output(t, testpeer.Python(t, "pandas"), script, "tasks"); string(got) != want {
		t.Errorf("Python read\n%s", got)
	}
}

var testdata = must(filepath.Abs("testdata"))

func testDamagedVideo(t *testing.T) {
	const last = "h264/videos/001/observation.images.top/000002.mp4"
	const shorter = "h264/videos/000/observation.images.top/000001.mp4"
	refused := func(data, want string) {
		t.Helper()
		out := t.TempDir()
		wantInputError(t, Import(must(Open(t.Context(), data, Options{})), filepath.Join(out, "replay")), want)
		if left := must(os.ReadDir(out)); len(left) > 0 {
			t.Errorf("a failed import left %v", left)
		}
	}
	good := parsetest.Read(t, last)
	pictures := bytes.Index(good, []byte("mdat")) + 4
	garbled := slices.Concat(good[:len(good)-50], bytes.Repeat([]byte{0xFF}, 50))
	for want, file := range map[string][]byte{
		"has 3 frames for episode 2, but the data has 5 rows": parsetest.Read(t, shorter),
		"000002.mp4: it is damaged or cut short":              good[:pictures/2],
		"cut short":                                           good[:len(good)-3],
		"000002.mp4, at frame":                                garbled,
		"Git LFS pointer":                                     []byte(lfsPointer),
		"it is damaged":                                       []byte("ffconcat version 1.0\nfile other.mp4\n"),
	} {
		parsetest.Write(t, filepath.Join(filepath.Dir(last), "other.mp4"), good)
		parsetest.Write(t, last, file)
		refused("h264", want)
	}
	must(0, os.Remove(last))
	refused("h264", "000002.mp4 is missing")

	info := string(parsetest.Read(t, "av1/meta/info.json"))
	parsetest.Write(t, "av1/meta/info.json", strings.Replace(info, "{file_index}", "{file_number}", 1))
	refused("av1", "video_path")
}

// The real video's frames are compared with what ffmpeg's own area filter makes of them.
func TestRealVideo(t *testing.T) {
	dir, ffmpeg := testpeer.Data(t, "lerobot-g1-video"), testpeer.Program(t, "ffmpeg")
	file := filepath.Join(dir, "videos/chunk-000/observation.images.cam_high/episode_000029.mp4")
	want := testpeer.Output(t, ffmpeg, "-i", file, "-vf", "scale=64:48:flags=area+full_chroma_int",
		"-pix_fmt", "rgb24", "-f", "rawvideo", "-")
	var got []byte
	must(0, must(Open(t.Context(), dir, Options{Sizes: []string{"64x48"}})).Read(func(s *msgs.Step) error {
		if got = append(got, s.Frames[0].Pixels()...); s.Truncated {
			got = append(got, s.NextFrames[0].Pixels()...)
		}
		return nil
	}, nil))
	const size = 64 * 48 * 3
	if len(got) != 221*size || len(want) != len(got) {
		t.Fatalf("there are %d frames, and ffmpeg has %d", len(got)/size, len(want)/size)
	}
	difference := func(a, b []byte) (sum float64) {
		for i := range min(len(a), len(b)) {
			sum += float64(int(a[i])-int(b[i])) * float64(int(a[i])-int(b[i]))
		}
		return sum / float64(len(a))
	}
	aligned, shifted := difference(got, want), min(difference(got[size:], want), difference(got, want[size:]))
	if aligned > min(9, shifted) {
		t.Errorf("the mean square difference from ffmpeg's frames is %.2f, and %.2f a frame apart", aligned, shifted)
	}
}

func smallPNG(level byte) []byte {
	m := &picture.RGB{Pix: bytes.Repeat([]byte{level}, 3*4), Width: 2, Height: 2, Stride: 6}
	return picture.AppendPNG(nil, picture.Resize(m, image.Rectangle{}, 2, 2))
}

func FuzzPictureArrays(f *testing.F) {
	const between = "\xfe\xfe"
	png := smallPNG(9)
	for _, pictures := range []string{
		array(strings.Repeat("a", 3*8*8), 3, 8, 8, 1),
		array(strings.Repeat("a", 4*3*8*8), 4, 3, 8, 8),
		array(strings.Repeat(string(png), 3), 3, len(png)),
	} {
		parsetest.Seed(f, 40, "obs_image"+between+pictures+between+"act"+between+array("abc", 3), "4x4", "0,0,2,2")
	}
	path := filepath.Join(f.TempDir(), "data.npz")
	f.Fuzz(func(t *testing.T, members, size, crop string) {
		if len(members) < 1<<15 {
			parsetest.Write(t, path, zipped("", strings.Split(members, between)...))
			options := Options{Sizes: []string{size}, Crops: []string{crop}}
			parsetest.Within(t, 1<<30, func() { readAnything(t, path, options) })
		}
	})
}

func FuzzLeRobotImages(f *testing.F) {
	type file struct {
		Bytes []byte `parquet:"bytes,optional,dict"`
		Path  string `parquet:"path"`
	}
	type frame struct {
		Image  file    `parquet:"observation.image"`
		Action float32 `parquet:"action"`
	}
	dir, info, data := leRobotSample(f)
	parsetest.Write(f, info, `{"codebase_version":"v3.0","fps":30,"data_path":"{file_index}.parquet","features":{
		"observation.image":{"dtype":"image","shape":[2,2,3]},"action":{"dtype":"float32","shape":[1]}}}`)
	must(0, parquet.WriteFile(data, []frame{{file{Bytes: smallPNG(1)}, 1}, {file{Bytes: smallPNG(2)}, 2}}))
	if err := Import(must(Open(f.Context(), dir, Options{})), f.TempDir()); err != nil {
		f.Fatal(err)
	}
	parsetest.Seed(f, 150, parsetest.Read(f, data))
	f.Fuzz(func(t *testing.T, file []byte) {
		parsetest.Write(t, data, file)
		parsetest.Within(t, 16*maxImagePage, func() { readAnything(t, dir, Options{}) })
	})
}

func FuzzBagPicture(f *testing.F) {
	kinds := []string{camera.ImageType, camera.CompressedType}
	l := &lens{Config: camera.Config{Name: "top", Size: &[2]int{4, 4}}}
	for kind, name := range kinds {
		m := must(rosmsg.Builtin(rosmsg.ROS2, name)).New()
		must(0, l.Imitate(m, grey(9), false))
		parsetest.Seed(f, 100, must(m.AppendCDR(nil)), uint8(kind))
	}
	f.Fuzz(func(t *testing.T, data []byte, kind uint8) {
		topic := &rosbag.Topic{TypeName: kinds[kind&1], Dialect: []rosmsg.Dialect{rosmsg.ROS2, rosmsg.ROS1}[kind>>1&1]}
		c := bagCamera{lens: l}
		c.hear(rosbag.Message{Topic: topic, Data: data})
		parsetest.Within(t, 320*parsetest.MiB, func() {
			if frame, err := c.take(0, new(tally)); err == nil && len(frame.Pixels()) != l.Camera().Size() {
				t.Errorf("it gave %v", frame)
			}
		})
	})
}

// FuzzVideoPlaces holds that a clip's file is inside the data set, and its frames inside that file.
func FuzzVideoPlaces(f *testing.F) {
	parsetest.Seed(f, 100, "videos/{video_key}/chunk-{chunk_index:03d}/../{file_index}.mp4", 0.1, 0.2, 30.0, uint8(2))
	f.Add("{video_key}/../../a", -1.0, 1e300, 1e-300, uint8(5))
	f.Fuzz(func(t *testing.T, template string, from, to, rate float64, rows uint8) {
		footage := footage{dir: "/data", key: "top", info: &leRobotInfo{VideoPath: &template}}
		path, err := footage.path(map[string]int{"chunk_index": 1, "file_index": -1})
		if err == nil && !strings.HasPrefix(path+"/", "/data/") {
			t.Errorf("it leads to %s", path)
		}
		times := []float64{0, 1.0 / 30, 2.0 / 30, 3.0 / 30, 4.0 / 30, 5.0 / 30, 6.0 / 30}
		c := clip{span: span{rows: int(rows) + 1}, file: new(videoFile), from: from, to: to}
		if c.place(times, rate) == nil && (c.first+c.rows > len(times) || c.seek > times[c.first]) {
			t.Errorf("it is placed at %+v", c)
		}
	})
}
