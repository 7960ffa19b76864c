package devicecheck

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/compute/synthetic"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/methods"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func lookUp(t *testing.T, name string) methods.Method {
	t.Helper()
	method, err := methods.Lookup(name)
	check(t, err)
	return method
}

func TestTheCPUAgreesWithItself(t *testing.T) {
	device, err := nn.OpenDevice("cpu", 2)
	check(t, err)
	defer device.Close()
	for _, method := range methods.All() {
		result, err := Compare(device, method)
		check(t, err)
		check(t, result.Err())
	}
}

func TestAWrongUpdateIsFound(t *testing.T) {
	l, err := newLearner(nil, lookUp(t, "sac"))
	check(t, err)
	defer l.Close()
	for range history {
		check(t, update(l))
	}
	before := l.Checkpoint()
	check(t, update(l))
	want := l.Checkpoint()
	decode := func(checkpoint []byte) map[string]nn.Tensor {
		tensors, err := safetensors.Decode[nn.Tensor](checkpoint, func(map[string]string) error { return nil })
		check(t, err)
		return tensors
	}

	scopes := []string{"actor", "critic", "target:critic", "temperature", "adam/mean/critic", "adam/square/actor"}
	for _, scope := range scopes {
		for _, share := range []float32{0.05, float32(math.NaN())} { // of the step that is left out
			start, got := decode(before), decode(want)
			for name, tensor := range got {
				for i := 0; group(name) == scope && i < len(tensor.Data); i++ {
					tensor.Data[i] -= share * (tensor.Data[i] - start[name].Data[i])
				}
			}
			var result Result
			check(t, result.compareVariables(before, want, safetensors.Encode(nil, got)))
			if err := result.Err(); err == nil || !strings.HasPrefix(err.Error(), scope+" ") {
				t.Errorf("%v of the step of %s: %v", share, scope, err)
			}
		}
	}
	if (Result{Action: math.NaN()}).Err() == nil || (Result{Action: 0.001}).Err() == nil {
		t.Error("a wrong action passes")
	}
}

func TestUpdateManyOnTheCPU(t *testing.T) {
	l, err := newLearner(nil, lookUp(t, "fql"))
	check(t, err)
	defer l.Close()
	start := l.Checkpoint()
	var batches []*msgs.Batch
	for seed := range uint64(3) {
		batches = append(batches, synthetic.Batch(synthetic.Spec(), l.Plan().Batch, seed))
		check(t, update(l))
	}
	want := l.Checkpoint()
	check(t, l.Restore(start))
	check(t, l.UpdateMany(batches))
	if !bytes.Equal(l.Checkpoint(), want) {
		t.Error("the checkpoints differ")
	}
}
