package replaylog

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

const goldenWithCameras = "testdata/v3.mcap"

func filmedHeader() Header {
	h := testHeader()
	h.Spec.Cameras = msgs.Cameras{{Name: "top", Width: 2, Height: 1}, {Name: "slow", Width: 1, Height: 1}}
	return h
}

// filmedSteps has two episodes that take turns. Their second camera gives a picture at every other step.
func filmedSteps() (steps []msgs.Step) {
	framesAt := func(episode uint64, at uint32) []msgs.Frame {
		top := msgs.NewFrame(2, 1, []byte{byte(episode), byte(at), 2, 3, 4, 5})
		slow := msgs.NewFrame(1, 1, []byte{byte(episode), byte(at / 2), 9})
		slow.Age = time.Duration(at%2) * 100 * time.Millisecond
		return []msgs.Frame{top, slow}
	}
	for i := range 10 {
		s := testStep(i%2*5 + i/2)
		s.Time = time.Duration(s.Sequence) * 100 * time.Millisecond
		s.Frames, s.NextFrames = framesAt(s.Episode, s.Sequence), framesAt(s.Episode, s.Sequence+1)
		steps = append(steps, *s)
	}
	return steps
}

func recordSteps(t *testing.T, h Header, fileSize int64, steps []msgs.Step) string {
	dir := t.TempDir()
	w := must(Create(dir, h))
	w.fileSize = fileSize
	for _, s := range steps {
		broken := s
		if broken.NextFrames = s.NextFrames[:1]; w.Step(&broken) == nil {
			t.Error("a step without all its frames was written")
		}
		must(0, w.Step(&s))
	}
	must(0, w.Close())
	return dir
}

func wantSteps(t *testing.T, source Source, want []msgs.Step) {
	t.Helper()
	must(0, source.Read(func(s *msgs.Step) error {
		if diff := cmp.Diff(&want[0], s, cmpopts.EquateEmpty()); diff != "" {
			t.Fatal(diff)
		}
		want = want[1:]
		return nil
	}, nil))
	if len(want) > 0 {
		t.Errorf("%d steps are missing", len(want))
	}
}

// The bytes are not compared, as they depend on the version of Go's compressor.
func TestGoldenFileWithCameras(t *testing.T) {
	dir := recordSteps(t, filmedHeader(), fileSize, filmedSteps())
	written := filepath.Join(dir, fileName(0))
	if *update {
		must(0, os.WriteFile(goldenWithCameras, must(os.ReadFile(written)), 0o644))
	}
	for _, path := range []string{written, goldenWithCameras} {
		wantSteps(t, must(Open(path)), filmedSteps())
	}

	got := testpeer.Output(t, testpeer.Python(t, "mcap", "mcap_ros2", "imageio"), "testdata/read_frames.py", written)
	const want = `version 3, {'/stride/camera/slow/compressed': 6, '/stride/camera/top/compressed': 12}
sensor_msgs/msg/CompressedImage png arm 0.5 [[[1, 5, 2], [3, 4, 5]]] 0
sensor_msgs/msg/CompressedImage png arm 0.4 [[[1, 2, 9]]] 100000000
`
	if string(got) != want {
		t.Errorf("Python read\n%s", got)
	}
}

func TestEachFileHasItsOwnPictures(t *testing.T) {
	h, steps := filmedHeader(), filmedSteps()
	h.Spec.Observation = nil // cameras alone
	for i := range steps {
		steps[i].Observation, steps[i].Next = nil, nil
	}
	dir := recordSteps(t, h, 4000, steps)
	files := must(listFiles(dir))
	wantSteps(t, must(Open(dir)), steps)
	if last := must(Summarise(must(Open(files[len(files)-1])))).Transitions; last == 0 || last == len(steps) {
		t.Errorf("the last of %d files has %d steps", len(files), last)
	}
}

func TestFramesAreDecodedOnlyIfWanted(t *testing.T) {
	steps, wanted := filmedSteps(), func(s *msgs.Step) bool { return s.Sequence == 3 }
	for i := range steps {
		if !wanted(&steps[i]) {
			steps[i].Frames, steps[i].NextFrames = nil, nil
		}
	}
	wantSteps(t, FramesOnlyFor(must(Open(goldenWithCameras)), wanted), steps)
}

func TestEpisodesThatNeverEndAreForgottenAlikeByWriterAndReader(t *testing.T) {
	spec, step := filmedHeader().Spec, filmedSteps()[0]
	writer, reader := must(NewCodec(spec)), must(NewCodec(spec))
	writer.mostOpen, reader.mostOpen = 3, 3
	shared := 0
	for _, episode := range []uint64{0, 1, 2, 0, 3, 0, 3, 1, 2, 2, 3} {
		step.Episode, step.Frames = episode, step.NextFrames
		data := must(writer.AppendStep(nil, &step))
		for _, image := range writer.Images() {
			must(0, reader.TakeImage(image.Camera, image.Data))
		}
		var got msgs.Step
		must(0, errors.Join(reader.DecodeStep(&got, data), reader.FindFrames(&got, true)))
		if shared += count(len(writer.Images()) == 0); len(reader.open) > 3 || got.Frames[0] != step.Frames[0] {
			t.Fatalf("%d episodes are open, and the step is %+v", len(reader.open), got)
		}
	}
	if shared != 3 {
		t.Errorf("%d steps needed no new picture", shared)
	}
}

// FuzzPictures holds that a step is refused, or has a frame of each camera.
func FuzzPictures(f *testing.F) {
	spec, first := filmedHeader().Spec, filmedSteps()[0]
	first.NextFrames = first.Frames
	codec := must(NewCodec(spec))
	step := must(codec.AppendStep(nil, &first))
	parsetest.Seed(f, 100, step, codec.Images()[0].Data, codec.Images()[1].Data)
	f.Fuzz(func(t *testing.T, step, top, slow []byte) {
		var got msgs.Step
		codec.Restart()
		if errors.Join(codec.TakeImage(0, top), codec.TakeImage(1, slow), codec.DecodeStep(&got, step)) == nil &&
			codec.FindFrames(&got, true) == nil {
			must(0, errors.Join(spec.Cameras.Check(got.Frames), spec.Cameras.Check(got.NextFrames)))
		}
	})
}

func TestADamagedPictureIsBadInput(t *testing.T) {
	for want, spoil := range map[string]func(m *mcap.Message) (copies int){
		"step 0 of episode 0 lacks its picture from camera top": func(*mcap.Message) int { return 0 },
		"belongs to no camera or to no step":                    func(*mcap.Message) int { return 9 },
		"step 0 of episode 0: a frame of camera top: png": func(m *mcap.Message) int {
			m.Data[len(m.Data)-20]++
			return 1
		},
	} {
		path, in := filepath.Join(t.TempDir(), fileName(0)), must(os.Open(goldenWithCameras))
		file, r := must(os.Create(path)), mcap.NewReader(in)
		w := mcap.NewWriter(file, *must(r.Next()).(*mcap.Header), chunkSize)
		for record, err := r.Next(); err == nil; record, err = r.Next() {
			copies := 1
			if m, ok := record.(*mcap.Message); ok && m.ChannelID == firstCameraChannel {
				copies = spoil(m)
			}
			for range copies {
				must(0, w.Write(record))
			}
		}
		must(0, errors.Join(w.Close(), file.Close(), in.Close()))
		wantInputError(t, must(Open(path)).Read(func(*msgs.Step) error { return nil }, nil), want)
	}
}
