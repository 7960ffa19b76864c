package policies_test

import (
	"bytes"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/compute/synthetic"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/onnxtest"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// exportable returns a small calibrated policy with every weight moved from where it starts.
func exportable(t *testing.T, method string, settings map[string]any) *policies.Policy {
	t.Helper()
	all := map[string]any{"hidden": "24,16", "batch": 8}
	maps.Copy(all, settings)
	spec := synthetic.Spec()
	learner, err := methods.NewLearner(methods.Setup{Method: method, Settings: all, Spec: spec, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer learner.Close()
	learner.FitStatistics(synthetic.Statistics(spec))
	if err := learner.Update(synthetic.Batch(spec, learner.Plan().Batch, 0)); err != nil {
		t.Fatal(err)
	}
	p, rng := learner.Policy(), rand.New(rand.NewPCG(2, 0))
	for _, name := range slices.Sorted(maps.Keys(p.Tensors)) {
		for i := range p.Tensors[name].Data {
			p.Tensors[name].Data[i] += 0.2*rng.Float32() - 0.1
		}
	}
	return p
}

// export is a file, and what the Actor makes of its inputs. The last observation holds a NaN.
type export struct {
	onnxtest.Job
	batched onnxtest.Job // the file for any batch, fed the first row and then all at once
	name    string
	policy  *policies.Policy
	noise   int
	want    [][]float32
}

// newExport returns nil for a mode that the policy does not have.
func newExport(t *testing.T, name string, p *policies.Policy, mode policies.Mode) *export {
	t.Helper()
	file, exportErr := p.ONNX(mode)
	actor, err := policies.NewActor(p, policies.ActorOptions{Mode: mode})
	if mode != "" && err != nil && inputerr.Is(exportErr) {
		return nil
	}
	if err != nil || exportErr != nil {
		t.Fatalf("%s: acting: %v; exporting: %v", name, err, exportErr)
	}
	defer actor.Close()

	const runs = 12
	e := &export{Job: onnxtest.Job{File: file}, name: name, policy: p, noise: actor.NoiseSize()}
	rng := rand.New(rand.NewPCG(3, 0))
	for run := range runs {
		observation, action := make([]float32, p.InputSize()), make([]float32, p.Chunk*p.Spec.Action.Size())
		synthetic.Observe(p.Spec, rng, observation)
		if run == runs-1 {
			observation[1] = float32(math.NaN())
		}
		noise := make([]float32, e.noise)
		if e.noise == 0 {
			noise = make([]float32, len(action))
		}
		for i := range noise {
			noise[i] = float32(rng.NormFloat64())
		}
		if err := actor.ActWithNoise(observation, noise[:e.noise], action); err != nil {
			t.Fatal(err)
		}
		e.Feeds = append(e.Feeds, map[string]onnxtest.Values{"observation": observation, "noise": noise})
		e.want = append(e.want, action)
	}
	if e.batched.File, err = p.BatchedONNX(mode); err != nil {
		t.Fatal(err)
	}
	e.batched.Feeds = append(e.batched.Feeds, e.Feeds[0], onnxtest.Together(e.Feeds))
	return e
}

// checkBatched holds both runs of the batched job against the Actor.
func (e *export) checkBatched(t *testing.T, result onnxtest.Result) {
	alone, together := result.Runs[0], result.Runs[1]["action"]
	result.Runs = nil
	for row := range slices.Chunk(together, len(e.want[0])) {
		result.Runs = append(result.Runs, map[string]onnxtest.Values{"action": row})
	}
	if len(result.Runs) != len(e.want) || len(alone["action"]) != len(e.want[0]) {
		t.Fatalf("%d rows gave %d values, and one gave %d", len(e.want), len(together), len(alone["action"]))
	}
	e.check(t, result, -1)
	result.Runs[0] = alone
	e.check(t, result, -1)
}

func (e *export) check(t *testing.T, result onnxtest.Result, rows int) {
	wantInputs := map[string][]int{
		"observation": {rows, e.policy.InputSize()},
		"noise":       {rows, len(e.Feeds[0]["noise"])},
	}
	wantOutputs := map[string][]int{"action": {rows, len(e.want[0])}}
	if diff := cmp.Diff(wantInputs, result.Inputs) + cmp.Diff(wantOutputs, result.Outputs); diff != "" {
		t.Fatal(diff)
	}
	if got := result.Metadata["noise_used"]; got != strconv.Itoa(e.noise) {
		t.Errorf("noise_used is %s, not %d", got, e.noise)
	}

	low, high := e.policy.Spec.Action.Bounds()
	worst, inside := 0.0, map[float32]bool{}
	for run, want := range e.want {
		for i, got := range result.Runs[run]["action"] {
			low, high := low[i%len(low)], high[i%len(low)]
			if run == len(e.want)-1 {
				if !math.IsNaN(float64(got)) {
					t.Errorf("an observation with a NaN gives %v", got)
				}
				continue
			}
			worst = max(worst, math.Abs(float64((got-want[i])/(high-low))))
			if low < got && got < high {
				inside[got] = true
			}
		}
	}
	t.Logf("differs by %.1e of the action range", worst)
	if !(worst <= 1e-5) {
		t.Error("that is over 1e-5")
	}
	if len(inside) < len(e.want) {
		t.Errorf("only %d distinct actions are off their bounds, so the comparison shows little", len(inside))
	}
}

func TestONNXRuntimeActsAsTheActorDoes(t *testing.T) {
	var exports []*export
	add := func(name, method string, settings map[string]any, modes ...policies.Mode) {
		p := exportable(t, method, settings)
		for _, mode := range modes {
			if e := newExport(t, name+"/"+string(mode), p, mode); e != nil {
				exports = append(exports, e)
			}
		}
	}
	for _, m := range methods.All() {
		add(m.Name, m.Name, nil, "", "sample", "centre", "best-of-n", "qgbs")
	}
	add("chunks", "fmq", map[string]any{"chunk": 3, "activation": "mish", "squash": "clip"}, "", "qgbs")
	add("relu", "sac", map[string]any{"activation": "relu", "squash": "tanh"}, "", "best-of-n")
	add("wide", "fql", map[string]any{"hidden": "256,256"}, "")
	add("transformer", "meanflowql", map[string]any{"transformer_blocks": 2, "transformer_width": 8}, "")

	framed, err := policies.Load("testdata/policy-v2.safetensors")
	if err != nil {
		t.Fatal(err)
	}
	exports = append(exports, newExport(t, "frame", framed, ""))

	var jobs []onnxtest.Job
	for _, e := range exports {
		jobs = append(jobs, e.Job, e.batched)
	}
	modes := map[string]bool{}
	results := onnxtest.Run(t, jobs)
	for i, e := range exports {
		t.Run(e.name, func(t *testing.T) { e.check(t, results[2*i], 1) })
		t.Run(e.name+"/batched", func(t *testing.T) { e.checkBatched(t, results[2*i+1]) })
		modes[results[2*i].Metadata["mode"]] = true
	}
	if len(modes) != 4 {
		t.Errorf("the modes exported are %v", modes)
	}
}

func TestONNXMetadata(t *testing.T) {
	p := exportable(t, "fql", map[string]any{"chunk": 2})
	e := newExport(t, "fql", p, "")
	got := onnxtest.Run(t, []onnxtest.Job{e.Job})[0].Metadata
	for key, want := range map[string]string{
		"format":            "stride-onnx",
		"version":           "1",
		"method":            "fql",
		"mode":              "sample",
		"rate":              "50",
		"chunk":             "2",
		"policy_id":         p.ID(),
		"joint_names":       `["shoulder","elbow","wrist"]`,
		"observation_names": `["position.shoulder","position.elbow","position.wrist","goal[0]","goal[1]"]`,
		"observation_units": `["rad","rad","rad","m","m"]`,
		"action_names":      `["effort.shoulder","effort.elbow","effort.wrist"]`,
		"action_units":      `["N m","N m","N m"]`,
		"action_low":        `[-40,0.5,-0.03]`,
		"action_high":       `[25,3,0.01]`,
	} {
		if got[key] != want {
			t.Errorf("%s is %s, not %s", key, got[key], want)
		}
	}
	if bytes.Contains(e.File, []byte("critic/")) || bytes.Contains(e.File, []byte("flow/")) {
		t.Error("the file holds networks that acting does not use")
	}
	if again, _ := p.ONNX(""); !bytes.Equal(again, e.File) {
		t.Error("a second export has other bytes")
	}
}

func TestONNXRefusesWhatCannotAct(t *testing.T) {
	const weight = "actor/out/weight"
	for _, c := range []struct {
		mode   policies.Mode
		want   string
		damage func(p *policies.Policy)
	}{
		{"fastest", `unknown acting mode "fastest"`, func(*policies.Policy) {}},
		{"qgbs", "needs a flow map", func(*policies.Policy) {}},
		{"", "not finite", func(p *policies.Policy) { p.Tensors[weight].Data[0] = float32(math.Inf(1)) }},
		{"", weight + `" is missing`, func(p *policies.Policy) { delete(p.Tensors, weight) }},
	} {
		p := exportable(t, "fql", nil)
		c.damage(p)
		if _, err := p.ONNX(c.mode); !inputerr.Is(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an input error with %q", err, c.want)
		}
	}
}
