package policies

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/nn"
)

// goldenMetadata returns the golden file's metadata as lines of key=value.
func goldenMetadata(t testing.TB) (text string) {
	_, err := safetensors.Decode[nn.Tensor](golden(t).Encode(), func(metadata map[string]string) error {
		for _, key := range slices.Sorted(maps.Keys(metadata)) {
			text += key + "=" + metadata[key] + "\n"
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// actOnAnyMetadata holds that a file with a true checksum is refused as bad input, or acts within its bounds.
func actOnAnyMetadata(t *testing.T, text string, tensors map[string]nn.Tensor) {
	metadata := map[string]string{}
	for line := range strings.Lines(text) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		metadata[key] = value
	}
	var action []float32
	p, err := Decode(safetensors.Encode(metadata, tensors))
	if err == nil {
		if _, err := Decode(p.Encode()); err != nil {
			t.Errorf("what was read cannot be written and read again: %v", err)
		}
		action, err = act(p, ActorOptions{}, make([]float32, p.Spec.Observation.Size())...)
	}
	if err != nil {
		if !inputerr.Is(err) {
			t.Error(err)
		}
		return
	}
	low, high := p.Spec.Action.Bounds()
	for i, x := range action {
		if x < low[i%len(low)] || x > high[i%len(low)] {
			t.Errorf("%v is out of bounds:\n%s", action, text)
		}
	}
}

func TestNoNumberInAFileAsksForMuchMemory(t *testing.T) {
	text, tensors := goldenMetadata(t), golden(t).Tensors
	for _, at := range regexp.MustCompile(`\d+`).FindAllStringIndex(text, -1) {
		t.Run(text[max(at[0]-16, 0):at[1]], func(t *testing.T) {
			huge := text[:at[0]] + "33554432" + text[at[1]:]
			parsetest.Within(t, 32*parsetest.MiB, func() { actOnAnyMetadata(t, huge, tensors) })
		})
	}
}

func FuzzMetadata(f *testing.F) {
	tensors := golden(f).Tensors
	parsetest.Seed(f, 50, goldenMetadata(f))
	f.Fuzz(func(t *testing.T, text string) { actOnAnyMetadata(t, text, tensors) })
}
