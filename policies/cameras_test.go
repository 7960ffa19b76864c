package policies_test

import (
	"bytes"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/compute/synthetic"
	"github.com/stride-rl/stride/internal/testing/onnxtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/internal/resnet/resnettest"
	"github.com/stride-rl/stride/policies/methods"
)

// filmedPath is a flow map with a history of two, and one camera of 8x4.
const filmedPath = "testdata/policy-v3.safetensors"

// actOnNoise returns a policy's action for made-up frames, and the same inputs as an ONNX file takes them.
func actOnNoise(t *testing.T, p *policies.Policy, seed uint64) (action []float32, feed map[string]onnxtest.Values) {
	t.Helper()
	actor, err := policies.NewActor(p, policies.ActorOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer actor.Close()
	batch := synthetic.Batch(p.Spec, msgs.BatchShape{Rows: 1, Chunk: p.Chunk, History: 2}, seed)
	noise, frames := slices.Repeat([]float32{0.3}, actor.NoiseSize()), pixels.Frames(p.Spec.Cameras, batch.Frames)
	if err := actor.ActFramesWithNoise(batch.Observation, frames, noise, batch.Action); err != nil {
		t.Fatal(err)
	}
	var image []float32
	for at := 0; at < len(frames[0].Pixels()); at += 3 {
		for _, level := range slices.Concat(frames[0].Pixels()[at:at+3], frames[1].Pixels()[at:at+3]) {
			image = append(image, float32(level)/255)
		}
	}
	feed = map[string]onnxtest.Values{"observation": batch.Observation, "noise": noise, "camera/top": image}
	return batch.Action, feed
}

func wantSameActions(t *testing.T, what string, got, want []float32) {
	t.Helper()
	near := func(a, b float32) bool { return math.Abs(float64(a-b)) <= 1e-3*math.Abs(float64(b)) }
	if !slices.EqualFunc(got, want, near) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestGoldenPolicyWithACamera(t *testing.T) {
	file, err := os.ReadFile(filmedPath)
	if err != nil {
		t.Fatal(err)
	}
	p, err := policies.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(p.Encode(), file) || !bytes.Contains(file, []byte(`"version":"3"`)) {
		t.Error("it is not written back as it was, in version 3")
	}
	got, _ := actOnNoise(t, p, 1)
	wantSameActions(t, "the golden file", got, []float32{17.696, 2.254579, -0.006554445})

	p.Frame.Encoder = "unheard-of"
	if _, err := policies.Decode(p.Encode()); err == nil {
		t.Error("an unknown encoder is accepted")
	}
}

func filmed(t *testing.T, encoder string, width, height int) *policies.Policy {
	t.Helper()
	spec := synthetic.Spec()
	spec.Cameras = msgs.Cameras{{Name: "top", Width: width, Height: height}}
	settings := map[string]any{"hidden": "8", "batch": 2, "history": 2, "encoder": encoder}
	learner, err := methods.NewLearner(methods.Setup{Method: "bc", Settings: settings, Spec: spec})
	if err != nil {
		t.Fatal(err)
	}
	defer learner.Close()
	if err := learner.Update(synthetic.Batch(spec, learner.Plan().Batch, 0)); err != nil {
		t.Fatal(err)
	}
	return learner.Policy()
}

func TestONNXRuntimeSeesAsTheActorDoes(t *testing.T) {
	resnettest.Use(t, resnettest.Checkpoint(0))
	encoders := []string{"small", "blobs", "impala", "drq", "resnet18"}
	var jobs []onnxtest.Job
	var want [][]float32
	for _, encoder := range encoders {
		p := filmed(t, encoder, 26, 17)
		file, err := p.ONNX("")
		if err != nil {
			t.Fatal(err)
		}
		batched, err := p.BatchedONNX("")
		if err != nil {
			t.Fatal(err)
		}
		action, feed := actOnNoise(t, p, 1)
		other, otherFeed := actOnNoise(t, p, 2)
		together := onnxtest.Together([]map[string]onnxtest.Values{feed, otherFeed, feed})
		jobs = append(jobs, onnxtest.Job{File: file, Feeds: []map[string]onnxtest.Values{feed}},
			onnxtest.Job{File: batched, Feeds: []map[string]onnxtest.Values{together}})
		want = append(want, action, slices.Concat(action, other, action))
	}
	for i, result := range onnxtest.Run(t, jobs) {
		wantSameActions(t, encoders[i/2], result.Runs[0]["action"], want[i])
	}
}

func TestAFileHoldsItsTrunkAndNewWeightsDoNot(t *testing.T) {
	resnettest.Use(t, resnettest.Checkpoint(0))
	p := filmed(t, "resnet18", 8, 8)
	want, _ := actOnNoise(t, p, 1)
	whole, light := p.Encode(), p.EncodeWithoutTrunk()
	if !bytes.Contains(whole, []byte("trunk/conv1/weight")) || bytes.Contains(light, []byte("trunk/")) {
		t.Error("the trunk is not in the file alone")
	}
	for _, file := range [][]byte{whole, light} {
		decoded, err := policies.Decode(file)
		if err != nil || decoded.ID() != p.ID() || !bytes.Equal(decoded.Encode(), whole) {
			t.Fatalf("it comes back changed: %v", err)
		}
		got, _ := actOnNoise(t, decoded, 1)
		wantSameActions(t, "decoded", got, want)
	}
}
