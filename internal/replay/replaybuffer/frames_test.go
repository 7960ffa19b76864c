package replaybuffer

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

var quick, slow = msgs.Camera{Name: "quick", Width: 1, Height: 1}, msgs.Camera{Name: "slow", Width: 2, Height: 1}

func withCameras(cameras ...msgs.Camera) msgs.Spec {
	filmed := spec
	filmed.Cameras = cameras
	return filmed
}

// framesOf makes pictures that say which observation they go with. The slow camera takes every other.
func framesOf(observation []float32) []msgs.Frame {
	episode, sequence := byte(observation[0]), byte(observation[1])
	frames := []msgs.Frame{
		msgs.NewFrame(1, 1, []byte{episode, sequence, 0}),
		msgs.NewFrame(2, 1, []byte{episode, sequence / 2, 1, 0, 0, 0}),
	}
	frames[1].Age = time.Duration(sequence%2) * time.Second
	return frames
}

func filmedStep(episode, sequence int, source msgs.Source) *msgs.Step {
	s := step(episode, sequence, source)
	s.Frames, s.NextFrames = framesOf(s.Observation), framesOf(s.Next)
	return s
}

// checkFrames wants every observation of a batch to have its own frames.
func checkFrames(t *testing.T, batch *msgs.Batch, cameras []int) {
	t.Helper()
	for side, batches := range [][]msgs.FrameBatch{batch.Frames, batch.NextFrames} {
		for camera, got := range batches {
			for i := range got.Ages {
				want := framesOf([][]float32{batch.Observation, batch.Next}[side][2*i:])[cameras[camera]]
				pixels := string(got.Pixels[i*len(want.Pixels()):][:len(want.Pixels())])
				if pixels != string(want.Pixels()) || got.Ages[i] != float32(want.Age.Seconds()) {
					t.Fatalf("frame %d of camera %d on side %d is %q, want %q", i, camera, side, pixels, want.Pixels())
				}
			}
		}
	}
}

func TestFramesFollowTheirObservationsWithinTheBudget(t *testing.T) {
	for _, options := range []Options{
		{Capacity: 1}, {Capacity: 20}, {FrameBytes: 100}, {Capacity: 13, FrameBytes: 100},
	} {
		b, random := newBuffer(t, withCameras(quick, slow), options), rand.New(rand.NewPCG(1, 2))
		episodes, sequences, next := []int{0, 1, 2}, make([]int, 3), 3
		for range 1000 {
			row, source := random.IntN(3), msgs.SourcePolicy
			if random.IntN(20) == 0 {
				source = msgs.SourceOperator
			}
			s := filmedStep(episodes[row], sequences[row], source)
			if sequences[row]++; random.IntN(8) == 0 {
				s.Truncated, episodes[row], sequences[row], next = true, next, 0, next+1
			}
			must(b.Add(s))
			shape := msgs.BatchShape{Rows: 8, Chunk: 2, Horizon: 3, History: 1 + random.IntN(3)}
			checkFrames(t, draw(b, shape, 0), []int{0, 1})

			var bytes int64
			for _, a := range b.albums {
				for _, p := range a.pictures {
					if p.users > 0 && !p.demonstrated {
						bytes += int64(a.stride)
					}
				}
			}
			if bytes != b.frameBytes || bytes > b.maxFrameBytes {
				t.Fatalf("%+v: frames take %d bytes, and are thought to take %d", options, bytes, b.frameBytes)
			}
		}
		counts, slots := b.Counts(), len(b.albums[0].pictures)
		if counts.Experience < min(8, int(b.stores[fresh].capacity)) || slots > 2*counts.Demonstrations+45 {
			t.Errorf("%+v holds %+v, in %d slots", options, counts, slots)
		}
		if got := b.Statistics().Steps; got != b.Len() {
			t.Errorf("%+v: statistics of %d steps, of %d", options, got, b.Len())
		}
	}
}

func TestLoadedFramesBindByNameAndAreHeldOnce(t *testing.T) {
	dir := t.TempDir()
	data := withCameras(quick, slow)
	data.Action = specOf(2, 1).Action
	data.Action[0].Low, data.Action[0].High = []float32{0}, []float32{9}
	w := must(replaylog.Create(dir, replaylog.Header{Spec: data}))
	for i := range 10 {
		must(0, w.Step(filmedStep(0, i, msgs.SourceScripted)))
	}
	must(0, w.Close())

	b := newBuffer(t, withCameras(slow, quick), Options{FrameBytes: 1})
	must(0, b.Load(must(replaylog.Open(dir))))
	checkFrames(t, draw(b, msgs.BatchShape{Rows: 50, Chunk: 1, Horizon: 1}, 0), []int{1, 0})
	if slow, quick := len(b.albums[0].pictures), len(b.albums[1].pictures); slow != 6 || quick != 11 || b.Len() != 10 {
		t.Errorf("%d steps have %d and %d pictures", b.Len(), slow, quick)
	}

	_, noFrames := b.Add(step(1, 0, msgs.SourcePolicy))
	swapped := b.Sample(msgs.NewBatch(data, msgs.BatchShape{Rows: 1, Chunk: 1}), 0)
	_, noCamera := Fit(withCameras(quick), b.spec)
	for want, err := range map[string]error{
		"a step has 0 frames for slow (2x1), quick (1x1)":     noFrames,
		"it lacks the camera slow (2x1), and has quick (1x1)": noCamera,
		"frames were not made for slow (2x1), quick (1x1)":    swapped,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
