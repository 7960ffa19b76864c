package policies

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/nn"
)

// The golden file is an untrained flow map with chunks of two, which acts by best-of-3.
const goldenPath = "testdata/policy-v1.safetensors"

// This one is a flow map too, with a history of two. Its first action is a move from the second observation.
const framedPath = "testdata/policy-v2.safetensors"

func golden(t testing.TB) *Policy {
	t.Helper()
	p, err := Load(goldenPath)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func act(p *Policy, options ActorOptions, observation ...float32) ([]float32, error) {
	actor, err := NewActor(p, options)
	if err != nil {
		return nil, err
	}
	defer actor.Close()
	noise, action := make([]float32, actor.NoiseSize()), make([]float32, len(actor.Latent()))
	for i := range noise {
		noise[i] = float32(math.Sin(float64(3 * i)))
	}
	return action, actor.ActWithNoise(observation, noise, action)
}

// The script reads the file with the safetensors package, and acts as docs/reference/stored-files.md says.
func TestGoldenPolicyActsAsNumPyDoes(t *testing.T) {
	for _, path := range []string{goldenPath, framedPath} {
		out := testpeer.Output(t, testpeer.Python(t, "safetensors", "numpy"), "testdata/act.py", path)
		var want []float32
		if err := json.Unmarshal(out, &want); err != nil {
			t.Fatal(err)
		}
		p := wantReadWhole(t, path)
		got, err := act(p, ActorOptions{}, []float32{0.5, -1, 2, 0.25, -0.5, 900}[:p.InputSize()]...)
		if err != nil {
			t.Fatal(err)
		}
		wantClose(t, got, want, 1e-5)
	}
}

// wantReadWhole checks that a policy, written again, has all the tensors and metadata of its file.
func wantReadWhole(t *testing.T, path string) *Policy {
	t.Helper()
	p, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	contents := func(file []byte) (metadata map[string]string, tensors map[string]nn.Tensor) {
		tensors, err := safetensors.Decode[nn.Tensor](file, func(m map[string]string) error {
			metadata = m
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		return metadata, tensors
	}
	file, _ := os.ReadFile(path)
	metadata, tensors := contents(file)
	newMetadata, newTensors := contents(p.Encode())
	if !reflect.DeepEqual(tensors, newTensors) {
		t.Errorf("reading and writing %s changed its tensors", path)
	}
	for key, value := range metadata {
		if key != "version" && key != "checksum" && newMetadata[key] != value {
			t.Errorf("reading and writing %s changed its %s from %s to %s", path, key, value, newMetadata[key])
		}
	}
	return p
}

func TestGoldenPoliciesAreReadWhole(t *testing.T) {
	wantReadWhole(t, goldenPath)
	wantReadWhole(t, framedPath)
}

// A stored family must go on matching the one that is computed for its founder.
func TestGoldenStudentStillBelongsToItsTeacher(t *testing.T) {
	student := wantReadWhole(t, "testdata/student-v1.safetensors")
	if err := golden(t).MixesWith(student); err != nil || student.Provenance.Parent != golden(t).ID() {
		t.Errorf("its provenance is %+v: %v", student.Provenance, err)
	}
	dials := student.Provenance.Dials
	if len(dials) != 1 || dials[0].Value != 0.5 || !student.Design.Sampler.(FlowMap).Consistent {
		t.Errorf("it has the dials %v and the sampler %+v", dials, student.Design.Sampler)
	}
}

func TestBadFilesAreNamed(t *testing.T) {
	file := golden(t).Encode()
	flipped := slices.Clone(file)
	flipped[len(file)-5] ^= 1
	replace := func(old, with string) []byte { return bytes.Replace(file, []byte(old), []byte(with), 1) }
	for want, content := range map[string][]byte{
		"only 0 bytes":           nil,
		"inside its header":      file[:100],
		"past the end":           file[:len(file)-4],
		"checksum":               flipped,
		"not a safetensors file": []byte("PK\x03\x04 a zip archive, as PyTorch saves"),
		`its format is "pt`:      replace(`"stride-policy"`, `"pt           "`),
		"upgrade Stride":         replace(`"version":"2"`, `"version":"9"`),
		`sampler "flowmop"`:      replace(`"flowmap"`, `"flowmop"`),
	} {
		path := filepath.Join(t.TempDir(), "p.safetensors")
		if err := os.WriteFile(path, content, 0o644); err != nil {
			t.Fatal(err)
		}
		_, err := Load(path)
		if !inputerr.Is(err) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want the path and %q", err, want)
		}
	}
}

func TestNoDamageGoesUnnoticed(t *testing.T) {
	file, rng := golden(t).Encode(), rand.New(rand.NewPCG(1, 1))
	want, _ := act(golden(t), ActorOptions{}, 0.5, -1, 2)
	for range 2000 {
		if _, err := Decode(file[:rng.IntN(len(file))]); err == nil {
			t.Fatal("a truncated file was read")
		}
		damaged := slices.Clone(file)
		damaged[rng.IntN(len(file))] ^= byte(1 + rng.IntN(255))
		if p, err := Decode(damaged); err == nil {
			if got, err := act(p, ActorOptions{}, 0.5, -1, 2); err == nil && !slices.Equal(got, want) {
				t.Fatalf("a damaged file acts differently: %v", got)
			}
		}
	}
}

func TestAPolicyThatCannotActSaysWhy(t *testing.T) {
	nan := float32(math.NaN())
	for want, spoil := range map[string]func(p *Policy, options *ActorOptions){
		`"actor/out/bias" is missing`: func(p *Policy, _ *ActorOptions) { delete(p.Tensors, "actor/out/bias") },
		"not finite":                  func(p *Policy, _ *ActorOptions) { p.Tensors["actor/out/bias"].Data[0] = nan },
		"spec and chunk need 6":       func(p *Policy, _ *ActorOptions) { p.Chunk = 3 },
		"needs a critic":              func(p *Policy, _ *ActorOptions) { p.Design.Critic = nil },
		"must be 1 to 1024":           func(p *Policy, _ *ActorOptions) { p.Design.Exploit.Candidates = 1 << 30 },
		"has no centre":               func(_ *Policy, o *ActorOptions) { o.Mode = "centre" },
		"unknown acting mode":         func(_ *Policy, o *ActorOptions) { o.Mode = "greedy" },
	} {
		p, options := golden(t), ActorOptions{}
		spoil(p, &options)
		if _, err := act(p, options, 0, 0, 0); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestANaNObservationGivesNaN(t *testing.T) {
	for _, mode := range []Mode{ModeSample, ModeBest, ModeQGBS} {
		action, err := act(golden(t), ActorOptions{Mode: mode}, 0, float32(math.NaN()), 0)
		if err != nil || !math.IsNaN(float64(action[0])) {
			t.Errorf("%s: got %v, %v", mode, action, err)
		}
	}
}

func TestLoadSwapsWeightsOrKeepsTheOld(t *testing.T) {
	actor, err := NewActor(golden(t), ActorOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer actor.Close()
	seeded := func() []float32 {
		action := make([]float32, 4)
		actor.Seed(7)
		if err := actor.Act([]float32{3, 2, 1}, action); err != nil {
			t.Fatal(err)
		}
		return action
	}
	before := seeded()

	p := golden(t)
	p.Tensors["actor/layer0/weight"].Data[0] += 2
	p.Design.Squash = SquashClip
	if err := actor.Load(p); !errors.Is(err, ErrOtherDesign) {
		t.Errorf("another design gave %v", err)
	}
	p.Design.Squash = SquashErf
	bias := p.Tensors["actor/out/bias"]
	p.Tensors["actor/out/bias"] = nn.Tensor{Shape: []int{1}, Data: []float32{1}}
	if err := actor.Load(p); err == nil || !slices.Equal(seeded(), before) {
		t.Errorf("a tensor of another shape gave %v, or changed the actor", err)
	}
	delete(p.Tensors, "actor/out/bias")
	if err := actor.Load(p); err == nil || !slices.Equal(seeded(), before) {
		t.Errorf("a missing tensor gave %v, or changed the actor", err)
	}
	p.Tensors["actor/out/bias"] = bias
	if err := actor.Load(p); err != nil || slices.Equal(seeded(), before) {
		t.Errorf("good weights gave %v, or changed nothing", err)
	}
}
