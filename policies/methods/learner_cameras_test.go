package methods

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/compute/synthetic"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/internal/resnet/resnettest"
)

func filmedSetup(method string) Setup {
	setup := tinySetup(method)
	setup.Spec.Cameras = msgs.Cameras{{Name: "scene", Width: 24, Height: 8}, {Name: "wrist", Width: 8, Height: 8}}
	setup.Settings["history"] = 2
	return setup
}

func learnFromNoise(t *testing.T, l *Learner, updates int) {
	t.Helper()
	for range updates {
		if err := l.Update(synthetic.Batch(l.setup.Spec, l.Plan().Batch, uint64(l.Updates()))); err != nil {
			t.Fatal(err)
		}
	}
}

func encoderWeights(p *policies.Policy) []float32 {
	return p.Tensors["encoder/scene/conv0/weight"].Data
}

type seeing interface {
	ActFrames(observation []float32, frames []msgs.Frame, action []float32) error
	Act(observation, action []float32) error
	Seed(seed uint64)
	Latent() []float32
}

// wantSees checks that every frame of a history changes the action, and that none may be left out.
func wantSees(t *testing.T, actor seeing, p *policies.Policy) {
	t.Helper()
	batch := synthetic.Batch(p.Spec, msgs.BatchShape{Rows: 1, Chunk: p.Chunk, History: p.Frame.History}, 9)
	frames, others := pixels.Frames(p.Spec.Cameras, batch.Frames), pixels.Frames(p.Spec.Cameras, batch.NextFrames)
	act := func(frames []msgs.Frame) {
		actor.Seed(1)
		if err := actor.ActFrames(batch.Observation, frames, batch.Action); err != nil {
			t.Fatal(err)
		}
	}
	if allocations := testing.AllocsPerRun(2, func() { act(frames) }); allocations != 0 {
		t.Errorf("acting allocates %v times", allocations)
	}
	before := slices.Clone(actor.Latent())
	for i := range frames {
		if act(slices.Replace(slices.Clone(frames), i, i+1, others[i])); slices.Equal(actor.Latent(), before) {
			t.Errorf("frame %d changes nothing", i)
		}
	}
	if err := actor.Act(batch.Observation, batch.Action); err == nil || !strings.Contains(err.Error(), "scene") {
		t.Errorf("acting with no frames: %v", err)
	}
}

func TestEveryMethodWorksWithCameras(t *testing.T) {
	resnettest.Use(t, resnettest.Checkpoint(0))
	type trial struct {
		Method
		encoder string
	}
	var trials []trial
	for _, m := range All() {
		trials = append(trials, trial{m, "small"})
		if slices.Contains([]string{"bc", "fmq", "sac", "amdp", "awm"}, m.Name) { // each way of being fed
			trials = append(trials, trial{m, "resnet18"}, trial{m, "blobs"})
		}
	}
	for _, m := range trials {
		t.Run(m.Name+"/"+m.encoder, func(t *testing.T) {
			setup := filmedSetup(m.Name)
			setup.Settings["encoder"] = m.encoder
			l := newLearner(t, setup)
			fresh := l.Policy()
			learnFromNoise(t, l, 2)
			if err := l.GoOnline(); err != nil {
				t.Fatal(err)
			}
			learnFromNoise(t, l, 4)
			p, err := policies.Decode(l.Policy().Encode())
			if err != nil {
				t.Fatal(err)
			}
			frozen := slices.Equal(encoderWeights(p), encoderWeights(fresh))
			if frozen != (m.Family == FamilyFeedback) {
				t.Errorf("that the encoder stays as it was is %v", frozen)
			}
			wantSees(t, newActor(t, p, policies.ActorOptions{}), p)
			if _, err := p.ONNX(""); err != nil {
				t.Error(err)
			}

			mixer, err := policies.NewMixer(policies.Steering{
				Reference: fresh, Tuned: p, Dials: map[string]float64{policies.DialDeradiff: 0.5},
			}, policies.ActorOptions{})
			if err != nil {
				t.Fatal(err)
			}
			defer mixer.Close()
			wantSees(t, mixer, p)

			distiller, err := NewDistiller(p, Setup{Settings: map[string]any{"batch": 8}})
			if err != nil {
				t.Fatal(err)
			}
			defer distiller.Close()
			learnFromNoise(t, distiller, 1)
			student := distiller.Policy()
			if !slices.Equal(encoderWeights(student), encoderWeights(p)) {
				t.Error("the student lacks its teacher's encoder")
			}
			wantSees(t, newActor(t, student, policies.ActorOptions{}), student)
		})
	}
}

func TestEveryEncoderResumesWithCamerasAlone(t *testing.T) {
	resnettest.Use(t, resnettest.Checkpoint(0))
	for _, encoder := range []string{"small", "blobs", "impala", "drq", "resnet18"} {
		setup := filmedSetup("fql")
		setup.Spec.Observation, setup.Spec.Cameras = nil, msgs.Cameras{{Name: "scene", Width: 18, Height: 16}}
		setup.Settings["encoder"] = encoder
		l := newLearner(t, setup)
		fresh := l.Policy()
		learnFromNoise(t, l, 1)
		checkpoint := l.Checkpoint()
		learnFromNoise(t, l, 2)
		for name, tensor := range l.Policy().Tensors {
			if strings.HasPrefix(name, policies.EncoderScope) && slices.Equal(tensor.Data, fresh.Tensors[name].Data) {
				t.Errorf("%s: %s has not learned", encoder, name)
			}
		}
		wantSees(t, newActor(t, l.Policy(), policies.ActorOptions{}), fresh)

		setup.Device, _ = nn.OpenDevice("cpu", 1)
		resumed := newLearner(t, setup)
		if err := resumed.Restore(checkpoint); err != nil {
			t.Fatal(err)
		}
		if learnFromNoise(t, resumed, 2); !bytes.Equal(resumed.Checkpoint(), l.Checkpoint()) {
			t.Errorf("%s: the resumed run ends with other bytes", encoder)
		}
	}
}

func TestAFrozenTrunkSeesEachPictureOnceAndAsAnActorDoes(t *testing.T) {
	resnettest.Use(t, resnettest.Checkpoint(0))
	setup := filmedSetup("bc")
	setup.Spec.Cameras = msgs.Cameras{{Name: "scene", Width: 40, Height: 33}}
	setup.Settings["encoder"], setup.Settings["batch"] = "resnet18", 5
	l := newLearner(t, setup)
	l.update = func(u *Update) {
		images := l.state.Frame.See(u.Builder, setup.Spec.Cameras, "whole/", 5)
		cached := SliceAxis(u.Observation, 1, AxisRange(nn.Columns(u.Observation)-nn.Columns(images)))
		u.Metric("difference", Abs(Sub(images, cached)))
		l.algorithm.Update(u)
	}
	if err := cmp.Or(l.store.Set(l.trunk.Tensors), l.compile()); err != nil {
		t.Fatal(err)
	}
	batch, camera := synthetic.Batch(setup.Spec, l.Plan().Batch, 0), setup.Spec.Cameras[0]
	for i, frame := range pixels.Frames(setup.Spec.Cameras, batch.Frames) {
		image := l.phases[0].stages[0].Input("whole/scene")[i/2*2*camera.Size():][:2*camera.Size()]
		pixels.Stack(image, camera, i%2, frame.Pixels(), 0, 0)
	}
	if err := l.UpdateMany([]*msgs.Batch{batch, batch}); err != nil {
		t.Fatal(err)
	}
	if difference := l.Metrics()["difference"]; l.trunk.computed != 10 || !(difference < 1e-5) {
		t.Errorf("it computed %d maps for 10 pictures, and the features differ by %v", l.trunk.computed, difference)
	}

	resnettest.Use(t, resnettest.Checkpoint(1))
	if err := newLearner(t, setup).Restore(l.Checkpoint()); err == nil || !strings.Contains(err.Error(), "another") {
		t.Errorf("resuming with another trunk: %v", err)
	}
}

// showDots makes each row's action the place of a white dot on a grey scene. The wrist sees black.
func showDots(rng *rand.Rand, batch *msgs.Batch) {
	scene := batch.Frames[0].Pixels
	for i := range scene {
		scene[i] = 128
	}
	for row := range batch.Rows {
		x := rng.IntN(16)
		copy(scene[3*(row*16*8+3*16+x):], []byte{255, 255, 255})
		batch.Action[row], batch.Valid[row] = float32(x)/10-0.75, 1
	}
}

func TestACloneLearnsWhatOnlyACameraShowsAndKnowsItsViews(t *testing.T) {
	const updates = 400
	spec, rng := boxSpec(1, 1), rand.New(rand.NewPCG(1, 1))
	spec.Observation = nil
	spec.Cameras = msgs.Cameras{{Name: "scene", Width: 16, Height: 8}, {Name: "wrist", Width: 16, Height: 8}}
	settings := map[string]any{"hidden": "32", "batch": 32, "history": 1, "shift": 0, "predict": "action"}
	settings["learning_rate"] = 3e-3
	l := newLearner(t, Setup{Method: "bc", Settings: settings, Spec: spec, Offline: updates})
	_, err := l.Fit(msgs.Statistics{}, func(b *msgs.Batch) error {
		if b.Frames != nil {
			showDots(rng, b)
		}
		return nil
	})
	batch := msgs.NewBatch(spec, l.Plan().Batch)
	batch.NextFrames = nil
	for i := 0; i < updates && err == nil; i++ {
		showDots(rng, batch)
		err = l.Update(batch)
	}
	if err != nil {
		t.Fatal(err)
	}

	p, frames, got := l.Policy(), pixels.Frames(spec.Cameras, batch.Frames), make([]float32, batch.Rows)
	if err := newActor(t, p, policies.ActorOptions{Rows: batch.Rows}).ActFrames(nil, frames, got); err != nil {
		t.Fatal(err)
	}
	var miss float32
	for i, want := range batch.Action {
		miss += abs(got[i]-want) / float32(batch.Rows)
	}
	if !(miss < 0.15) {
		t.Errorf("it misses the dot by %v; a blind guess would by 0.4", miss)
	}
	if warnings := p.UnfamiliarViews(frames[:2]); warnings != nil {
		t.Errorf("of its own data: %q", warnings)
	}
	swapped := p.UnfamiliarViews([]msgs.Frame{frames[1], frames[0]})
	if len(swapped) != 2 || !strings.Contains(swapped[0], `like "wrist", so the two may be swapped`) {
		t.Errorf("of swapped cameras: %q", swapped)
	}
}

// A data set's pictures were once left out, so its older runs and policies must go on without them.
func TestAPolicyFromBeforeCamerasIsTunedWithoutThem(t *testing.T) {
	setup := filmedSetup("bc")
	setup.Spec.Cameras = nil
	old := newLearner(t, setup).Policy()
	delete(old.Provenance.Settings, "encoder")
	setup = filmedSetup("bc")
	setup.From = old
	if cameras := newLearner(t, setup).Policy().Spec.Cameras; cameras != nil {
		t.Errorf("it has %v", cameras)
	}
}

func filmedArm() msgs.Spec {
	spec := filmedSetup("bc").Spec
	joints := msgs.Field{Name: "position", Shape: []int{1}, Type: msgs.Float32, Names: []string{"elbow"}}
	spec.Rate, spec.Observation = 30, msgs.Fields{joints}
	joints.Control, joints.Low, joints.High = msgs.Position, []float32{-1}, []float32{1}
	spec.Action = msgs.Fields{joints}
	return spec
}

func TestAnArmWithCamerasIsNudgedOrPlansLongChunksOfTargets(t *testing.T) {
	for encoder, want := range map[string]string{
		"":      "blobs auto 10 0.17 128 20000 256",
		"small": "small targets 24 0 64 20000 256",
		"none":  "none auto 10 0.17 128 10000 128",
	} {
		setup := Setup{Method: "bc", Spec: filmedArm(), Data: Data{Steps: 6000, Episodes: 40}}
		if encoder != "" {
			setup.Settings = map[string]any{"encoder": encoder}
		}
		configured, err := setup.Configure()
		if err != nil {
			t.Fatal(err)
		}
		c := configured.algorithm.common()
		got := fmt.Sprint(c.Encoder, " ", c.Frame, " ", c.Chunk, c.Nudge, c.Batch, c.Offline, c.Hidden[0])
		if got != want {
			t.Errorf("with the encoder %q: got %s, want %s", encoder, got, want)
		}
	}
}

// Nudging has a loss of its own, which comes first and has no gradient for the encoders.
func TestANudgedCloneTrainsItsEncoders(t *testing.T) {
	setup := filmedSetup("bc")
	setup.Spec, setup.Data = filmedArm(), Data{Steps: 6000, Episodes: 40}
	l := newLearner(t, setup)
	if _, err := l.Fit(msgs.Statistics{}, func(b *msgs.Batch) error {
		spec := setup.Spec
		if b.Frames == nil {
			spec.Cameras = nil
		}
		*b = *synthetic.Batch(spec, b.BatchShape, 0)
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	const colours = "encoder/scene/colours"
	before := l.Policy().Tensors[colours].Data
	learnFromNoise(t, l, 2)
	if loss := l.Metrics()["jacobian_loss"]; !(loss > 0) || slices.Equal(l.Policy().Tensors[colours].Data, before) {
		t.Errorf("jacobian_loss is %v, and the colours were %v", loss, before)
	}
}

func TestAbsoluteTargetsAreLearnedFromANoisyState(t *testing.T) {
	for frame, noisy := range map[string]bool{"targets": true, "bounds": false} {
		setup := filmedSetup("bc")
		setup.Settings["frame"] = frame
		l := newLearner(t, setup)
		l.update = func(u *Update) {
			observed := l.state.Frame.Observe(u.Builder, setup.Spec.Observation, "observation", nn.Rows(u.Action))
			clean, newest := l.state.Frame.Features(u.Builder, observed), AxisRange(0, setup.Spec.Observation.Size())
			u.Metric("noise", Abs(Sub(SliceAxis(u.Observation, 1, newest), SliceAxis(clean, 1, newest))))
			l.algorithm.Update(u)
		}
		if err := l.compile(); err != nil {
			t.Fatal(err)
		}
		learnFromNoise(t, l, 1)
		if noise := l.Metrics()["noise"]; (noise > 0.05) != noisy || noise > 0.5 {
			t.Errorf("with frame = %s, the mean noise is %v", frame, noise)
		}
	}
}

func TestFineTuningKeepsTheParentsCameras(t *testing.T) {
	blindSetup := filmedSetup("bc")
	blindSetup.Settings["encoder"] = "none"
	seer, blind := newLearner(t, filmedSetup("bc")).Policy(), newLearner(t, blindSetup).Policy()
	if blind.Spec.Cameras != nil || encoderWeights(blind) != nil {
		t.Error("encoder = none keeps the cameras")
	}

	setup := filmedSetup("fql")
	setup.From, setup.Seed = seer, 77
	tuner := newLearner(t, setup)
	if !slices.Equal(encoderWeights(&policies.Policy{Tensors: tuner.store.Get(nil)}), encoderWeights(seer)) {
		t.Error("the parent's encoder is lost")
	}
	learnFromNoise(t, tuner, 1) // by asking the parent

	for want, change := range map[string]func(*Setup){
		"set encoder = none":    func(s *Setup) { s.From, s.Settings["encoder"] = blind, "small" },
		"needs its own cameras": func(s *Setup) { s.Spec.Cameras = s.Spec.Cameras[:1] },
		"has encoder = small":   func(s *Setup) { s.Settings["encoder"] = "impala" },
	} {
		setup := filmedSetup("bc")
		setup.From = seer
		change(&setup)
		if _, err := NewLearner(setup); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEncodersAreNeverLeftOutUnseen(t *testing.T) {
	l := newLearner(t, filmedSetup("bc"))
	batch := randomBatch(l, 0)
	batch.Frames = nil
	if err := l.Update(batch); err == nil || !strings.Contains(err.Error(), "lacks the frames") {
		t.Errorf("a batch with no frames: %v", err)
	}
	l.update = func(u *Update) { u.Adam.Minimize(u.Builder, l.algorithm.(*bc).cloningLoss(u), "actor") }
	if err := l.compile(); err == nil || !strings.Contains(err.Error(), "Update.Minimize") {
		t.Errorf("a method that steps by itself: %v", err)
	}
}

// BenchmarkUpdateFromCameras has the defaults and two cameras of 64x64, on one thread.
func BenchmarkUpdateFromCameras(b *testing.B) {
	for _, method := range []string{"bc", "fmq"} {
		b.Run(method, func(b *testing.B) {
			spec := synthetic.Spec()
			spec.Cameras = msgs.Cameras{{Name: "scene", Width: 64, Height: 64}, {Name: "wrist", Width: 64, Height: 64}}
			device, _ := nn.OpenDevice("cpu", 1)
			l := newLearner(b, Setup{Method: method, Spec: spec, Device: device})
			batch := synthetic.Batch(spec, l.Plan().Batch, 0)
			for b.Loop() {
				if err := l.Update(batch); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(l.FLOPs())/1e9, "GFLOP/op")
		})
	}
}
